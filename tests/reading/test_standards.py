"""Standard formats, and the fixed layouts of publishers."""

import itertools
import json
import re

import pytest

import cohortcast
from cohortcast import InputError
from cohortcast.reading import Surroundings
from tests.outside import ROOT
from tests.reading.layouts import cells, read

PX = """CHARSET="ANSI";
CODEPAGE="windows-1257";
LANGUAGES="lv","en";
TITLE="Residents; by place, "
"sex and age";
UNITS="persons";
STUB="vieta","sex";
STUB[en]="place","sex";
HEADING="gads","age";
VALUES("vieta")="Rīga","Cē" "sis";
VALUES[en]("place")="Riga","Cesis";
VALUES("sex")="Males","Females";
VALUES("gads")="2020","2021";
VALUES("age")="0-59",
"60+";
TIMEVAL("gads")=TLIST(A1),"2020","2021";
CODES("vieta")="01","02";
MAP("vieta")="Latvia";
DATA=
1 2 ".." ".."
3 4.125 "...." ".."
5 "-" ".." ".."
7 8 ".." "..";
""".encode("cp1257")
PLACES = list(itertools.product(["Rīga", "Cēsis"], [2020], ["male", "female"], [0, 60]))
PEOPLE = dict(zip(PLACES, [1, 2, 3, 4.125, 5, 0, 7, 8], strict=True))

DIMENSIONS = {
    "Vieta": {"category": {"index": {"02": 1, "01": 0}, "label": {"02": "Cēsis", "01": "Rīga"}}},
    "Tid": {"category": {"label": {"2020": "2020"}}},
    "C1": {"label": "sex", "category": {"index": ["M", "F"], "label": {"M": "Vīr.", "F": "Siev."}}},
    "age": {"category": {"index": ["Y_LT60", "Y_GE60"]}},
}
ABOUT = {"id": [*DIMENSIONS], "size": [2, 1, 2, 2], "role": {"geo": ["Vieta"], "time": ["Tid"]}}
VALUES = [*PEOPLE.values()]
JSON_STAT = json.dumps({"version": "2.0", **ABOUT, "dimension": DIMENSIONS, "value": VALUES})
SPARSE = json.dumps(
    {"dataset": {"dimension": DIMENSIONS | ABOUT, "value": dict(reversed([*enumerate(VALUES)]))}}
)
SDMX = "DATAFLOW,REF_AREA,TIME_PERIOD,SEX,AGE,OBS_VALUE,UNIT_MULT,OBS_STATUS\n" + "".join(
    f"X:P(1.0),{r},{y},{s[0].upper()},{'Y_GE60' if a else 'Y0T59'},{n / 1000},3,A\n"
    for (r, y, s, a), n in PEOPLE.items()
)
LABELLED = (
    SDMX.replace("SEX,AGE,OBS_VALUE,UNIT_MULT", "SEX: Sex,AGE: Age,OBS_VALUE,UNIT_MULT: Multiplier")
    .replace(",3,", ",3: Thousands,")
    .replace(",F,", ",F: Female,")
    + "X:P(1.0),Rīga,2020,_T: Total,_T: Total,0.010125,3: Thousands,A\n"
)


@pytest.mark.parametrize("data", [PX, JSON_STAT, SPARSE, SDMX, LABELLED], ids=range(5))
def test_each_standard_gives_the_same_table(data, tmp_path):
    reading = read(tmp_path, data)
    assert cells(reading.table) == pytest.approx(PEOPLE)
    assert not reading.warnings


def test_sdmx_codes_for_what_does_not_apply_and_for_fractions(tmp_path):
    text = "DATAFLOW,geo,SEX,TIME_PERIOD,OBS_VALUE,UNIT_MULT\nX,AT:Austria,_Z,2020,4,-3\n"
    assert cells(read(tmp_path, text, "migration.rate").table) == {("AT", 2020): 0.004}


def test_codes_may_be_chosen_in_place_of_names(tmp_path):
    table = read(tmp_path, PX, columns={"region": "vieta (code)"}).table
    assert set(table["region"].to_pylist()) == {"01", "02"}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PX[:-12], "PC-Axis with 16 cells"),
        (PX[:200], "PC-Axis, but is cut short"),
        (PX.replace(b'"persons"', b'"thousands"'), "scale = 1000"),
        (JSON_STAT[:-9], "not a sound JSON-stat"),
        (SPARSE.replace('"7":', '"8":'), "JSON-stat with 8 cells"),
        ('[["NAME","POP"],["Ash","5"]]', "not a sound JSON-stat"),
    ],
    ids=range(6),
)
def test_a_refusal_names_the_format(data, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


COUNTIES = {"35001": "Ash County", "35003": "Birch County", "08001": "Ash County"}


def people(county, code, sex, group):
    return 1000 + (int(county) * (group + 3) + 37 * sex) % 211 + 5 * code


def keys(county):
    return f"050,{county[:2]},{county[2:]},State {county[:2]},{COUNTIES[county]}"


def all_data(years):
    """One row for each age group, after their total. Races are left to their own columns."""
    rows = [
        "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,YEAR,AGEGRP,TOT_POP,TOT_MALE,TOT_FEMALE,WA_MALE,WA_FEMALE"
    ]
    for county, code in itertools.product(COUNTIES, range(1, years + 1)):
        male, female = ([people(county, code, sex, n) for n in range(18)] for sex in (0, 1))
        pairs = enumerate([(sum(male), sum(female)), *zip(male, female, strict=True)])
        rows += [
            f"{keys(county)},{code},{n},{m + f},{m},{f},{m // 2},{f // 2}" for n, (m, f) in pairs
        ]
    return "\n".join(rows)


def age_sex(years):
    """Broad groups, and then five-year groups, with their bounds run together."""
    groups = {"UNDER5": (0, 1), "AGE1544": (3, 9), "AGE65PLUS": (13, 18)}
    groups |= {f"AGE{5 * n}{5 * n + 4}": (n, n + 1) for n in range(17)} | {"AGE85PLUS": (17, 18)}
    names = [f"{name}_{sex}" for name in [*groups, "MEDIAN_AGE"] for sex in ("TOT", "MALE", "FEM")]
    rows = [
        "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,YEAR,POPESTIMATE,POPEST_MALE,POPEST_FEM,"
        + ",".join(names)
    ]
    for county, code in itertools.product(COUNTIES, range(1, years + 1)):
        row = f"{keys(county)},{code}"
        for bounds in [(0, 18), *groups.values()]:
            m, f = (sum(people(county, code, sex, n) for n in range(*bounds)) for sex in (0, 1))
            row += f",{m + f},{m},{f}"
        rows.append(row + ",40.1,39.5,41.2")
    return "\n".join(rows)


def components(census, last):
    measures = {"POPESTIMATE": 40_000, "NPOPCHG_": 9, "BIRTHS": 400, "DEATHS": 900, "RBIRTH": 11.5}
    columns = list(itertools.product(measures, range(census, last + 1)))
    head = f"SUMLEV,REGION,DIVISION,STATE,COUNTY,STNAME,CTYNAME,ESTIMATESBASE{census}"
    figures = "".join(f",{measures[name] + year % 100}" for name, year in columns)
    rows = [f"050,4,8,{keys(county)[4:]},40000{figures}" for county in COUNTIES]
    state = f"040,4,8,35,000,State 35,State 35,80000{figures}"
    return "\n".join([head + "".join(f",{name}{year}" for name, year in columns), state, *rows])


@pytest.mark.parametrize("write", [all_data, age_sex])
@pytest.mark.parametrize(
    ("vintage", "years", "setting", "year", "code"),
    [
        (2019, 12, "base.population", 2019, 12),
        (2019, 12, "base.earlier", 2010, 3),
        (2020, 14, "base.population", 2020, 14),
        ("2020int", 12, "base.population", 2019, 11),
        (2023, 5, "base.population", 2023, 5),
        (2023, 5, "base.earlier", 2020, 2),
    ],
)
def test_county_estimates_need_no_choices(write, vintage, years, setting, year, code, tmp_path):
    reading = read(
        tmp_path,
        write(years),
        setting,
        Surroundings(year if setting == "base.population" else vintage),
        f"cc-est{vintage}.csv",
    )
    assert cells(reading.table) == {
        (county, year, sex, 5 * group): people(county, code, sex == "female", group)
        for county, sex, group in itertools.product(COUNTIES, ["female", "male"], range(18))
    }
    assert not reading.warnings


def test_codes_of_years_are_not_guessed_in_a_renamed_file(tmp_path):
    with pytest.raises(InputError, match=r"(?s)years are codes.*YEAR = \.\.\."):
        read(tmp_path, all_data(12))


@pytest.mark.parametrize(
    ("setting", "level"), [("fertility.births", 400), ("mortality.deaths", 900)]
)
def test_components_of_change_are_dated_by_the_july_that_they_start_from(setting, level, tmp_path):
    found = cells(read(tmp_path, components(2020, 2023), setting).table)
    assert found == {(c, y): level + y % 100 + 1 for c in COUNTIES for y in (2020, 2021, 2022)}


def test_the_manuals_lines_read_a_state_from_the_census_bureaus_files(tmp_path):
    block = re.search(r"```toml\n(start.*?)```", (ROOT / "docs/input-files.md").read_text(), re.S)
    (tmp_path / "projection.toml").write_text(block[1])
    (tmp_path / "cc-est2019-alldata-35.csv").write_text(re.sub(r"\n050,08.*", "", all_data(12)))
    (tmp_path / "co-est2019-alldata.csv").write_text(components(2010, 2019))
    rows = cohortcast.run(tmp_path)["totals"].to_pylist()
    found = {row["region"]: row["population"] for row in rows if row["year"] == 2019}
    state = itertools.product(["35001", "35003"], [12], [0, 1], range(18))
    assert found.keys() == {"State 35", "35001", "35003"}
    assert found["State 35"] == pytest.approx(sum(people(*cell) for cell in state))

"""World Population Prospects downloads, made up in the UN's layouts, as projections."""

import csv
import gzip
import io
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import cohortcast
from cohortcast.prospects import import_prospects
from tests.client.projections import command

KEYS = "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location"
PLACES = {
    954: ("Micronesia", "", ""),
    583: ("Micronesia (Fed. States of)", "FSM", "FM"),
    384: ("Côte d'Ivoire", "CIV", "CI"),
    516: ("Namibia", "NAM", "NA"),
    72: ("Botswana", "BWA", "BW"),
    410: ("Republic of Korea", "KOR", "KR"),
    408: ("Dem. People's Republic of Korea", "PRK", "KP"),
}
HEADINGS = {
    "TPopulation1Jan": "Total Population, as of 1 January (thousands)",
    "TPopulation1July": "Total Population, as of 1 July (thousands)",
    "TFR": "Total Fertility Rate (live births per woman)",
    "MAC": "Mean Age Childbearing (years)",
    "SRB": "Sex Ratio at Birth (males per 100 female births)",
    "LExMale": "Male Life Expectancy at Birth (years)",
    "LExFemale": "Female Life Expectancy at Birth (years)",
    "CNMR": "Net Migration Rate (per 1,000 population)",
}
INDICATORS = "WPP2024_Demographic_Indicators_Medium.csv.gz"
JANUARY = "WPP2024_Population1JanuaryBySingleAgeSex_Medium_2024-2100.csv.gz"
AGES = [*range(100), "100+"]


def thousands(code, date):
    """(sex, age), men first."""
    return np.outer([1, 1.1], 101 - np.arange(101)) * code / 1000 * 1.02 ** (date - 2024)


def indicators(code, year):
    totals = [thousands(code, year + half).sum() for half in (0, 0.5)]
    return [*totals, 3 - (year - 2020) / 50, 28.5, 104, 60 + code / 100, 65 + code / 100, -2.5]


def keys(code, year):
    name, iso3, iso2 = PLACES[code]
    return ["", code, "", iso3, iso2, "", "", "", "", name, 2, "Medium", year]


def write_csv(file, headings, rows):
    text = io.StringIO()
    csv.writer(text).writerows([f"{KEYS},VarID,Variant,Time,{headings}".split(","), *rows])
    data = text.getvalue().encode("utf-8-sig")
    if file.suffix == ".zip":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(f"{file.stem}.csv", data)
    else:  # The UN's are in several parts.
        parts = map(gzip.compress, (data[:999], data[999:]))
        file.write_bytes(b"".join(parts) if file.suffix == ".gz" else data)
    return file


def write_people(file, years, half=0.0, scale=1):
    rows = [
        [*keys(code, year), year, AGES[age], age, 1, men, women, men + women]
        for code in PLACES
        for year in years
        for age, (men, women) in enumerate(scale * thousands(code, year + half).T)
    ]
    return write_csv(
        file, "MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal", rows
    )


def write_workbook(file, title, headings, values):
    front = ["Index", "Variant", "Region, subregion, country or area *", "Notes", "Location code"]
    front += ["ISO3 Alpha-code", "ISO2 Alpha-code", "SDMX code**", "Type", "Parent code", "Year"]
    rows = [[*front, *headings], [1, "Estimates", "A label", *[""] * 8, *["..."] * len(headings)]]
    for code, (name, *iso) in PLACES.items():
        for year in range(2015, 2024):
            rows.append(
                [1, "Estimates", name, "", code, *iso, "", "", "", year, *values(code, year)]
            )
    with xlsxwriter.Workbook(file) as workbook:
        sheet = workbook.add_worksheet("Estimates")
        workbook.add_worksheet("Medium variant")
        sheet.write(15, 11, title)
        for number, row in enumerate(rows, 16):
            sheet.write_row(number, 0, row)


def write_indicators(file):
    rows = [[*keys(its, y), *indicators(its, y)] for its in PLACES for y in range(2015, 2031)]
    write_csv(file, ",".join(HEADINGS), rows)


@pytest.fixture
def downloads(tmp_path):
    write_indicators(tmp_path / INDICATORS)
    write_people(tmp_path / JANUARY, [2024, 2025])
    return tmp_path


def read(imported, name):
    text = imported.files[name]
    return tomllib.loads(text) if name.endswith("toml") else pd.read_csv(io.StringIO(text))


def test_one_command_gives_a_projection_that_starts_from_the_uns_figures(downloads):
    files, folder = [downloads / JANUARY, downloads / INDICATORS], downloads / "namibia"
    assert command("import", *files, folder, "--country", "namibia").exit_code == 0
    result = cohortcast.run(folder)
    assert not result.warnings
    assert result.to_pandas("totals").population[0] == pytest.approx(
        1000 * indicators(516, 2024)[0]
    )
    seen = result.to_pandas("forecasts").dropna(subset="observed")
    assert seen.year.max() == 2023
    assert sorted(seen.query("year == 2023").observed) == pytest.approx([-2.5, 2.94, 65.16, 70.16])
    first = result.to_pandas("indicators").iloc[0]
    assert first.mean_age_of_childbearing == pytest.approx(28.5, abs=0.01)
    assert first.e0_female - first.e0_male == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize(
    ("country", "code"),
    [
        ("cote d ivoire", 384),
        ("NA", 516),
        ("kor", 410),
        ("072", 72),
        (954, 954),
        ("Micronesia", 583),
    ],
)
def test_a_country_is_found_by_name_or_code(downloads, country, code):
    people = read(import_prospects([downloads], country), "population.csv").population
    np.testing.assert_allclose(people, 1000 * thousands(code, 2024).ravel())


@pytest.mark.parametrize(
    ("name", "half", "day"),
    [
        ("WPP2024_PopulationBySingleAgeSex_Medium_1950-2023.zip", 0.5, "07-01"),
        ("renamed.csv", 0.5, "07-01"),
        ("renamed.csv", 0.0, "01-01"),
    ],
)
def test_the_base_has_its_files_day_and_the_history_ends_before_start(downloads, name, half, day):
    files = [downloads / INDICATORS, write_people(downloads / name, [2020, 2023], half)]
    for start, year, last in [(None, 2023, 2023), (2020, 2020, 2019)]:
        imported = import_prospects(files, "BWA", start)
        settings = read(imported, "projection.toml")
        assert (settings["start"], settings["reference_day"]) == (year, day)
        assert read(imported, "past_tfr.csv").year.max() == last


def test_workbooks_give_what_csv_files_give(downloads):
    folder = downloads / "excel"
    folder.mkdir()
    name = "WPP2024_GEN_F01_DEMOGRAPHIC_INDICATORS_COMPACT.xlsx"
    write_workbook(folder / name, "Population", HEADINGS.values(), indicators)
    for row, sex in enumerate(["Male", "Female"]):
        write_workbook(
            folder / f"WPP2024_POP_F01_{row + 2}_POPULATION_SINGLE_AGE_{sex.upper()}.xlsx",
            f"{sex} population by single age (thousands)",
            AGES,
            lambda code, year, row=row: thousands(code, year + 0.5)[row],
        )
    people = write_people(downloads / "july.csv", [2023], 0.5)
    ours, expected = (
        import_prospects(files, "KR").files
        for files in ([folder], [downloads / INDICATORS, people])
    )
    for name in ours.keys() - {"mean_age.csv", "sex_ratio_at_birth.csv"}:
        assert ours[name] == expected[name]


@pytest.mark.parametrize(
    ("files", "options", "said"),
    [
        ([INDICATORS, JANUARY], [], "with --country"),
        ([INDICATORS], ["--country=NAM"], "holds the population by age and sex"),
        ([JANUARY, "other.csv"], ["--country=NAM"], 'Not of use: "other.csv"'),
        (["."], ["--country=Korea"], "410: Republic of Korea"),
        (["."], ["--country=Botswna"], 'Did you mean "Botswana"'),
        (["."], ["--country="], "No single place"),
        (["."], ["--country=NAM", "--start=1990"], "runs from 2024 to 2025"),
        ([INDICATORS, "percent.csv"], ["--country=NAM"], "not percentages"),
        ([INDICATORS, "WPP2022_old.csv"], ["--country=NAM"], "revisions"),
        ([INDICATORS, "cut.csv.gz"], ["--country=NAM"], "cut.csv.gz: it is damaged"),
        ([INDICATORS, "absent.csv"], ["--country=NAM"], "no such file"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(downloads, files, options, said):
    write_people(downloads / "percent.csv", [2024], scale=0.01)
    write_people(downloads / "WPP2022_old.csv", [2021])
    (downloads / "other.csv").write_text("a,b\n1,2\n")
    (downloads / "cut.csv.gz").write_bytes((downloads / JANUARY).read_bytes()[:-500])
    ran = command("import", *(downloads / its for its in files), downloads / "out", *options)
    assert (ran.exit_code, said in ran.stderr) == (2, True), ran.stderr
    assert not (downloads / "out").exists()

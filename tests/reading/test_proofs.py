"""Files in the manner of statistics offices: each is read right, or refused with its cause."""

import io
import random
import sys

import openpyxl
import pytest
import xlsxwriter

from cohortcast import InputError
from cohortcast.reading import Surroundings
from tests.reading.layouts import cells, read

AGES = range(0, 90, 5)
LABELS = [f"{age}-{age + 4}" for age in AGES[:-1]] + ["85+"]


def counts(seed, size=18):
    return random.Random(seed).sample(range(1000, 9000), size)


F, M = counts(1), counts(2)
PEOPLE = {
    (s, a): n for s, ns in (("female", F), ("male", M)) for a, n in zip(AGES, ns, strict=True)
}


def lines(*columns, separator=","):
    """A column that is one text is repeated."""
    rows = max(len(it) for it in columns if not isinstance(it, str))
    columns = [[it] * rows if isinstance(it, str) else it for it in columns]
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def across(*parts):
    return (
        ",".join(str(cell) for it in parts for cell in ([it] if isinstance(it, str) else it)) + "\n"
    )


def plus(*parts):
    return [sum(cell) for cell in zip(*parts, strict=True)]


def regions(**people):
    return "region,age,f,m\n" + "".join(
        lines(name, LABELS, n, n[::-1]) for name, n in people.items()
    )


HEAD, BODY, OTHER = "age,female,male\n", lines(LABELS, F, M), (counts(3), counts(4))
POINTS = [[f"{n:,}".replace(",", ".") for n in ns] for ns in (F, M)]
BOTH = [f"{sex} {age}" for sex in ("Female", "Male") for age in LABELS]

READ_RIGHT = {
    "a total coded as an age": HEAD + lines([*AGES, 99], [*F, sum(F)], [*M, sum(M)]),
    "a total in an unknown word": HEAD + BODY + f"Yhteensä,{sum(F)},{sum(M)}\n",
    "a note on a total": "age,total,female,male\n"
    + lines(LABELS, ["9(r1)", *plus(F, M)[1:]], F, M),
    "subtotals": HEAD + f"0-14,{sum(F[:3])},{sum(M[:3])}\n{BODY}65+,{sum(F[13:])},{sum(M[13:])}\n",
    "a median": HEAD + BODY + "Median age,41.5,about 40\n",
    "percentages beside": "age,female,female %,male,male %\n" + lines(LABELS, F, "5.5", M, "5.5"),
    "a total that settles the mark": "Alter;w;m\n"
    + lines(LABELS, *POINTS, separator=";")
    + f"Summe;{sum(F)};{sum(M)}",
    "square miles": "age,female,male,Square miles\n" + lines(LABELS, F, M, "594"),
    "dots in another year": f"year,{HEAD}"
    + lines("2020", LABELS, F, M)
    + lines("2021", LABELS, "....", "...."),
    "two months": f"date,{HEAD}"
    + lines("2020M06", LABELS, *OTHER)
    + lines("2020M07", LABELS, F, M),
    "dated blocks": ",Census of March 2016,,Provisional 2020,\nAge,F,M,F,M\n"
    + lines(LABELS, *OTHER, F, M),
    "rows that name their key": "Year,2015,,2020,\nSex,Female,Male,Female,Male\nAge,,,,\n"
    + lines(LABELS, *OTHER, F, M),
    "codes above labels": across("", (f"P12_{n:03}N" for n in range(36)))
    + across("Year", BOTH)
    + across("2020", F, M),
    "rows about series": across("", BOTH)
    + across("Unit", ["Persons"] * 36)
    + across("No. Obs", [1] * 36)
    + across("2020-06-01", F, M),
    "long titles of sections": "".join(
        f"POPULAÇÃO {sex} - POR IDADE\nIdade,2019,2020\n{lines(LABELS, OTHER[0], people)}\n"
        for sex, people in (("HOMENS", M), ("MULHERES", F))
    ),
    "no heading, and many notes": " ,Female,Male\n" + BODY + "\nRevised: in May 2021\n" * 30,
    "a breakdown with its total": "status,age,female,male\n"
    + lines("Total", LABELS, F, M)
    + lines("Single", LABELS, [n - 9 for n in F], M)
    + lines("Married", LABELS, "9", "0"),
    "a measure in rows": "age,measure,female,male\n"
    + lines(LABELS, "Percent", "5", "5")
    + lines(LABELS, "Number", F, M),
    "years over the middle of their blocks": ",,2020,,,2021,\nAge,F,M,Total,F,M,Total\n"
    + lines(LABELS, F, M, plus(F, M), *OTHER, plus(*OTHER)),
    "years over the end of their blocks": ",,2020,,2021\nAge,F,M,F,M\n"
    + lines(LABELS, F, M, *OTHER),
    "a row that numbers the columns": f"{HEAD}(1),(2),(3)\n{BODY}",
    "a row that numbers the figures": "Age,Total,F,M\nA,1,2,3\n" + lines(AGES, plus(F, M), F, M),
    "two languages": "Age / Âge,Females / Femmes,Males / Hommes\n" + BODY,
    "two languages, one unknown": 'Wiek,"Kobiety\nFemales","Mężczyźni\nMales"\n' + BODY,
    "sections named over the figures": "Alter,2019,2020\n"
    + "".join(
        f",{sex},\n" + lines(LABELS, OTHER[0], n) for sex, n in (("Frauen", F), ("Männer", M))
    ),
    "years of birth beside ages": "Année de naissance,Âge révolu,Nombre de femmes,Nombre d'hommes\n"
    + lines([2019 - age for age in AGES], AGES, F, M),
    "groups that stop short": HEAD
    + lines(["unter 5", *(f"{a} - {a + 5}" for a in AGES[1:-1]), "85 u. älter"], F, M),
    "a table for each sex, side by side": "Females,,,Males,\nAge,Number,,Age,Number\n"
    + lines(LABELS, F, "", LABELS, M),
    "sex and age in one label": "variable,value\n" + lines(BOTH, F + M),
    "marks of footnotes": HEAD + lines([*LABELS[:-1], "85+ 1)"], [f"{F[0]}⁴", *F[1:]], M),
    "a total with no label": f"{HEAD}{BODY},{sum(F)},{sum(M)}\n",
    "some counted again": f"{HEAD}{BODY}of which 100+,3,1\n",
    "two kinds of unknown": f"{HEAD}{BODY}Not stated,0,0\nDon't know,0,0\n",
    "varones and mujeres": "Edad,V,Mujeres\n" + lines(LABELS, M, F),
}


@pytest.mark.parametrize("name", READ_RIGHT)
def test_a_population_is_read_right_without_a_word(name, tmp_path):
    choices = {"labels": {"sex": {"v": "male"}}} if "varones" in name else {}
    reading = read(tmp_path, READ_RIGHT[name], **choices)
    assert cells(reading.table, ("sex", "age")) == PEOPLE
    assert not reading.warnings


A, B, C, D, E = (counts(seed) for seed in range(5, 10))
REFUSED = {
    '"45-59" has': HEAD + BODY.replace(f"45-49,{F[9]},{M[9]}", "45-59,10,10"),
    '"0-4" has': HEAD + "0-4,9,9\n" + lines(range(1, 91), "9", "9"),
    'no ages: "85 or wiser"': across("sex", LABELS[:-1], "85 or wiser")
    + across("f", F)
    + across("m", M),
    'under "AGEGRP" mean': "SUMLEV,AGEGRP,TOT_FEMALE,TOT_MALE\n"
    + lines("40", range(19), [9, *F], [9, *M]),
    "parts add up to": HEAD + BODY + f"Total,{2 * sum(F)},{2 * sum(M)}",
    '"Down" contains "d", "b"': regions(Up=plus(A, C), Down=plus(B, D), a=A, b=B, c=C, d=D, e=E),
    '"Most" contains': regions(a=A, Most=plus(A, B, D, E), b=B, c=C, d=D, e=E),
    '"G" contains': regions(
        a=A, G=plus(A, C, E), **{f"r{n}x": counts(n + 20) for n in range(60)}, c=C, e=E
    ),
    '"Perturbed" contains': regions(a=A, Perturbed=[n + n % 19 - 9 for n in plus(A, B)], b=B),
    '"With nomads" contains': regions(a=A, b=B, **{"With nomads": [n * 1.01 for n in plus(A, B)]}),
    "total over region": ",Total,,Foreign-born,\nAge,F,M,F,M\n"
    + lines(LABELS, plus(F, A), plus(M, B), A, B),
    "side by side": "Age,F,M,Age,F,M\n" + lines(LABELS[:9], F[:9], M[:9], LABELS[9:], F[9:], M[9:]),
    'the codes "99"': HEAD + lines([*AGES, 99], [*F, 40], [*M, 50]),
    'the codes "0", "1"': HEAD + lines(range(18), F, M),
    '"households", which is not': "sex,age,households\n" + lines("f", LABELS, F),
    '"x 1000"': f"multiplier,{HEAD}" + lines("1000", LABELS, F, M),
    '"Kobiety", "Mężczyźni"': "Wiek,Kobiety,Mężczyźni\n" + BODY + "90+,2100,1950\n",
    'year "2O20"': f"year,{HEAD}" + lines(["2020"] * 17 + ["2O20"], LABELS, F, M),
    "agree in every cell": regions(Velmora_State=A, Velmora_District=A),
    "rows 2 and 20 are both": f"TimeId,{HEAD}" + lines("71", LABELS, F, M) + "71,0-4,1,2\n",
    'region = ."REGION", "STATE".': f"REGION,STATE,{HEAD}"
    + lines("1", "71", LABELS, F, M)
    + lines("1", "72", LABELS, *OTHER),
    'row 19 has "Withheld': HEAD
    + BODY.partition("85+")[0]
    + "85+,Withheld for privacy,Withheld for privacy\n",
    "decimal = [.][.][.]": "age;f;m\n" + lines(LABELS, *POINTS, separator=";"),
    "may separate thousands": HEAD + lines(LABELS, *POINTS),
    '"Thousands".*\n.*scale = 1000': f"PowerCode,{HEAD}" + lines("Thousands", LABELS, F, M),
    '"thousands".*\n.*scale = [.][.][.]': HEAD + BODY + "\nNote: figures are in thousands.\n",
    '"1 000s"': "Population, 1,000s\n" + HEAD + BODY,
    'age 20. These columns name no ages: "2O-24"': across("sex", LABELS[:4], "2O-24", LABELS[5:])
    + across("f", F),
    '"Capital", "Canberra" agree': regions(Capital=A, Canberra=A, b=B),
    '"millions"': "sex,age,Population (millions)\n" + lines("f", LABELS, F),
    "differ in their unit": f"unit,{HEAD}" + lines(["THS"] + ["NR"] * 17, LABELS, F, M),
    'sex "v", "m" is not': "Edad,V,M\n" + BODY,
    "none is start.*\n.*year = [.][.][.]": "age,sex,2018,2019\n" + lines(LABELS, "f", F, M),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_population_that_cannot_be_proved_is_refused(message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, REFUSED[message])


DOUBTED = {
    '"De jure", "De facto" are taken as regions': ",De jure,,De facto,\nAge,F,M,F,M\n"
    + lines(LABELS, F, M, *OTHER),
    '"Low", "High" are taken as regions': across("Variant", BOTH)
    + across("Low", F, M)
    + across("High", *OTHER),
    "subtotals over region": f"Province,District,{HEAD}"
    + lines("P", "Total", LABELS, plus(A, B), plus(C, D))
    + lines("P", "North", LABELS, A, C)
    + lines("P", "South", LABELS, B, D)
    + lines("Q", "Total", LABELS, F, M),
    "it has no age 30": HEAD + lines([*range(30), *range(31, 91)], counts(1, 90), counts(2, 90)),
    "as shares do": HEAD + lines(LABELS, "5.55", "5.56"),
    "as thousands do": f"Népesség (ezer fő)\n{HEAD}"
    + lines(LABELS, [n / 10 for n in F], [n / 10 for n in M]),
}


@pytest.mark.parametrize("warning", DOUBTED)
def test_a_population_that_may_mean_something_else_gets_a_warning(warning, tmp_path):
    (found,) = read(tmp_path, DOUBTED[warning]).warnings
    assert warning in found


def test_the_titles_of_sections_can_be_named_as_regions(tmp_path):
    text = f"North\n{HEAD}{BODY}\nSouth\n{HEAD}{lines(LABELS, *OTHER)}"
    found = cells(read(tmp_path, text, columns={"region": "section"}).table)
    assert (found["North", "female", 5], found["South", "male", 85]) == (F[1], OTHER[1][-1])


def test_the_totals_of_a_matrix_are_neither_places_nor_ages(tmp_path):
    text = "origin,A,B,Total\nA,,5,5\nB,7,,7\nTotal,7,5,12\n"
    table = read(tmp_path, text, "migration.flows", columns={"people": ["A", "B"]}).table
    assert cells(table, table.column_names[:-1]) == {("A", "B"): 5, ("B", "A"): 7}


def test_made_up_regions_of_one_shape_are_not_nested(tmp_path):
    text = regions(**{name: [n * k for n in A] for k, name in enumerate("abcde", 1)})
    assert len(read(tmp_path, text).table) == 5 * 36


def test_a_table_for_each_area(tmp_path):
    text = "".join(
        f"AREA # {name},,\n,,\nAge in groups,Sex,\n,Female,Male\n{lines(LABELS, *people)},,\n"
        for name, people in (("01", (F, M)), ("02", OTHER))
    )
    found = cells(read(tmp_path, text).table)
    assert (found["01", "female", 5], found["02", "male", 85], len(found)) == (
        F[1],
        OTHER[1][-1],
        72,
    )


def test_a_total_shows_that_a_dash_is_nil(tmp_path):
    text = "age,total,f,m\n0-59,9,4,5\n60+,3,3,-\n"
    assert cells(read(tmp_path, text).table)["male", 60] == 0


def test_the_last_day_of_a_year_is_the_first_of_the_next(tmp_path):
    text = f"date,{HEAD}" + lines("31.12.2019", LABELS, F, M) + lines("31.12.2020", LABELS, *OTHER)
    reading = read(tmp_path, text, around=Surroundings(2020, reference_day="01-01"))
    assert cells(reading.table) == {(2020, *cell): n for cell, n in PEOPLE.items()}
    assert "31.12.2020" in read(tmp_path, text).warnings[0]


def test_the_open_group_starts_after_each_years_last_value(tmp_path):
    text = "sex,age,geo\\time\t2010\t2020\nF,Y_LT70,Q\t50\t60\nF,Y70-79,Q\t:\t7\nF,Y_OPEN,Q\t9\t3\n"
    keys = ("year", "age")
    assert cells(read(tmp_path, text).table, keys) == {(2020, 0): 60, (2020, 70): 7, (2020, 80): 3}
    both = cells(read(tmp_path, text, "base.earlier").table, keys)
    assert both == {(2010, 0): 50, (2010, 70): 9, (2020, 0): 60, (2020, 70): 10}


LIFE_TABLE = 'age,"Death rate m(x,n)","Probability of dying q(x,n)",Survivors l(x)\n0,.03,.02,1e5\n'
IN_ROWS = "Indicator,Age,Value\nnMx - death rate,0,0.03\nnqx - chance of dying,0,0.02\n"
INDICATORS = "Time,Births,LEx,Deaths,DeathsMale,DeathsFemale,NetMigration\n2020,61,74,40,21,19,13\n"


@pytest.mark.parametrize(
    ("setting", "text", "expected"),
    [
        ("mortality.mx", LIFE_TABLE, {(0,): 0.03}),
        ("mortality.qx", LIFE_TABLE, {(0,): 0.02}),
        ("mortality.mx", IN_ROWS, {(0,): 0.03}),
        ("mortality.qx", IN_ROWS, {(0,): 0.02}),
        ("migration.net", INDICATORS, {(2020,): 13}),
        ("fertility.births", INDICATORS, {(2020,): 61}),
        ("mortality.deaths", INDICATORS, {(2020,): 40}),
        ("fertility.births", "year,boys,girls\n2018,5,4\n", {(2018,): 9}),
        ("mortality.e0", "year,age,qx,ex\n2020,0,.1,80\n2020,1,.2,79\n", {(2020,): 80}),
        ("mortality.e0", INDICATORS, {(2020,): 74}),
        ("fertility.tfr", "Year TFR TFR40\n2020 1.622 1.528\n", {(2020,): 1.622}),
        (
            "fertility.tfr",
            "Series,2020 [YR2020],2025 [YR2025]\nTFR,2,3\n",
            {(2020,): 2, (2025,): 3},
        ),
        ("fertility.tfr", "year,tfr\n44013,2\n7/1/25,3\n", {(2020,): 2, (2025,): 3}),
        ("fertility.asfr", "age,asfr\nUnder 20,.1\n20-24,.2\n", {(15,): 0.1, (20,): 0.2}),
        (
            "fertility.asfr",
            "Age ASFR\n12- .1\n13 .2\n14+ .3\n",
            {(12,): 0.1, (13,): 0.2, (14,): 0.3},
        ),
        ("migration.net", "2019\t2020\tx\n0.35\t1.284\t\n", {(2019,): 0.35, (2020,): 1.284}),
        ("mortality.mx", "year,age,mx\n1900,0,1\n1900,9,.\n2020,0,2\n", {(2020, 0): 2}),
        ("fertility.tfr", ",2020\nTFR,1.5\nCBR,12\n", {(2020,): 1.5}),
        (
            "fertility.tfr",
            "Year,Total fertility rate (children per woman),Wanted TFR\n2020,2.1,1.7\n",
            {(2020,): 2.1},
        ),
        ("fertility.asfr", "age,rate\n15-29,.1\n30-49,.05\nTFR,2.5\n", {(15,): 0.1, (30,): 0.05}),
        ("migration.net", "Jahr;Zuzüge;Fortzüge;Saldo\n2020;1;7;-  6\n", {(2020,): -6}),
        ("migration.net", "Year,Net\n2019,5\n2020,6\n2019-2020,11\n", {(2019,): 5, (2020,): 6}),
        ("fertility.tfr", ",2010,2020,Change 2010-2020\nTFR,3,2,-1\n", {(2010,): 3, (2020,): 2}),
        ("hiv.cd4_mortality", "cd4,rate\n>500,.1\n<50,.9\n", {(500,): 0.1, (0,): 0.9}),
    ],
)
def test_each_setting_finds_its_own_values(setting, text, expected, tmp_path):
    table = read(tmp_path, text, setting).table
    assert cells(table, [key for key in table.column_names[:-1] if "width" not in key]) == expected


@pytest.mark.parametrize(
    ("setting", "text", "choices", "message"),
    [
        ("mortality.mx", "age,5qx\n0,.1\n", {}, '"5qx", which is not mx'),
        ("mortality.qx", IN_ROWS, {"where": {"Indicator": "nMx - death rate"}}, "which is not qx"),
        (
            "mortality.mx",
            "age,mx\n0-44,1\n45-59,2\n50-54,3\n55-59,4\n60+,5\n",
            {},
            '"45-59" overlaps',
        ),
        ("fertility.tfr", "Woreda,2020,2025\n1,2.5,2.4\n2,2.1,2\n", {}, "Woreda has"),
        ("mortality.e0", "year,e65\n2020,21\n", {}, "which is not e0"),
        ("migration.net", "year,Emigrants\n2020,21\n", {}, "which is not net"),
        ("migration.net", "year,Arrivals,Departures,Total\n2020,5,3,8\n", {}, "any of"),
        ("migration.net", "Year,Net\n2020,21\n\nYear,Births\n2030,71\n", {}, "another table"),
        ("mortality.mx", "age;mx\n0;320\n60;1.253\n", {"scale": 1e-5}, "decimal mark"),
        ("mortality.e0", "year,Life expectancy at 65\n2020,21\n", {}, "not of birth"),
        ("migration.net", 'year,"Net migration rate (per 1,000)"\n2020,8\n', {}, "is not net"),
        ("migration.rate", "year,Net migration rate (%)\n2020,.08\n", {}, "scale = 0.01"),
        ("migration.net", "año;saldo\n2020;12.500\n2025;9500\n", {}, "decimal mark"),
    ],
)
def test_another_measure_or_unit_is_refused(setting, text, choices, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, setting, **choices)


def test_a_number_that_a_comma_split_is_pointed_at(tmp_path):
    assert "split it" in read(tmp_path, "year,tfr,\n2020,2,9\n", "fertility.tfr").warnings[0]


@pytest.mark.parametrize("parents", [("", "1.0", "11.0"), ("NA", "1", "11")])
def test_a_tree_as_pandas_and_r_write_it(parents, tmp_path):
    text = "region,parent\n" + lines([1, 11, 111], parents)
    assert read(tmp_path, text, "regions.tree").table["parent"].to_pylist() == ["", "1", "11"]


def test_a_tree_may_have_a_title_in_two_cells(tmp_path):
    table = read(tmp_path, "Regions listed,Values\nregion,parent\n11,1\n", "regions.tree").table
    assert table.to_pydict() == {"region": ["11"], "parent": ["1"]}


def test_changes_of_borders_keep_their_codes_as_text(tmp_path):
    table = read(tmp_path, "old;new;share\n01;02;0,25\n03;04;\n", "regions.changes").table
    assert table.to_pydict() == {"old": ["01", "03"], "new": ["02", "04"], "share": [0.25, None]}


def workbook(rows, change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    rows = [["region", "parent"], ["Ash", "East"], ["Birch"], ["East"]]
    data = workbook(rows, lambda sheet: sheet.merge_cells("B2:B3"))
    assert read(tmp_path, data, "regions.tree").table["parent"].to_pylist() == ["East", "East", ""]


def test_a_stray_cell_in_the_last_row_does_no_harm(tmp_path):
    data = workbook([["year", "tfr"], [2020, 2]], lambda sheet: sheet.cell(2**20, 1, " "))
    assert cells(read(tmp_path, data, "fertility.tfr").table) == {(2020,): 2}


def test_a_formula_that_was_never_calculated_is_refused_where_it_is_needed(tmp_path):
    def with_formula(cell):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for row, its in enumerate([["age", "f", "m", "total"], [0, 1, 2, 3], [60, 4, 5, 9]]):
                sheet.write_row(row, 0, its)
            sheet.write_formula(cell, "=2+3")
        return file.getvalue()

    assert cells(read(tmp_path, with_formula("D3")).table)["male", 60] == 5
    with pytest.raises(InputError, match='row 3 has a formula under "m"'):
        read(tmp_path, with_formula("C3"))


def test_workbooks_are_read_with_the_hosts_own_path(tmp_path, monkeypatch):
    data = workbook([["year", "tfr"], [2020, 2]])
    # An interpreter that finds no package by itself, as in a host that sets sys.path.
    bare = tmp_path / "python"
    bare.write_text(f'#!/bin/sh\nexec "{sys.executable}" -S "$@"\n')
    bare.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(bare))
    assert cells(read(tmp_path, data, "fertility.tfr").table) == {(2020,): 2}

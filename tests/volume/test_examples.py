"""The examples' volumes hold the tables that their reports print, for the years that they print."""

import numpy as np
import pytest

import cohortcast
from tests.outside import ROOT
from tests.tables import dense
from tests.volume.printed import published, titled

TOTALS, AGES = "Population by sex, and growth", "Population by age and sex"
BY_COUNCIL = [
    TOTALS,
    AGES,
    "Pupils by level and sex",
    "Pupils by single age and sex",
    "Teachers by level",
    "New teachers needed by level",
    "Heads of household by age and sex",
    "Households and dwellings",
    "Population of working age by age and sex",
    "Labour force by age and sex",
]
OF_ALL = ["Population by region,", "Population by region and sex", "Each region's share"]
# The tables of every region, those of the whole, the report's years and its open age.
REPORTS = {
    "sierra-leone": (
        [TOTALS, AGES],
        [
            "Summary indicators",
            "Assumptions",
            "Base population by age",
            "Population by scenario",
            "Urban and rural population",
            "Urban population by age",
            "Rural population by age",
        ],
        range(2005, 2015),
        80,
    ),
    "sierra-leone-aids": ([], ["HIV and AIDS"], range(2005, 2015), 80),
    "sierra-leone-councils": (
        BY_COUNCIL,
        [*OF_ALL, "Dwellings needed by region", "Teachers by region", "Males by age and region"],
        range(2005, 2015),
        80,
    ),
    "lesotho": ([TOTALS, AGES], ["Summary indicators", "Assumptions"], range(2006, 2027), 80),
    "lesotho-districts": ([TOTALS], ["Base population by region"], range(2006, 2007), 80),
    "south-sudan": ([TOTALS, AGES], OF_ALL, range(2015, 2021), 95),
    "south-sudan-counties": ([TOTALS], OF_ALL, range(2008, 2016), None),
}


@pytest.mark.parametrize("example", REPORTS)
def test_a_volume_holds_the_tables_of_its_report(example, tmp_path):
    of_each, of_the_whole, years, open_age = REPORTS[example]
    result = cohortcast.run(ROOT / "examples" / example)
    tables = published(result, tmp_path, open_age=open_age)
    regions = len(result["totals"]["region"].unique())
    scenarios = len(result["totals"]["scenario"].unique())
    for start, count in [
        *((each, regions + scenarios - 1) for each in of_each),
        *((each, 1) for each in of_the_whole),
    ]:
        found = [frame for title, frame in tables.items() if title.startswith(start)]
        assert len(found) >= count, start
        headings = " ".join(map(str, [*found[0].index, *found[0].columns]))
        if not start.startswith(("Base", "Males")):
            # The report counts new teachers at the end of their year, and we at its start.
            shift = start.startswith("New teachers")
            assert all(str(year - shift) in headings for year in years), start
        if start.startswith(("Summary indicators", "HIV and AIDS")):
            assert found[0][list(map(str, years))].notna().all(axis=None), start
        if "by age" in start and "working" not in start and "Labour" not in start:
            assert found[0].index[-2] == f"{open_age}+", start
    if OF_ALL[0] in of_the_whole:
        printed = titled(tables, OF_ALL[0]).dropna(subset="Code").set_index("Code").sort_index()
        exact = dense(result["totals"], "population", "region", "year")
        assert np.abs(printed.to_numpy() - exact).max() < 1


def test_counts_of_the_sectors_are_the_results(tmp_path):
    result = cohortcast.run(ROOT / "examples/sierra-leone-councils")
    tables, keys = published(result, tmp_path, regions=["Bo Town"]), {"region": "Bo Town"}
    for start, table, column, rows in [
        ("Labour force by age", "labour", "labour_force", "age"),
        ("Heads of household by age", "households", "households", "age"),
        ("Pupils by level", "education", "pupils", "school_level"),
    ]:
        exact = dense(result[table], column, rows, year=2014, sex="female", **keys)
        *parts, total = titled(tables, start)["2014: Females"]
        assert sum(parts) == total
        assert np.abs(np.sort(parts) - np.sort(exact)[-len(parts) :]).max() < 1
    for start, column in {"Pupils": "pupils", "Population of school age": "school_age"}.items():
        exact = dense(result["pupils"], column, "age", year=2014, sex="female", **keys)
        printed = titled(tables, f"{start} by single age")["2014: Females"]
        assert [row.rpartition(": ")[2] for row in printed.index[:-1]] == [*map(str, range(6, 18))]
        assert np.abs(printed[:-1] - exact).max() < 1
    by_age = titled(tables, "Pupils by single age")
    by_level = by_age.groupby(lambda row: row.partition(":")[0], sort=False).sum()
    assert by_level.to_numpy().tolist() == titled(tables, "Pupils by level").to_numpy().tolist()
    exact = dense(result["education"], "new_teachers", "school_level", "sex", year=2013, **keys)
    assert (
        np.abs(
            titled(tables, "New teachers needed by")["2013"].sort_index()[1:] - exact.sum(1)
        ).max()
        < 1
    )
    for column, measure in {
        "Dwellings needed": "dwellings",
        "New dwellings needed": "new_dwellings",
    }.items():
        exact = dense(result["derived"], "value", "year", measure=measure, **keys)[:10]
        assert np.abs(titled(tables, "Households and dwellings")[column][:10] - exact).max() < 1


def test_urban_less_rural_growth_is_that_of_sierra_leones_report(tmp_path):
    example = ROOT / "examples/sierra-leone"
    printed = titled(published(cohortcast.run(example), tmp_path), "Urban and rural population")
    difference = printed["Urban less rural growth (% a year)"]
    table_5 = [1.43, 1.54, 1.66, 1.79, 1.93, 2.07, 2.23, 2.40, 2.59, 2.79]
    assert difference["2005":].tolist() == table_5

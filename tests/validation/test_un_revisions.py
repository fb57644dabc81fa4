"""Run with -s to see the errors."""

import numpy as np
import pandas as pd
import pytest

import cohortcast
from tests.validation import wpp

CELL = ("year", "region", "sex", "age")


def test_canada_matches_the_uns_own_program():
    def given(name, column):
        return wpp.read("canada_1x1", name, column)

    result = cohortcast.run(
        {
            "start": 1950,
            "end": 2020,
            "base": {"population": given("population", "population")},
            "fertility": {
                "asfr": given("fertility", "asfr"),
                "sex_ratio_at_birth": given("srb", "srb"),
            },
            "mortality": {"mx": given("mortality", "mx"), "infant_rule": "coale-demeny"},
            "migration": {"net": given("migration", "net_migration")},
            "output": {"tables": ["totals", "population"], "ages": "single"},
        }
    )
    cells = wpp.keyed(result["population"], *CELL)["population"]
    expected = wpp.keyed(given("expected_population", "population"), *CELL)["population"]
    print("cells", (cells / expected - 1).abs().max())
    np.testing.assert_allclose(cells, expected, rtol=2e-4)
    totals = wpp.keyed(result["totals"], "year")
    for column in ("population", "births", "deaths"):
        expected = given(f"expected_{column}", column).groupby("year")[column].sum()
        print(column, (totals[column] / expected - 1).abs().max())
        np.testing.assert_allclose(totals[column].dropna(), expected, rtol=1e-5)


def published(revision, column):
    return wpp.keyed(wpp.read(revision, "published_population_5y", column), *CELL)[column]


def test_the_2012_revision_is_reproduced_from_its_official_inputs():
    # Some countries' death rates go on to age 110, and one table has one set of ages.
    rates = wpp.read("wpp2012", "mortality_5y", regions=wpp.countries("wpp2012"))
    last_ages, results = rates.groupby("region")["age"].max(), []
    for _, group in last_ages.groupby(last_ages):
        projection = wpp.five_year_projection("wpp2012", 2010, "migration_age_5y", group.index)
        results.append(wpp.keyed(cohortcast.run(projection)["population"], *CELL)["population"])
    ours, theirs = pd.concat(results).sort_index(), published("wpp2012", "median")
    for year in (2020, 2040, 2085):
        totals, cells = wpp.percent_errors(ours[year], theirs[year])
        assert len(totals) == 201
        wpp.require_within(totals, median=0.02, worst=0.2)
        wpp.require_within(cells, median=0.03, worst=0.3)


@pytest.fixture(scope="module")
def variants_2019():
    regions = wpp.countries("wpp2019")
    projection = wpp.five_year_projection("wpp2019", 2020, "derived_migration_age_5y", regions)
    result = cohortcast.run(projection | {"variants": ["low", "high"]})
    return wpp.keyed(result["population"], "scenario", *CELL)["population"]


@pytest.mark.parametrize("variant", ["low", "high"])
def test_the_2019_fertility_variants_are_reproduced(variants_2019, variant):
    """Migrants by age were derived from the medium variant, so only the others are a test."""
    theirs = published("wpp2019", variant)
    for year in (2030, 2050, 2095):
        totals, cells = wpp.percent_errors(variants_2019[variant][year], theirs[year])
        assert len(totals) == 201
        wpp.require_within(totals, median=0.005, worst=0.15)
        wpp.require_within(cells, median=0.01, worst=0.4)


def test_the_2019_revisions_other_variants_are_reproduced():
    names = ["zero-migration", "instant-replacement", "constant-mortality", "momentum"]
    theirs = wpp.read("wpp2019", "published_variants_2100", "variant", "population")
    theirs = wpp.keyed(theirs, "variant", "region")["population"]
    regions = ["716", "887", "894"]
    projection = wpp.five_year_projection("wpp2019", 2020, "derived_migration_age_5y", regions)
    rates = wpp.read("wpp2019", "mortality_5y", "mx", regions=regions).assign(year_width=5)
    changes = {"end": 2100, "variants": names, "mortality": {"mx": rates}, "output": None}
    ours = wpp.keyed(cohortcast.run(projection | changes)["totals"], "year", "scenario", "region")
    for name in names:
        expected = theirs[name.replace("-", "_")][regions]
        print(name, (ours["population"][2100][name] / expected - 1).abs().max())
        np.testing.assert_allclose(ours["population"][2100][name], expected, rtol=0.002)


@pytest.fixture(scope="module")
def projection_2024():
    return wpp.projection_2024()


def test_the_2024_revision_is_reproduced_from_interpolated_inputs(projection_2024):
    years = (2035, 2055, 2100)
    output = {"tables": ["population"], "years": sorted([*years, *np.add(years, 1).tolist()])}
    result = cohortcast.run(projection_2024 | {"output": output})
    ours, theirs = (
        wpp.keyed(result["population"], *CELL)["population"],
        published("wpp2024", "median"),
    )
    for year in years:
        totals, cells = wpp.percent_errors((ours[year] + ours[year + 1]) / 2, theirs[year])
        assert len(totals) == 161
        wpp.require_within(totals, median=0.1, worst=0.75)
        wpp.require_within(cells, median=0.15, worst=0.75)


def test_intervals_are_about_as_wide_as_those_of_the_2024_revision(projection_2024):
    """The default errors were fitted to these intervals, so this is not independent evidence."""
    regions = projection_2024["base"]["population"]["region"].unique()
    history = wpp.read(
        "wpp2024",
        "components_annual",
        "net_migration_per_1000",
        regions=regions,
        years=range(1950, 2024),
    )
    history["rate"] = history.pop("net_migration_per_1000") / 1000
    lowest = {2034: 0.85, 2054: 0.85, 2099: 0.75}
    changes = {
        "uncertainty": {"draws": 1000, "migration": {"history": history}},
        "output": {"tables": ["intervals"], "years": list(lowest)},
    }
    ours = wpp.keyed(cohortcast.run(projection_2024 | changes)["intervals"], "year", "region")
    theirs = wpp.read("wpp2024", "published_total_annual", "lo80", "hi80", regions=regions)
    theirs = wpp.keyed(theirs, "year", "region")
    ratios = (ours["hi80"] - ours["lo80"]) / (theirs["hi80"] - theirs["lo80"])
    for year, limit in lowest.items():
        print(year, ratios[year].median())
        assert ratios[year].count() == 161
        assert limit <= ratios[year].median() <= 1.15

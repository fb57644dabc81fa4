"""Official projections. A match from fitted inputs shows only that the method can express it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.areas.published import report
from tests.engine.cases import total
from tests.outside import ROOT
from tests.tables import dense, tree

REPORTS, EXAMPLES = Path(__file__).parent / "reports", ROOT / "examples"


def beside(result, table, theirs, column="population"):
    both = result.to_pandas(table).merge(theirs.rename(columns={"population": "published"}))
    assert len(both) == len(theirs)
    return both.assign(error=both[column] - both.published)


@pytest.mark.parametrize(
    ("name", "start", "end", "sex_ratio"),
    [
        ("sierra-leone", 2004, 2014, 1.03),
        ("lesotho", 2006, 2026, 1.02),
        ("south-sudan", 2015, 2020, 1.03),
    ],
)
def test_a_national_report_follows_from_its_fitted_inputs(name, start, end, sex_ratio):
    folder = REPORTS / name
    migrants = folder / "fitted_migrants.csv"
    # South Sudan's nation was projected apart from its states, so each is a region of its own.
    result = cohortcast.run(
        {
            "start": start,
            "end": end,
            "convention": "un-2024",
            "base": {"population": pd.read_csv(folder / "fitted_base.csv")},
            "fertility": {"asfr": folder / "fitted_asfr.csv", "sex_ratio_at_birth": sex_ratio},
            "mortality": {"survival": folder / "fitted_survival.csv"},
            "migration": {"net": migrants} if migrants.exists() else None,
        }
    )
    theirs = pd.read_csv(folder / "published.csv")
    both = beside(
        result, "population", theirs[theirs.misprint.isna()] if "misprint" in theirs else theirs
    )
    sums = both.groupby(["scenario", "region", "year"])[["error", "published"]].sum()
    worst_total, worst_cell = (
        (sums.error / sums.published).abs().max(),
        (both.error / both.published)[both.published >= 1000].abs().max(),
    )
    print(f"{name}: totals {worst_total:.3%}, cells {worst_cell:.2%}")
    assert worst_total < 1e-3
    assert worst_cell < 1e-2


@pytest.mark.parametrize(
    ("name", "chosen", "tolerance"),
    [
        ("sierra-leone", "scenario == 'medium' and year == 2014", 0.025),
        ("lesotho", "year == 2026", 0.03),
    ],
)
def test_printed_inputs_and_built_in_models_come_near(name, chosen, tolerance):
    published = pd.read_csv(REPORTS / name / "published.csv").query(chosen).population.sum()
    assert total(cohortcast.run(EXAMPLES / name), scenario="main")[0, -1] == pytest.approx(
        published, rel=tolerance
    )


def test_south_sudans_county_figures_are_exact_with_shares_as_printed():
    folder = EXAMPLES / "south-sudan-counties"
    shares = {
        "share": folder / "shares.csv",
        "totals": folder / "state_totals.csv",
        "rescale": False,
    }
    result = cohortcast.run(
        {"start": 2008, "end": 2015, "regions": {"tree": folder / "regions.csv"}, "shares": shares}
    )
    ours = result.to_pandas("totals").rename(columns={"population": "both"})
    ours = ours.melt(["region", "year"], ["female", "male", "both"], "sex", "ours")
    both = ours.merge(report("county_sex"))
    assert len(both) == 1896
    assert (np.floor(both.ours + 0.5) == both.population).all()


def test_sierra_leones_council_ages_are_within_two_persons():
    sexes, councils = report("council_sex"), report("council_shares").region
    shares = {
        "totals": report("national_age_sex"),
        "population": sexes,
        "seed": EXAMPLES / "sierra-leone-councils/council_ages.csv",
    }
    regions = {"tree": tree(**dict.fromkeys(councils, "Sierra Leone"))}
    result = cohortcast.run({"start": 2005, "end": 2014, "regions": regions, "shares": shares})
    assert beside(result, "population", report("council_age_sex")).error.abs().max() <= 2


def test_sierra_leones_urban_totals_are_within_a_hundredth_of_a_percent():
    theirs = report("urban")
    percent = total(
        cohortcast.run(EXAMPLES / "sierra-leone"),
        "value",
        "derived",
        scenario="main",
        measure="percent_urban",
    )
    assert_allclose(percent[0] / 100 * theirs.total, theirs.urban, 1e-4)


def test_sierra_leones_base_is_smoothed_and_derived_as_in_its_report():
    base = cohortcast.run(EXAMPLES / "sierra-leone")["base"]
    theirs = dense(
        pd.read_csv(REPORTS / "sierra-leone/smoothed_base.csv"), "population", "sex", "age"
    )
    ours = dense(base, "after", "sex", "age", scenario="main")
    assert_allclose(np.add.reduceat(ours, range(17), axis=1), theirs, 1e-4)
    assert dense(base, "before", "age", scenario="main", sex="female")[0] == pytest.approx(381_005)


def test_lesothos_districts_move_to_mid_year_at_the_national_rate():
    census = pd.read_csv(REPORTS / "lesotho/district_census.csv")
    counted = pd.concat(
        [census.assign(age=age, population=census.population / 3) for age in (0, 30, 60)]
    )
    base = {"population": counted, "census_date": "2006-04-09", "growth_rate": 0.00294}
    result = cohortcast.run(
        {"start": 2006, "end": 2007, "base": base, "fertility": {"tfr": 3}, "mortality": {"e0": 45}}
    )
    ours = result.to_pandas("base").groupby(["region", "sex"]).after.sum()
    assert_allclose(
        ours,
        pd.read_csv(EXAMPLES / "lesotho-districts/districts.csv")
        .groupby(["region", "sex"])
        .population.sum(),
        3e-3,
    )

"""US counties projected from two censuses, and scored against the next."""

import pandas as pd
import pytest

import cohortcast
from tests.areas.published import county_panel
from tests.tables import tree


@pytest.fixture(scope="module")
def scores():
    panel = county_panel()
    states = panel.groupby("region")["state"].first().to_dict()
    regions = tree(**states, **dict.fromkeys(states.values(), "US"))
    history = panel[["region", "year", "sex", "age", "population"]]
    runs = (
        cohortcast.backtest(history, start=year, end=year + 10, tree=regions)
        for year in (1990, 2000)
    )
    return pd.concat(run.to_pandas("backtest") for run in runs)


def median_errors(scores, method, target):
    rows = scores.query("method == @method and target == @target and size_class == 'all'")
    return rows.groupby("year").median_error.first().tolist()


def test_the_naive_rules_score_as_was_measured_independently(scores):
    found = [
        median_errors(scores, *row)
        for row in [("no-change", "total"), ("no-change", "age-sex"), ("linear", "total")]
    ]
    assert [error for pair in found for error in pair] == pytest.approx(
        [8.9, 6.1, 16.7, 15.9, 8.1, 5.2], abs=0.06
    )


@pytest.mark.parametrize(("target", "most"), [("total", [7.5, 4.4]), ("age-sex", [9.4, 7.5])])
def test_median_errors(scores, target, most):
    print(target, found := median_errors(scores, "projection", target))
    assert all(error <= limit for error, limit in zip(found, most, strict=True))


def test_80_percent_intervals_cover_about_80_percent_in_every_size_class(scores):
    rows = scores.query("interval == 80")
    coverage = (rows.coverage * rows.areas).groupby(rows.size_class).sum() / rows.groupby(
        "size_class"
    ).areas.sum()
    print(coverage.round(1).to_dict())
    assert 75 <= coverage["all"] <= 88
    assert coverage.between(70, 92).all()


def test_yearly_steps_are_as_good_at_the_next_census():
    panel = county_panel()[["region", "year", "sex", "age", "population"]]
    result = cohortcast.run(
        {
            "start": 1990,
            "end": 2000,
            "step": 1,
            "backtest": {"history": panel},
            "uncertainty": {"draws": 16},
        }
    )
    scores = result.to_pandas("backtest")
    print(
        found := [
            *median_errors(scores, "projection", "total"),
            *median_errors(scores, "projection", "age-sex"),
        ]
    )
    assert found[0] <= 7.5
    assert found[1] <= 9.4

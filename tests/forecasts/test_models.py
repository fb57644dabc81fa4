"""The three models: worked results, scores out of sample, and what holds for any history."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohortcast_kernel import forecasts
from tests.forecasts import countries
from tests.outside import outside

RANGES = {"tfr": (0.5, 9, 1), "e0": (5, 95, 2), "migration": (-300, 300, 1)}


def forecast(measure, dates, values, years=30):
    history = forecasts.recent_history(
        np.asarray(dates), np.asarray(values, float), measure == "tfr"
    )
    return countries.MEASURES[measure][2](history, years, forecasts.shipped())


def test_worked_results_of_a_separate_implementation():
    for row in pd.read_csv(outside("constants/forecasts/checks.csv")).to_dict("records"):
        measure, _, sex = row["measure"].partition("_")
        history = countries.history(measure, row["last"], row["every"])
        made = countries.MEASURES[measure][2](history, 2100 - row["last"], forecasts.shipped())
        its, years = countries.codes().index(str(row["region"])), np.array([2024, 2030, 2050, 2100])
        path = made.path[its, years - row["last"] - 1, int(sex == "male")]
        expected = [row[str(name)] for name in (*years, "initial", "sigma")]
        assert_allclose([*path, made.initial[its], made.sigma[its]], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("measure", "error", "coverage", "in_sample"),
    [
        ("tfr", 0.261, (87, 96), 0.254),
        ("e0", 1.48, (87, 97), 1.32),
        ("migration", 6.28, (85, 92), 6.16),
    ],
)
def test_the_manuals_scores(measure, error, coverage, in_sample):
    found = countries.scores(measure, forecasts.shipped("to_2000"))
    truth = countries.estimates(measure)[:, countries.YEARS >= 2000]
    held = np.abs(truth[:, 1:] - truth[:, :1]).mean()
    print("error, 80% and 95%:", np.round(found, 3), "last value held:", held.round(3))
    assert found[0] == pytest.approx(error, rel=0.02)
    assert found[1:] == pytest.approx(coverage, abs=2)
    assert countries.scores(measure, forecasts.shipped())[0] == pytest.approx(in_sample, rel=0.02)


@pytest.mark.parametrize("measure", RANGES)
def test_any_history_gives_a_finite_forecast_that_owes_nothing_to_other_rows(measure):
    random, (low, high, sexes), dates = np.random.default_rng(0), RANGES[measure], range(1940, 2021)
    values = random.uniform(low, high, (300, len(dates), sexes))
    blank = random.random(values.shape[:2]) < random.random((300, 1)) ** 0.3
    blank[np.arange(300), random.integers(len(dates), size=300)] = False
    values[blank] = np.nan
    made = forecast(measure, dates, values)
    assert np.isfinite(made.path).all()
    assert (made.sigma > 0).all()
    for row in range(0, 300, 30):
        kept = ~blank[row]
        alone = forecast(measure, np.array(dates)[kept], values[row : row + 1, kept])
        assert_array_equal(alone.path[0], made.path[row])
        assert_array_equal(alone.sigma[0], made.sigma[row])


def test_tfrs_tend_to_one_level_and_migration_to_zero():
    tfr = forecast("tfr", [2020], [[[0.8]], [[2.0]], [[7.0]]], 900).path
    assert_allclose(tfr[:, -1], 1.52, atol=0.005)
    assert_allclose(forecast("migration", [2020], [[[30]]], 900).path[:, -1], 0, atol=1e-6)


@pytest.mark.parametrize("lost", [[3], [2, 4], [30, 10, 1]])
def test_a_crisis_in_the_last_years_is_no_trend(lost):
    calm = (70 + 0.2 * np.arange(30))[:, None] + [0, -5]
    struck = calm.copy()
    struck[-len(lost) :] -= np.array(lost)[:, None]
    made = forecast("e0", range(1992, 2022), [calm, struck])
    assert (made.path[1, 0] < made.path[0, 0]).all()
    assert_allclose(made.path[1, 10:], made.path[0, 10:], atol=1.5)
    assert made.sigma[1] > made.sigma[0]


def test_one_year_of_flight_is_no_trend():
    rates = np.full((30, 1), 2.0)
    rates[-1] = -150
    assert np.abs(forecast("migration", range(1992, 2022), [rates]).path).max() < 4

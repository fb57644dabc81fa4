"""Whatever a run holds, its page is drawn and its printed tables add up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cohortcast
from tests.groups.test_groups import changes, grouped
from tests.pairs.features import combined
from tests.tables import dense
from tests.volume.printed import published, titled


def checked(result, folder):
    result.save(folder)
    tables = published(result, folder, round_to=10)
    for title, frame in tables.items():
        if frame.index[-1].startswith("All "):
            assert_array_equal(frame[:-1].sum(), frame.iloc[-1].fillna(0), title)
        if "Rounding" in frame:
            assert not (frame["Rounding"].abs() > 40).any(), title
        for males in (name for name in frame if name.endswith("Males")):
            if (total := males.replace("Males", "Total")) in frame:
                both = frame[males] + frame[males.replace("Males", "Females")]
                assert_array_equal(both, frame[total], title)
    return tables


@pytest.mark.parametrize(
    "feature",
    [
        "control",
        "flows",
        "step",
        "hiv",
        "stages",
        "labour",
        "urban",
        "shares",
        "own draws",
        "censuses alone",
        "whole persons",
    ],
)
def test_the_tables_of_a_feature_add_up(feature, tmp_path):
    assert len(checked(cohortcast.run(combined(feature)), tmp_path)) > 10


def test_groups_add_up_to_their_region_and_are_the_results(tmp_path):
    moves = {"transitions": changes(("x", "y", 0.03))}
    result = cohortcast.run(grouped("gross", groups=moves, uncertainty={"draws": 32}))
    tables = checked(result, tmp_path)
    people = titled(tables, "Population by group and sex, a,")
    assert_array_equal(people["x: Total"] + people["y: Total"], people["All groups: Total"])
    ages = titled(tables, "Population of the group x by age and sex, a,")
    assert_array_equal(ages.filter(like="Total").iloc[-1], people["x: Total"])
    for start, heading, table, column, keys in [
        ("Population by group", "x: Males", "group_totals", "male", {"group": "x"}),
        ("Components of change of the group y", "Births", "group_totals", "births", {"group": "y"}),
        ("Changes of group", "From x: To y", "transitions", "people", {"from": "x", "to": "y"}),
        ("Arrivals", "Departures: y", "gross_migration", "departures", {"group": "y"}),
        ("Population of the group y, with", "Median", "group_intervals", "median", {"group": "y"}),
    ]:
        (frame,) = (its for t, its in tables.items() if t.startswith(start) and ", a, " in t)
        exact = dense(result[table], column, "year", region="a", **keys)[:10]
        assert np.abs(frame[heading][:10] - exact).max() < 10, start


def test_what_was_fitted_is_printed_for_each_region(tmp_path):
    result = cohortcast.run(combined("earlier", "births"))
    tables = published(result, tmp_path)
    factors = titled(tables, "Levels of fertility and mortality by region")["Births: Factor"]
    exact = dense(result["calibration"], "factor", "region", measure="births", region=["a", "b"])
    assert_allclose(factors[["a", "b"]], exact.round(3))
    rates = dense(result["migration_rates"], "rate", "age", region="b", sex="male")
    assert_allclose(
        titled(tables, "Fitted net migration by age and sex, b")["Males"], 100 * rates, atol=0.05
    )


def test_a_forecast_is_printed_with_its_history_and_bounds(tmp_path):
    result = cohortcast.run(combined("forecast"))
    printed = titled(published(result, tmp_path), "Total fertility: history and forecast, top,")
    for heading, column in {
        "Observed": "observed",
        "Forecast": "forecast",
        "95% interval: Lower": "lo95",
    }.items():
        exact = dense(result["forecasts"], column, "year")
        assert_allclose(printed[heading], exact.round(2))


def test_deaths_averted_are_the_difference_of_two_scenarios(tmp_path):
    wider = {"treated": {"hiv": {"art_coverage": 0.9, "art_mortality": 0.01}}}
    result = cohortcast.run(combined("stages") | {"scenarios": wider})
    printed = titled(published(result, tmp_path), "AIDS deaths and infections averted")
    deaths = dense(result["hiv"], "aids_deaths", "scenario", "year", "sex", "age", region="top")
    main, treated = deaths[:, :-1].sum(axis=(1, 2, 3))
    assert main - treated > 100
    assert printed["AIDS deaths: Averted"]["treated"] == pytest.approx(main - treated, abs=1)

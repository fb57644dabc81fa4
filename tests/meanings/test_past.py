"""The past is read under the same model as the future."""

import numpy as np
import pytest

from tests.meanings.steady import (
    ALONE,
    aged,
    derived,
    people,
    ranges,
    rows,
    run,
    total,
    warns,
    width,
)
from tests.tables import SEXES, tidy

BOTH_METHODS = pytest.mark.parametrize("method", [{}, ALONE], ids=["rates", "censuses alone"])
THEN = people(year=[2010])


def censuses(now=None, then=None, **more):
    return {"base": {"population": people(at=now), "earlier": people(at=then, year=[2010]), **more}}


def as_census(result, *years):
    cells = rows(result, "population").query("year in @years")
    return cells[["region", "year", "sex", "age", "population"]]


@BOTH_METHODS
def test_students_are_replaced_in_every_year(method):
    result = run(method, censuses({20: 7000}, {20: 7000}), end=2040)
    for year in (2022, 2025, 2028, 2030, 2040):
        found = [aged(result, year, age, age + 4) for age in range(0, 40, 5)]
        assert found == pytest.approx([2000] * 4 + [7000] + [2000] * 3, 0.1)


@BOTH_METHODS
def test_a_large_cohort_that_stayed_grows_older(method):
    result = run(method, censuses({20: 7000}, {10: 7000}))
    assert aged(result, 2025, 25, 29) == pytest.approx(7000, 0.15)
    assert aged(result, 2030, 30, 34) == pytest.approx(7000, 0.1)


def test_future_births_change_no_past_migration():
    boom = {"boom": {"fertility": {"tfr": 3}}}
    result = run(censuses(), end=2040, variants=["high"], scenarios=boom, grid={"tfr_shift": [1]})
    grown = total(result, 2040, scenario="boom")
    assert grown == pytest.approx(total(result, 2040, scenario="tfr_shift=1"))
    assert grown > 34_000 + 20 * 200
    assert total(result, 2020, "net_migration", scenario="high") == pytest.approx(0, abs=1)


def test_those_who_died_of_aids_did_not_emigrate():
    epidemic = {"hiv": {"prevalence": 0.2, "first_year": 1960}, "fertility": {"tfr": 3}}
    past = run(epidemic, start=2000, end=2020)
    result = run(
        epidemic, base={"population": as_census(past, 2020), "earlier": as_census(past, 2010)}
    )
    assert abs(total(result, 2020, "net_migration")) < derived(result, 2020, "aids_deaths") / 10


def test_moves_that_are_given_and_in_the_censuses_count_once():
    moves = {"migration": {"internal": tidy("internal", [-300, 300], region="ab")}}
    past = run(moves, regions="ab", start=2010, end=2020)
    result = run(
        moves, base={"population": as_census(past, 2020), "earlier": as_census(past, 2010)}
    )
    assert total(result, 2020, "net_migration", region="a") == pytest.approx(-300, 0.3)


def test_a_shrinking_place_is_not_emptied_unless_its_losses_are_counts():
    shrunk = {"base": {"population": people(1400), "earlier": THEN}, "end": 2050}
    assert total(run(shrunk, migration={"trend": 1}), 2050) == pytest.approx(23_800 * 0.7**3, 0.1)
    damped = run(shrunk)
    assert 23_800 * 0.7**3 < total(damped, 2050) < 23_800 * 0.7
    assert warns(damped, "base.earlier", "migration.trend")
    assert not run(censuses()).warnings
    assert warns(run(shrunk, migration={"residual": "counts"}), "base.earlier", "over half")


@BOTH_METHODS
def test_a_corrected_undercount_is_no_growth(method):
    assert total(run(method, censuses(undercount=1.1)), 2030) == pytest.approx(37_400, 1e-4)


@BOTH_METHODS
def test_a_prison_that_opened_between_censuses_is_not_taken_from_the_first(method):
    men = np.outer([0, 1500], np.isin(range(0, 85, 5), range(20, 40)))
    held, everyone = (
        tidy("population", its, sex=SEXES, age=range(0, 85, 5)) for its in (men, men + 1000)
    )
    result = run(method, base={"population": everyone, "earlier": THEN, "held_out": held})
    assert total(result, 2030) == pytest.approx(40_000, 0.002)
    assert aged(result, 2030, 30, 49, sex="male") == pytest.approx(7000, 0.002)
    assert warns(result, "base.earlier_held_out")


@BOTH_METHODS
def test_a_projection_goes_on_from_the_last_year_of_its_control(method):
    result = run(method, censuses(), regions={"control": tidy("population", 40_000, year=[2025])})
    assert total(result, 2025) == pytest.approx(40_000)
    assert total(result, 2026) == pytest.approx(40_000, 0.02)


def test_a_count_is_brought_to_the_start_with_its_moves():
    moves = {"internal": tidy("internal", [-500, 500], region="ab")}
    result = run(regions="ab", start=2021, base={"census_date": "2019-07-03"}, migration=moves)
    assert total(result, 2021, region="a") == pytest.approx(33_000, abs=20)


def test_from_censuses_alone_intervals_widen_nearly_in_line_with_time():
    large = {"population": people(30_000), "earlier": people(30_000, year=[2010])}
    result = run(ALONE, base=large, uncertainty={})
    first, tenth = (width(result, year) / 2 / 510_000 for year in (2021, 2030))
    assert 0.005 < first < 0.02
    assert 0.08 < tenth < 0.14


def test_from_censuses_alone_those_held_out_have_no_error():
    garrison = ranges("population", {(20, 24): 15_000}, sex=SEXES)
    town, both = (
        width(run(ALONE, its, uncertainty={}), 2030)
        for its in (censuses(), censuses({20: 32_000}, {20: 32_000}, held_out=garrison))
    )
    assert both == pytest.approx(town, 0.3)


def test_years_of_a_history_after_the_start_keep_their_own_values():
    observed = np.linspace(4.6, 1.9, 46)
    fertility = {"history": tidy("tfr", observed, year=range(1975, 2021)), "fit": "ar1"}
    result = run(start=2005, end=2010, fertility=None, uncertainty={"fertility": fertility})
    assert rows(result, "indicators").tfr.tolist()[:5] == pytest.approx(observed[30:35], abs=0.04)

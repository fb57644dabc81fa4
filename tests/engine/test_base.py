"""Preparing a base, and judging it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import cells, total
from tests.tables import SEXES, country, dense, tidy


def with_base(**steps):
    settings = country()
    return settings | {"base": settings["base"] | steps}


COUNTED = dense(country()["base"]["population"], "population", "region", "sex", "age")


@pytest.mark.parametrize("split", ["monotone", "sprague", "beers", "pclm"])
def test_any_split_keeps_every_group_and_nothing_is_smoothed_unasked(split):
    result = cohortcast.run(
        with_base(split=split) | {"open_age": 100, "output": {"ages": "single"}}
    )
    singles = cells(result)[:, 0]
    assert singles.min() >= 0
    assert_allclose(np.add.reduceat(singles, range(0, 85, 5), axis=-1), COUNTED, 1e-12)
    assert "base" not in result.tables


@pytest.mark.parametrize(
    "steps",
    [
        *(
            {"smooth": name}
            for name in ("arriaga", "carrier-farrag", "karup-king-newton", "strong")
        ),
        {
            "smooth": "brass",
            "brass": {"standard": "coale-demeny-west", "e0": 60, "growth_rate": 0.01},
        },
        {"derive_sex": {"sex": "female", "sex_ratios": "un-general", "e0": 60}},
    ],
)
def test_a_repair_keeps_each_sexes_total_and_shows_before_and_after(steps):
    table = cohortcast.run(with_base(**steps))["base"]
    before, after = (dense(table, name, "region", "sex", "age") for name in ("before", "after"))
    assert_allclose(before, COUNTED)
    assert_allclose(after.sum(axis=-1), COUNTED.sum(axis=-1))
    assert np.abs(after / before - 1).max() > 0.05


def test_an_undercount_by_age():
    result = cohortcast.run(with_base(undercount=tidy("undercount", [1.1, 1.02], age=[0, 5])))
    assert_allclose(cells(result)[:, 0], COUNTED * np.where(np.arange(17) == 0, 1.1, 1.02))


@pytest.mark.parametrize(("date", "years"), [("2020-04-09", 83 / 365), ("2020-12-04", -156 / 365)])
def test_a_census_moves_to_mid_year_by_births_and_deaths(date, years):
    plain = total(cohortcast.run(country()))
    assert_allclose(
        total(cohortcast.run(with_base(census_date=date)))[:, 0],
        plain[:, 0] + years * np.diff(plain)[:, 0],
    )


def test_check_sees_heaping():
    heaped = np.where(np.arange(91) % 5 == 0, 200, 100)
    found = cohortcast.check(
        country(base={"population": tidy("population", heaped, sex=SEXES, age=range(91))})
    )
    whipple = next(index for index in found.quality if index.name == "Whipple (male)")
    assert (whipple.value, whipple.verdict) == (pytest.approx(500 * 2 / 6), "rough")
    assert found.tables[0].total == 2 * heaped.sum()

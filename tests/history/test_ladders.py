"""A ladder, interpolated, gives the rates that its component gives."""

import numpy as np
import pytest

from cohortcast_server.components.fertility import Fertility
from cohortcast_server.components.mortality import Mortality
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Units
from cohortcast_server.inputs.grid import Grid
from tests.maths.plain import ABRIDGED, siler

RANDOM = np.random.default_rng(0)
YEARS = np.arange(2020, 2066)
SECOND = Units(np.array([1]))


def lexis(step):
    return LexisGrid(2020, 2060, step, 100, "un-2024", "07-01")


def of_two_regions(values, **keys):
    return Regional(Grid("made-up", values, ("a", "b"), **keys), np.arange(2))


def by_year(low, high, sexes=1):
    return of_two_regions(RANDOM.uniform(low, high, (2, len(YEARS), sexes, 1)), years=YEARS)


OWN_SHARES = of_two_regions(RANDOM.uniform(1, 9, (2, 1, 1, 7)), ages=np.arange(15, 50, 5))
OWN_RATES = siler(ABRIDGED) * RANDOM.uniform(0.8, 1.2, (2, 2, 2, 1))


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize(
    ("shape", "mean_age"),
    [("un-arab", None), ("modern", None), ("modern", by_year(22, 38)), (OWN_SHARES, None)],
)
def test_fertility(shape, mean_age, step):
    tfr = by_year(0.5, 8.5)
    fertility = Fertility(lexis(step), tfr, shape, by_year(1, 1.1), 0, mean_age)
    knots, rates = fertility.ladder(1)
    levels = tfr.by_step(SECOND, lexis(step)).ravel()
    found = [
        [level * np.interp(level, knots, age) for age in rates[year % len(rates)].T]
        for year, level in enumerate(levels)
    ]
    np.testing.assert_allclose(found, fertility.asfr(SECOND)[0], rtol=0, atol=1.5e-6)


@pytest.mark.parametrize("pattern", ["modern", of_two_regions(OWN_RATES[:, :1], ages=ABRIDGED)])
def test_mortality(pattern):
    e0 = by_year(40, 90, sexes=2)
    mortality = Mortality(lexis(1), ("a", "b"), "e0", e0, pattern, "coale-demeny")
    found = mortality.ladder(1).at(e0.by_step(SECOND, lexis(1))[..., 0])
    np.testing.assert_allclose(found, mortality.survival_terms(SECOND), rtol=1e-12)


def test_a_pattern_that_changes_over_time_has_no_ladder():
    pattern = of_two_regions(OWN_RATES, ages=ABRIDGED, years=YEARS[[0, -1]])
    mortality = Mortality(lexis(1), ("a", "b"), "e0", by_year(60, 70), pattern, "coale-demeny")
    assert mortality.ladder(0) is None

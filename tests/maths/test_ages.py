import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from cohortcast_kernel.ages import SPLITS, AgeGroupsError, quality, regroup
from cohortcast_kernel.ages.smoothing import DECADE_SMOOTHERS, smooth_decades
from cohortcast_kernel.ages.stable import smooth_brass, stable_population
from tests.maths import plain
from tests.maths.plain import ABRIDGED, SINGLE, siler

FIVES = np.arange(0, 81, 5)


def ragged(rng, *shape):
    """Counts of very different sizes, a fifth of them zero."""
    return rng.lognormal(3, 2, shape) * (rng.random(shape) > 0.2)


def stable(growth_rate, open_age=100):
    ages = np.arange(131)
    shares = stable_population(plain.person_years(siler(ages), ages, 1, 130), growth_rate)
    return np.add.reduceat(shares, ages[: open_age + 1], axis=-1)


@pytest.mark.parametrize("method", SPLITS)
@pytest.mark.parametrize("bounds", [FIVES, ABRIDGED[:-3]])
def test_splitting_keeps_totals_and_is_never_negative(method, bounds):
    counts = ragged(np.random.default_rng(1), 200, len(bounds))
    counts[0] = 0
    singles = regroup(counts, bounds, 1, 100, method)
    assert (singles >= 0).all()
    np.testing.assert_allclose(np.add.reduceat(singles, bounds, axis=-1), counts, rtol=1e-12)
    np.testing.assert_array_equal(regroup(counts[7], bounds, 1, 100, method), singles[7])


@pytest.mark.parametrize("method", ["monotone", "pclm"])
def test_uneven_groups_keep_their_totals(method):
    rng = np.random.default_rng(2)
    for _ in range(60):
        bounds = np.append(0, np.sort(rng.choice(range(1, 100), rng.integers(0, 12), False)))
        counts = ragged(rng, 2, len(bounds))
        singles = regroup(counts, bounds, 1, 100, method)
        assert (singles >= 0).all()
        np.testing.assert_allclose(np.add.reduceat(singles, bounds, axis=-1), counts, rtol=1e-12)
        fives = regroup(counts, bounds, 5, 100, method)
        np.testing.assert_allclose(fives.sum(axis=1), counts.sum(axis=1))


@pytest.mark.parametrize("method", SPLITS)
def test_splitting_recovers_a_smooth_population(method):
    truth = stable(0.02, 80)
    singles = regroup(np.add.reduceat(truth, FIVES, axis=-1), FIVES, 1, 80, method)
    np.testing.assert_allclose(singles, truth, rtol=0.03)


def test_the_default_split_is_scipys_monotone_cubic():
    counts = ragged(np.random.default_rng(3), len(ABRIDGED))
    curve = PchipInterpolator(ABRIDGED, np.append(0, np.cumsum(counts[:-1])))
    singles = regroup(counts, ABRIDGED, 1, 100)
    np.testing.assert_allclose(singles[:-1], np.diff(curve(SINGLE)), atol=1e-9)


@pytest.mark.parametrize("method", ["sprague", "beers"])
def test_multipliers_reproduce_a_cubic(method):
    truth = np.polyval([0.002, -0.2, -3, 1000], np.arange(81))
    singles = regroup(np.add.reduceat(truth, FIVES), FIVES, 1, 80, method)
    np.testing.assert_allclose(singles, truth, rtol=1e-10)


def test_pclm_reproduces_an_exponential_in_any_unit():
    for unit in (1e-3, 1e6):
        truth = unit * np.exp(-0.03 * np.arange(81))
        singles = regroup(np.add.reduceat(truth, FIVES), FIVES, 1, 80, "pclm")
        np.testing.assert_allclose(singles, truth, rtol=1e-7)


def test_multipliers_refuse_other_groups():
    with pytest.raises(AgeGroupsError, match='"sprague" needs five-year groups'):
        regroup(np.ones(9), range(0, 81, 10), 1, 80, "sprague")


def test_net_migrants_keep_their_signs_and_totals():
    counts = np.random.default_rng(4).normal(0, 50, (50, len(FIVES)))
    singles = regroup(counts, FIVES, 1, 100)
    np.testing.assert_allclose(np.add.reduceat(singles, FIVES, axis=-1), counts)
    assert (singles * np.repeat(counts, np.diff(FIVES, append=101), axis=-1) >= 0).all()


@pytest.mark.parametrize("growth_rate", [-0.01, 0.0, 0.03])
def test_the_open_group_of_a_stable_population_is_recovered(growth_rate):
    lived = plain.person_years(siler(np.arange(131)), np.arange(131), 1, 100)
    singles = regroup(stable(growth_rate, 75), SINGLE[:76], 1, 100, person_years=lived)
    np.testing.assert_allclose(singles, stable(growth_rate), rtol=0.02)


@pytest.mark.parametrize("method", DECADE_SMOOTHERS)
@pytest.mark.parametrize("groups", [7, 8, 16, 17, 21])
def test_smoothing_keeps_the_total_and_is_never_negative(method, groups):
    counts = ragged(np.random.default_rng(5), 300, groups)
    counts[0] = 0
    smooth = smooth_decades(counts, method)
    assert (smooth >= 0).all()
    np.testing.assert_allclose(smooth.sum(axis=1), counts.sum(axis=1))
    np.testing.assert_array_equal(smooth[:, -1], counts[:, -1])


def test_brass_recovers_a_population_on_a_line_with_the_standard():
    standard = np.add.reduceat(stable(0.02)[0], FIVES)
    under = np.cumsum(standard)[:-1]
    moved = 1 / (1 + np.exp(-0.3 - 0.9 * np.log(under / (1 - under))))
    people = 5000 * np.diff(moved, prepend=0, append=1)
    np.testing.assert_allclose(smooth_brass(people, standard), people, rtol=1e-10)


def test_brass_keeps_the_total_of_the_smallest_places():
    counts = np.random.default_rng(6).poisson(0.3, (500, len(FIVES))).astype(float)
    smooth = smooth_brass(counts, np.add.reduceat(stable(0.02)[0], FIVES), repaired=2)
    assert (smooth >= 0).all()
    np.testing.assert_allclose(smooth.sum(axis=1), counts.sum(axis=1))


def test_heaping_indices_span_their_ranges():
    assert quality.whipple(np.ones(100)) == pytest.approx(100)
    assert quality.whipple(1.0 * (SINGLE % 5 == 0)) == pytest.approx(500)
    assert quality.myers(200.0 - SINGLE) == pytest.approx(0, abs=1e-12)
    assert quality.myers(1.0 * (SINGLE % 10 == 3)) == pytest.approx(90)
    assert np.isnan([quality.whipple(np.zeros(100)), quality.myers(np.zeros(100))]).all()

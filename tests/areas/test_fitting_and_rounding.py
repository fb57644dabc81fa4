import numpy as np
import pytest

from cohortcast_kernel.areas.fitting import TOLERANCE, fit_margins
from cohortcast_kernel.areas.rounding import round_tree
from cohortcast_kernel.areas.urban import split_urban, urban_share


@pytest.mark.parametrize("seed", range(20))
def test_fitting_recovers_the_table_with_the_same_odds_ratios_and_margins(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 12, 2)
    table = random.lognormal(5, 1, (3, rows, columns)) * (random.random((rows, columns)) > 0.1)
    start = table * random.lognormal(0, 2, (3, rows, 1)) * random.lognormal(0, 2, (3, 1, columns))
    fit = fit_margins(start, table.sum(axis=2), table.sum(axis=1))
    assert fit.miss.max() <= TOLERANCE
    np.testing.assert_allclose(fit.table, table, rtol=1e-7)


def test_a_flat_seed_gives_the_product_of_the_margins():
    fit = fit_margins(np.ones((2, 3)), np.array([30.0, 70.0]), np.array([50.0, 0.0, 50.0]))
    np.testing.assert_allclose(fit.table, [[15, 0, 15], [35, 0, 35]])


@pytest.mark.parametrize(
    ("seed", "miss"), [([[1, 0], [0, 1]], 0.25), ([[1, 0], [1, 0]], 1), ([[0, 0], [1, 1]], 1)]
)
def test_margins_out_of_reach_leave_their_miss(seed, miss):
    fit = fit_margins(np.array(seed, float), np.array([40.0, 60.0]), np.array([50.0, 50.0]))
    assert fit.miss == pytest.approx(miss)


@pytest.mark.parametrize("seed", range(10))
def test_urban_and_rural_meet_the_share_and_every_cell(seed):
    random = np.random.default_rng(seed)
    people = random.lognormal(5, 1, (3, 4, 2, 6))
    share = urban_share(np.array([0.0, 0.4, 1.0]), random.normal(0, 0.1, (3, 3)))
    fit = split_urban(people, share, *random.lognormal(0, 1, (2, 3, 2, 6)))
    np.testing.assert_allclose(fit.table.sum(axis=2), people)
    np.testing.assert_allclose(fit.table[:, :, 0].sum((2, 3)) / people.sum((2, 3)), share)


def test_the_growth_difference_is_that_between_urban_and_rural():
    share = urban_share(np.array([0.3]), np.array([[0.02, -0.01]]))[0]
    np.testing.assert_allclose(np.diff(np.log(share) - np.log(1 - share)), [0.02, -0.01])


def random_forest(random, regions):
    parent = np.array([random.integers(region + 1, regions + 1) for region in range(regions)])
    return np.where(parent == regions, -1, parent)


def with_parents_summed(people, parent):
    people = people.copy()
    people[parent[parent >= 0]] = 0
    for region in np.flatnonzero(parent >= 0):
        people[parent[region]] += people[region]
    return people


@pytest.mark.parametrize("scale", [0.3, 100, 1e8])
@pytest.mark.parametrize("seed", range(15))
def test_rounding_keeps_sums_and_moves_nothing_by_a_whole_person(seed, scale):
    random = np.random.default_rng(seed)
    parent = random_forest(random, random.integers(1, 40))
    people = random.exponential(scale, (len(parent), 2, 2, random.integers(1, 20)))
    people = with_parents_summed(people * (random.random(people.shape) > 0.1), parent)
    whole = round_tree(people, parent)
    np.testing.assert_array_equal(whole, np.rint(whole))
    np.testing.assert_array_equal(whole, with_parents_summed(whole, parent))
    moved, top = whole - people, parent < 0
    assert np.abs(moved).max() < 1
    assert np.abs(moved.sum(axis=(2, 3))).max() < 1
    assert np.abs(moved[top].sum(axis=3)).max() < 1
    assert np.abs(moved[top].sum(axis=(2, 3))).max() <= 0.5


def test_whole_persons_stay_as_they_are():
    parent = np.array([2, 2, -1])
    people = with_parents_summed(np.arange(36.0).reshape(3, 1, 2, 6), parent)
    np.testing.assert_array_equal(round_tree(people + 1e-10, parent), people)

import numpy as np
import pytest

from cohortcast_kernel.areas import cohort_change, scores
from cohortcast_kernel.areas.residual import residual_migration

ONE_POOL = np.zeros(1, int)


def total(people):
    return people.sum(axis=(-2, -1))


@pytest.mark.parametrize(("width", "span"), [(5, 1), (5, 2), (5, 4), (1, 7), (1, 10)])
def test_a_stable_population_keeps_its_ages_and_half_its_growth(width, span):
    ages = np.arange(0, 90, width)
    earlier = np.outer([1000, 1030], np.exp(-0.03 * ages))[None]
    latest = earlier * np.exp(0.02 * width * span)
    model = cohort_change.fit([latest, earlier], ONE_POOL, width, span)
    people = cohort_change.project(model, latest, 2 * span + 1)[0]
    growth = np.exp(0.01 * width * np.arange(2 * span + 2))
    np.testing.assert_allclose(total(people), total(latest) * growth)
    # Between census dates the ages are interpolated.
    np.testing.assert_allclose(people[::span], latest * growth[::span, None, None])
    np.testing.assert_allclose(people, latest * growth[:, None, None], rtol=0.02)


def test_a_large_area_follows_hamilton_and_perry():
    earlier, latest = np.random.default_rng(1).uniform(1e9, 2e9, (2, 1, 2, 18))
    model = cohort_change.fit([latest, earlier], ONE_POOL, 5, 2)
    before, now, expected = earlier[0], latest[0], np.zeros((2, 18))
    expected[:, 2:17] = now[:, 2:17] / before[:, :15] * now[:, :15]
    expected[:, 17] = now[:, 17] / before[:, 15:].sum(axis=1) * now[:, 15:].sum(axis=1)
    expected[:, 0] = now[:, 0] / now[0, 3:9].sum() * expected[0, 3:9].sum()
    expected[:, 1] = now[:, 1] / now[0, 4:10].sum() * expected[0, 4:10].sum()
    people = cohort_change.project(model, latest, 2)[0, -1]
    np.testing.assert_allclose(people / total(people), expected / total(expected))


def test_a_bulge_moves_up_with_its_cohort_between_censuses():
    earlier, latest = np.full((2, 1, 2, 86), 1e6)
    earlier[..., 50], latest[..., 60] = 2e6, 2e6
    model = cohort_change.fit([latest, earlier], ONE_POOL, 1, 10)
    people = cohort_change.project(model, latest, 12)[0]
    np.testing.assert_array_equal(people[:, 0, :-1].argmax(axis=1), 60 + np.arange(13))


def test_a_college_town_keeps_a_student_bulge_between_censuses():
    town = np.full((1, 2, 86), 1e5)
    town[..., 18:23] *= 3
    people = cohort_change.project(cohort_change.fit([town, town], ONE_POOL, 1, 10), town, 10)[0]
    # A straight line along cohorts would leave none: those 20 halfway are 15 and 25 at the ends.
    assert people[:, :, 18:23].mean(axis=(1, 2)).min() > 2e5


@pytest.mark.parametrize("seed", range(10))
def test_tiny_and_empty_areas_stay_finite(seed):
    random = np.random.default_rng(seed)
    censuses = random.poisson(random.choice([0, 0.05, 3], (3, 30, 1, 1)), (3, 30, 2, 18)) * 1.0
    model = cohort_change.fit(list(censuses), random.integers(0, 20, 30), 5, 2)
    people = cohort_change.project(model, censuses[0], 7)
    assert (people >= 0).all()
    np.testing.assert_allclose(total(people[:, 2]), total(censuses[0]) * np.exp(model.growth))


@pytest.mark.parametrize(("width", "span"), [(1, 1), (1, 7), (5, 2)])
def test_the_residual_finds_the_migrants_that_were_put_in(width, span):
    ages = np.arange(0, 101, width)
    survival = np.broadcast_to(np.exp(-width * 1e-4 * np.exp(0.08 * ages)), (1, 2, len(ages)))
    births = np.broadcast_to(width * 0.04 * ((ages >= 15) & (ages < 45)), survival.shape)
    earlier = people = np.full(survival.shape, 1e4)
    for _ in range(span):
        later = survival * np.roll(people, 1, axis=-1) + 50
        born = (births * (people[:, :1] + later[:, :1]) / 2).sum(axis=-1)
        later[..., 0] = survival[..., 0] * born + 50
        people = later
    found = residual_migration(earlier, people, survival, births, width, span)
    np.testing.assert_allclose(found[..., (ages >= width * span) & (ages < 65)], 50)
    # Births between the censuses are estimated, here to a thousandth of a cohort.
    np.testing.assert_allclose(found[..., :span], 50, atol=1e-3 * people[..., :span].min())
    assert not found[..., ages >= 75].any()


def test_scores_of_a_case_done_by_hand():
    counted = np.array([100.0, 200, 50, 0])
    assert scores.errors(np.array([110.0, 190, 65, 7]), counted) == pytest.approx((10, 15, 10))
    low, high = np.array([90.0, 210, 40, 0]), np.array([110.0, 230, 45, 1])
    expected = (100 / 3, (20 + (10 + 50) + (10 + 100)) / 3)
    assert scores.interval_scores(low, high, counted, 80) == pytest.approx(expected)
    assert scores.size_class(np.array([2499, 2500, 5e5])).tolist() == [0, 1, 5]

"""The mapping between age groups, against counting year by year."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cohortcast_kernel.ages import AgeBands

OPEN_AGE = 40


def random_bands(seed):
    """The bands, and which of them each single year of age is in (or -1)."""
    random = np.random.default_rng(seed)
    step = random.choice([1, 5])
    lower = np.sort(random.choice(OPEN_AGE + 1, random.integers(1, 6), replace=False))
    stop = int(lower[-1] + random.integers(1, 9)) if random.random() < 0.6 else None
    band_of = [-1 if stop and age >= stop else sum(lower <= age) - 1 for age in range(OPEN_AGE + 1)]
    return AgeBands(range(0, OPEN_AGE + 1, step), lower, stop), band_of, step, random


@pytest.mark.parametrize("seed", range(60))
def test_bands_agree_with_counting_each_year_of_age(seed):
    bands, band_of, step, random = random_bands(seed)
    people, factors = random.uniform(0, 99, len(bands.ages)), random.uniform(0, 2, len(bands))
    totals, scaled = np.zeros(len(bands)), np.zeros(len(people))
    for age, band in enumerate(band_of):
        there = people[age // step] / (step if age < OPEN_AGE else 1)
        scaled[age // step] += there * (factors[band] if band >= 0 else 1)
        totals[band] += there * (band >= 0)
    assert_allclose(bands.total(people), totals)
    assert_allclose(bands.overlap @ people, totals)
    assert_allclose(bands.spread(factors, outside=1.0) * people, scaled)
    assert_allclose(bands.share_out(factors, people).sum(), factors.sum())


@pytest.mark.parametrize("seed", range(10))
def test_draws_keep_their_axis_and_their_precision(seed):
    bands, _, _, random = random_bands(seed)
    people = random.uniform(1, 99, (2, len(bands.ages), 3)).astype(np.float32)
    totals = bands.total(people, axis=1)
    shared = bands.share_out(totals, people, axis=-2)
    assert totals.dtype == shared.dtype == np.float32
    assert_allclose(totals[..., 2], bands.total(people[..., 2]), 1e-6)
    assert_allclose(shared, people * bands.overlap.sum(axis=0)[:, None], 1e-5)


def test_bands_inside_the_open_group_are_folded_into_one():
    bands = AgeBands([0, 40, 80], [0, 75, 85, 90], stop=95)
    assert bands.covers_all
    assert_allclose(bands.folded(np.array([1.0, 2.0, 3.0, 4.0])), [1, 9])
    assert_allclose(bands.total(np.array([10.0, 80.0, 5.0])), [80, 15])
    assert_allclose(bands.spread(np.array([1.0, 2.0, 3.0, 4.0])), [1, 1.125, 2])

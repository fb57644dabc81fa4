"""Exact quantiles, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cohortcast_kernel.quantiles import mean_and_quantiles

PROBABILITIES = [0.5, 0.1, 0.9, 0.025, 0.975, 1e-4, 1 - 1e-9]
SHAPES = {
    "normal": lambda random, shape: random.normal(1e5, 3, shape),
    "ties": lambda random, shape: random.poisson(0.7, shape),
    "outliers": lambda random, shape: random.standard_cauchy(shape) ** 3,
    "tiny": lambda random, shape: 1e-40 * random.integers(0, 9, shape),
    "constant": lambda _, shape: np.full(shape, -2.5),
}


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("count", [1, 2, 63, 1000, 1025, 5000])
@pytest.mark.parametrize("shape", SHAPES)
def test_they_are_numpys_whatever_pads_the_row(shape, count, kind):
    draws = SHAPES[shape](np.random.default_rng(count), (20, count + 24)).astype(kind)
    exact = draws[:, :count].astype(float)
    mean, *found = mean_and_quantiles(draws, PROBABILITIES, count)
    assert_allclose(
        found, np.quantile(exact, PROBABILITIES, axis=-1), 1e-9, 1e-12 * abs(exact).max()
    )
    assert_allclose(mean, exact.mean(axis=-1), 1e-12, 1e-12 * abs(exact).max())


def test_one_draw_that_is_not_finite_makes_them_unknown():
    draws = np.array([[1.0, np.nan, 3.0], [1.0, np.inf, 3.0], [1.0, 2.0, 3.0]])
    assert_allclose(mean_and_quantiles(draws, [0.5]), [[np.nan, np.nan, 2]] * 2)

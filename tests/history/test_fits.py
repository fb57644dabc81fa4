"""The time-series fits recover the parameters that their data were simulated with."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cohortcast_kernel.history import fit_ar1, fit_lee_carter

A = np.log(1e-4 + 5e-5 * np.exp(0.09 * np.arange(0, 100, 5))) + np.array([[0.0], [0.4]])
B = np.linspace(1.8, 0.2, 20) * np.array([[1.1], [0.9]])


def simulated_rates(regions, years, drift=-0.02, sigma=0.03, noise=0.0):
    random = np.random.default_rng(1)
    walk = np.cumsum(drift + sigma * random.standard_normal((regions, years[-1] + 1)), axis=1)
    k = walk[:, years, None, None]
    return np.exp(A + B * k + noise * random.standard_normal((regions, len(years), *A.shape)))


def simulated_ar1(regions, years, mean, phi, sigma):
    shocks = sigma * np.random.default_rng(2).standard_normal((regions, years))
    for year in range(1, years):
        shocks[:, year] += phi * shocks[:, year - 1]
    return mean + shocks


@pytest.mark.parametrize("years", [np.arange(50), np.array([0, 3, 10, 11, 20, 35, 49])])
def test_lee_carter_recovers_known_parameters(years):
    fit = fit_lee_carter(simulated_rates(2000, years), years)
    assert_allclose(fit.b, np.broadcast_to(B, fit.b.shape), rtol=1e-9)
    assert fit.drift.mean() == pytest.approx(-0.02, rel=0.02)
    assert np.square(fit.sigma).mean() == pytest.approx(0.03**2, rel=0.04)
    assert np.square(fit.drift_error).mean() == pytest.approx(fit.drift.var(), rel=0.1)


def test_lee_carter_agrees_with_the_singular_value_decomposition_of_noisy_rates():
    mx = simulated_rates(1, np.arange(50), noise=0.02)
    log = np.log(mx[0]).reshape(50, -1)
    first = np.linalg.svd(log - log.mean(axis=0))[2][0]
    assert_allclose(fit_lee_carter(mx, np.arange(50)).b.ravel(), first / first.mean(), atol=0.003)


def test_a_steady_decline_is_carried_on_from_the_last_rates():
    mx = simulated_rates(1, np.arange(30), sigma=0)
    fit = fit_lee_carter(mx[:, :20], np.arange(20))
    assert_allclose(fit.central(np.arange(11)), mx[:, 19:])


def test_rates_of_zero_and_rates_that_never_move_give_finite_fits():
    mx = np.exp(np.broadcast_to(A, (2, 6, *A.shape)))
    mx[1, :, 0, 2], mx[1, 3, 1, 2] = 0, 0
    fit = fit_lee_carter(mx, np.arange(6))
    assert_allclose(fit.central(np.array([30.0]))[:, 0], mx[:, -1])
    assert fit.sigma[0] == 0


@pytest.mark.parametrize("spacing", [1, 5])
def test_ar1_recovers_yearly_parameters(spacing):
    series = simulated_ar1(50, 5000, mean=1.8, phi=0.85, sigma=0.05)
    fit = fit_ar1(series[:, ::spacing], spacing)
    found = [fit.mean.mean(), fit.phi.mean(), fit.sigma.mean()]
    assert_allclose(found, [1.8, 0.85, 0.05], rtol=0.01)


def test_ar1_is_least_squares():
    series = simulated_ar1(1, 30, mean=1.8, phi=0.7, sigma=0.05)
    (slope, shift), (squares,), *_ = np.polyfit(series[0, :-1], series[0, 1:], 1, full=True)
    fit = fit_ar1(series)
    assert fit.central(np.array([1.0]))[0, 0] == pytest.approx(shift + slope * series[0, -1])
    assert fit.sigma[0] == pytest.approx(np.sqrt(squares / 27))


def test_a_constant_series_stays_constant():
    fit = fit_ar1(np.full((1, 8), 2.1))
    assert_allclose(fit.central(np.arange(3.0)), 2.1)
    assert fit.sigma[0] == pytest.approx(0)


def test_a_steady_fall_levels_off_within_reach_of_its_history():
    log_tfr = np.log(np.linspace(6, 4, 21))[None]
    assert np.exp(fit_ar1(log_tfr).central(np.array([100.0]))) > 1

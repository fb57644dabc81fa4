import numpy as np
import pytest

from cohortcast_kernel import fertility, migration


@pytest.mark.parametrize("pattern", fertility.UN_PATTERNS)
def test_fertility_shares_sum_to_one_and_shift_without_jumps(pattern):
    shares = fertility.un_shares(pattern, np.linspace(0, 10, 1001))
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert (shares >= 0).all()
    assert np.abs(np.diff(shares, axis=0)).max() < 0.001
    mean_age = shares @ fertility.PATTERN_AGES
    assert mean_age[700] > mean_age[200]


@pytest.mark.parametrize("name", migration.SCHEDULES)
def test_migration_schedules_sum_to_one_and_peak_among_young_adults(name):
    single, five = migration.rogers_castro(name, 1, 100), migration.rogers_castro(name, 5, 100)
    np.testing.assert_allclose([single.sum(axis=1), five.sum(axis=1)], 1)
    np.testing.assert_allclose(single[:, :100].reshape(2, 20, 5).sum(axis=2), five[:, :20], 0.02)
    assert set(10 + single[:, 10:].argmax(axis=1)) <= set(range(17, 31))


def test_the_fundamental_schedule_has_the_published_parameters():
    age = np.arange(101) + 0.5
    curve = 0.02 * np.exp(-0.1 * age) + 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20)))
    np.testing.assert_allclose(migration.noise_curve(1, 100), curve)
    rates = curve + 0.003
    np.testing.assert_allclose(
        migration.rogers_castro("fundamental", 1, 100)[1], rates / rates.sum()
    )


def test_modern_shares_follow_their_formula_and_meet_any_mean_age():
    tfr, mean_age = np.meshgrid(np.linspace(0, 10, 41), np.linspace(22, 38, 33))
    shares, middles = fertility.modern_shares(tfr, mean_age), np.arange(17.5, 50, 5)
    np.testing.assert_allclose(shares.sum(axis=-1), 1)
    np.testing.assert_allclose(shares @ middles, mean_age, atol=1e-9)
    # At TFR 2 and age 30 only the first column is left, tilted along a straight line.
    first_column = [-3.2169, -1.7691, -1.2486, -1.2905, -1.8459, -3.1003, -5.2303]
    tilt = np.log(fertility.modern_shares(2.0, 30.0)) - first_column
    np.testing.assert_allclose(np.diff(tilt, 2), 0, atol=1e-12)


def test_the_usual_mean_age_is_bilinear_and_held_outside_its_table():
    ages = fertility.usual_mean_age(np.array([[0.5], [1.4], [9.0]]), np.array([1900, 2035, 2200.0]))
    middle = (30.93 + 32.55 + 29.49 + 30.77) / 4
    np.testing.assert_allclose([ages[0, 0], ages[1, 1], ages[2, 2]], [27.18, middle, 29.69])

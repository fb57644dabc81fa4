import numpy as np
import pytest

from cohortcast_kernel import fertility, migration


@pytest.mark.parametrize("pattern", fertility.PATTERNS)
def test_fertility_shares_sum_to_one_and_shift_without_jumps(pattern):
    shares = fertility.model_shares(pattern, np.linspace(0, 10, 1001))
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

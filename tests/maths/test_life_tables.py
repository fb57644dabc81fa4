import numpy as np
import pytest

from cohortcast_kernel import mortality
from cohortcast_kernel.ages import AgeGroupsError
from tests.maths import plain
from tests.maths.plain import ABRIDGED, SINGLE, siler

RULE = "coale-demeny"


def table_of(mx, bounds, step=1, open_age=100, rule=RULE):
    survival_terms = mortality.terms_from_mx(mx, bounds, step, open_age, rule)
    return mortality.life_table(survival_terms, step, False)


def ratios_of(lived, step):
    ratios = lived / np.insert(lived[:, :-1], 0, step, axis=1)
    ratios[:, -1] = lived[:, -1] / lived[:, -2:].sum(axis=1)
    return ratios


def random_bounds(rng):
    inner = rng.choice(np.arange(1, 110), rng.integers(2, 30), replace=False)
    return np.append(0, np.sort(inner))


@pytest.mark.parametrize(
    ("bounds", "step", "open_age"),
    [(SINGLE, 1, 100), (SINGLE, 1, 80), (SINGLE, 5, 85), (ABRIDGED, 5, 100), (ABRIDGED, 5, 80)],
)
@pytest.mark.parametrize("level", [0.3, 1.0, 1.5])
def test_rates_give_the_textbook_table(bounds, step, open_age, level):
    mx = siler(bounds, level)
    lived = plain.person_years(mx, bounds, step, open_age)
    survival_terms = mortality.terms_from_mx(mx, bounds, step, open_age, RULE)
    ratios = mortality.survival(survival_terms)
    np.testing.assert_allclose(ratios[:, :-1], ratios_of(lived, step), rtol=1e-11)
    np.testing.assert_array_equal(ratios[:, -1], ratios[:, -2])
    np.testing.assert_allclose(mortality.life_expectancy(survival_terms, step), lived.sum(axis=1))
    lx = np.array([plain.table(mx[sex], bounds, sex)[1] for sex in (0, 1)])
    np.testing.assert_allclose(mortality.infant_mortality(survival_terms), 1 - lx[:, 1])
    np.testing.assert_allclose(
        mortality.under_five_mortality(survival_terms), 1 - lx[:, bounds == 5][:, 0]
    )


def test_scaled_hazards_are_the_hazards_of_scaled_rates():
    usual, doubled = (
        mortality.terms_from_mx(siler(SINGLE, k), SINGLE, 1, 100, RULE) for k in (1, 2)
    )
    np.testing.assert_allclose(2 * usual[..., 2:102], doubled[..., 2:102])


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("bounds", [SINGLE, ABRIDGED])
def test_probabilities_give_the_same_closed_ages_as_their_rates(bounds, step):
    mx = siler(bounds)
    qx = np.array([plain.table(mx[sex], bounds, sex)[0] for sex in (0, 1)])
    table = mortality.life_table(mortality.terms_from_qx(qx, bounds, step, 100, RULE), step, False)
    expected = table_of(mx, bounds, step)
    np.testing.assert_allclose(table.Lx[:, :-1], expected.Lx[:, :-1], rtol=1e-6)
    np.testing.assert_allclose(table.ex[:, 0], expected.ex[:, 0], atol=0.01)


def test_graduation_keeps_abridged_survivors_and_finds_the_single_ages():
    truth = table_of(siler(SINGLE), SINGLE)
    qx = 1 - np.append(truth.lx[:, ABRIDGED[1:]], [[0], [0]], axis=1) / truth.lx[:, ABRIDGED]
    table = mortality.life_table(mortality.terms_from_qx(qx, ABRIDGED, 1, 100, RULE), 1, False)
    np.testing.assert_allclose(table.lx[:, ABRIDGED], truth.lx[:, ABRIDGED], rtol=1e-3)
    np.testing.assert_allclose(table.mx[:, 10:100], truth.mx[:, 10:100], rtol=0.04)


@pytest.mark.parametrize("bounds", [SINGLE[:81], ABRIDGED[:-3]])
def test_extending_the_open_group_keeps_life_expectancy(bounds):
    short, long = (table_of(siler(bounds), bounds, 1, age) for age in (bounds[-1], 110))
    np.testing.assert_allclose(long.ex[:, 0], short.ex[:, 0], rtol=1e-10)
    assert (np.diff(long.mx[:, bounds[-1] :]) > 0).all()


def test_kannisto_recovers_logistic_rates_beyond_the_open_age():
    ages = np.arange(131)
    mx = np.tile(1 / (1 + np.exp(10.5 - 0.1 * ages)), (2, 1))
    extended = table_of(table_of(mx, ages, 1, 80).mx, ages[:81], 1, 110)
    np.testing.assert_allclose(extended.mx[:, :110], mx[:, :110], rtol=1e-9)


def test_andreev_kingkade_sets_the_years_lived_by_infants_who_die():
    mx = siler(SINGLE)
    mx[:, 0] = 0.01, 0.05
    a0 = np.array([0.14903 - 2.05527 * 0.01, 0.02832 + 3.26021 * 0.05])
    table = table_of(mx, SINGLE, rule="andreev-kingkade")
    np.testing.assert_allclose(table.Lx[:, 0], 1 - (1 - a0) * table.qx[:, 0])


@pytest.mark.parametrize(("step", "open_age"), [(1, 100), (1, 80), (5, 100), (5, 80)])
def test_yearly_survival_ratios_give_the_same_person_years_on_any_grid(step, open_age):
    ratios = ratios_of(plain.person_years(siler(SINGLE), SINGLE, 1, 100), 1)
    survival_terms = mortality.terms_from_survival(ratios, SINGLE, step, open_age)
    expected = plain.person_years(siler(SINGLE), SINGLE, step, open_age)
    np.testing.assert_allclose(mortality.person_years(survival_terms, step), expected, rtol=1e-10)


@pytest.mark.parametrize("step", [1, 5])
def test_extended_survival_ratios_keep_life_expectancy(step):
    lived = plain.person_years(siler(SINGLE), SINGLE, step, 80)
    survival_terms = mortality.terms_from_survival(
        ratios_of(lived, step), SINGLE[:81:step], step, 100
    )
    np.testing.assert_allclose(
        mortality.life_expectancy(survival_terms, step), lived.sum(1), rtol=1e-9
    )


@pytest.mark.parametrize("step", [1, 5])
def test_a_life_table_is_estimated_from_survival_ratios(step):
    truth = table_of(siler(SINGLE), SINGLE, step)
    survival_terms = mortality.terms_from_survival(
        ratios_of(truth.Lx, step), SINGLE[::step], step, 100
    )
    np.testing.assert_allclose(
        mortality.life_table(survival_terms, step, True).lx, truth.lx, atol=0.01
    )


def test_survival_of_one_has_no_life_expectancy():
    survival_terms = mortality.terms_from_survival(np.ones((2, 81)), SINGLE[:81], 1, 100)
    assert (mortality.survival(survival_terms) == 1).all()
    assert np.isnan(mortality.life_expectancy(survival_terms, 1)).all()


def test_five_year_survival_ratios_cannot_drive_single_years():
    with pytest.raises(AgeGroupsError, match="must be for single ages"):
        mortality.terms_from_survival(np.full((2, 21), 0.9), SINGLE[::5], 1, 100)


@pytest.mark.parametrize("rate", [0.6, 1.2, 2.5, 40.0])
@pytest.mark.parametrize(("bounds", "step"), [(ABRIDGED, 5), (ABRIDGED, 1), (SINGLE, 1)])
def test_high_rates_never_kill_more_than_everyone(rate, bounds, step):
    table = table_of(np.where(bounds >= 80, rate, siler(bounds)), bounds, step)
    assert ((table.qx >= 0) & (table.qx <= 1)).all()
    assert (table.lx >= 0).all()
    assert (np.diff(table.lx) <= 0).all()


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("age", [10, 20])
def test_a_group_with_no_deaths_loses_nobody(step, age):
    table = table_of(np.where(age == ABRIDGED, 0, siler(ABRIDGED)), ABRIDGED, step)
    group = slice(age // step, (age + 5) // step)
    np.testing.assert_allclose(table.qx[:, group], 0, atol=1e-15)
    np.testing.assert_allclose(table.Lx[:, group].sum(axis=1), 5 * table.lx[:, group.start])
    assert np.isfinite(table).all()


def test_an_open_group_with_no_deaths_is_refused():
    mx = siler(ABRIDGED)
    mx[1, -1] = 0
    with pytest.raises(mortality.EndlessLifeError) as caught:
        table_of(mx, ABRIDGED)
    assert caught.value.index == (1,)


def test_the_first_and_the_last_age_have_their_own_rules():
    mx = siler(SINGLE[:86])
    mx[:, 0], mx[:, -1] = 0.1, 0.2
    qx, lx, lived, ex = np.array(table_of(mx, SINGLE[:86], 1, 85))[1:, 1]
    assert qx[0] == pytest.approx(0.0936, abs=5e-5)
    assert (qx[-1], lived[-1] / lx[-1], ex[-1]) == pytest.approx((1, 5, 5))


@pytest.mark.parametrize("bounds", [[0, 2, 5, 10], [0, 5, 15, 45, 65, 85], range(0, 81, 5)])
def test_unusual_groups_keep_their_own_death_rates(bounds):
    bounds = np.array(bounds)
    table = table_of(siler(bounds), bounds)
    deaths, lived = np.add.reduceat([table.mx * table.Lx, table.Lx], bounds, axis=-1)
    np.testing.assert_allclose(deaths / lived, siler(bounds), rtol=1e-6)


def test_a_table_that_starts_at_20_names_the_missing_ages():
    with pytest.raises(AgeGroupsError, match="ages 0-19 are missing"):
        table_of(np.full((2, 3), 0.01), [20, 25, 30])


@pytest.mark.parametrize("build", [mortality.terms_from_mx, mortality.terms_from_qx])
def test_any_groups_and_rates_give_possible_survival(build):
    rng = np.random.default_rng(2)
    for trial in range(150):
        bounds = [SINGLE, ABRIDGED, random_bounds(rng)][min(trial % 5, 2)]
        values = siler(bounds) * rng.lognormal(0, 1.5, (3, 2, len(bounds)))
        values[..., :-1] *= rng.random(values[..., :-1].shape) > 0.1
        if build is mortality.terms_from_qx:
            values = np.minimum(values, 1)
            values[0, :, -1] = 1
        step, open_age = rng.choice([1, 5]), rng.choice([20, 80, 100, 120])
        survival_terms = build(values, bounds, step, open_age, RULE)
        ratios = mortality.survival(survival_terms)
        assert ((ratios >= 0) & (ratios <= 1 + 1e-15)).all(), (trial, bounds)
        assert np.isfinite(mortality.life_expectancy(survival_terms, step)).all(), (trial, bounds)
        alone = build(values[1], bounds, step, open_age, RULE)
        np.testing.assert_array_equal(survival_terms[1], alone)

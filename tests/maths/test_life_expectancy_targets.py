import numpy as np
import pytest

from cohortcast_kernel import mortality
from tests.maths.plain import ABRIDGED, SINGLE, siler

RULE = "coale-demeny"
GRIDS = [(1, 100), (1, 80), (1, 130), (1, 50), (5, 100), (5, 85)]
PATH = np.linspace(20, 100, 2963)[:, None].repeat(2, axis=1)


def reached(survival_terms, step):
    return mortality.person_years(survival_terms, step).sum(axis=-1)


def matched(mx, bounds, e0, step=1, open_age=100):
    """One pattern, moved to `e0` (year, sex)."""
    rows = np.zeros(1, dtype=int)
    settings = (step, open_age, RULE)
    return mortality.terms_from_pattern(mx[None, None], bounds, rows, e0[None], *settings)[0]


def with_hump(bounds):
    return siler(bounds) + 0.03 * np.exp(-(((bounds - 37) / 8) ** 2))


@pytest.mark.parametrize("rule", mortality.INFANT_RULES)
@pytest.mark.parametrize("family", mortality.FAMILIES)
def test_every_family_meets_every_target(family, rule):
    for step, open_age in GRIDS:
        survival_terms = mortality.terms_from_family(family, PATH, step, open_age, rule)
        np.testing.assert_allclose(reached(survival_terms, step), PATH, rtol=0, atol=0.001)
        ratios = mortality.survival(survival_terms)
        assert ((ratios >= 0) & (ratios < 1)).all()


@pytest.mark.parametrize("family", mortality.FAMILIES)
def test_rates_fall_without_jumps_as_life_expectancy_rises(family):
    survival_terms = mortality.terms_from_family(family, PATH, 1, 100, RULE)
    table = mortality.life_table(survival_terms, 1, False)
    fall = -np.diff(np.log(table.mx), axis=0)
    assert 0 < fall.min() < fall.max() < PATH[1, 0] - PATH[0, 0]


@pytest.mark.parametrize("family", ["coale-demeny-south", "un-far-eastern"])
def test_five_year_steps_use_the_same_life_table_as_single_years(family):
    single, five = (
        mortality.person_years(mortality.terms_from_family(family, PATH, n, 100, RULE), n)
        for n in (1, 5)
    )
    np.testing.assert_allclose(np.add.reduceat(single, SINGLE[::5], axis=-1), five, atol=1e-4)


@pytest.mark.parametrize("e0", [19.9, 100.1, np.nan])
def test_a_target_out_of_range_is_located(e0):
    with pytest.raises(mortality.UnreachableError) as caught:
        mortality.terms_from_family("un-general", np.array([[60, 60], [60, e0]]), 1, 100, RULE)
    assert (caught.value.index, caught.value.lowest, caught.value.highest) == ((1, 1), 20, 100)


@pytest.mark.parametrize("bounds", [SINGLE, ABRIDGED, ABRIDGED[:-4], np.arange(0, 81, 10)])
@pytest.mark.parametrize(("step", "open_age"), GRIDS)
def test_a_users_pattern_meets_every_target(bounds, step, open_age):
    survival_terms = matched(with_hump(bounds), bounds, PATH, step, open_age)
    np.testing.assert_allclose(reached(survival_terms, step), PATH, rtol=0, atol=0.001)


@pytest.mark.parametrize(("bounds", "step"), [(SINGLE, 1), (ABRIDGED, 1), (ABRIDGED, 5)])
def test_a_pattern_moved_to_its_own_life_expectancy_is_unchanged(bounds, step):
    own = mortality.terms_from_mx(with_hump(bounds), bounds, step, 100, RULE)
    moved = matched(with_hump(bounds), bounds, reached(own, step)[None], step)[0]
    np.testing.assert_allclose(moved, own, rtol=1e-9)


def test_a_pattern_keeps_its_hump():
    survival_terms = matched(with_hump(SINGLE), SINGLE, np.array([[65.0, 65.0]]))[0]
    mx = mortality.life_table(survival_terms, 1, False).mx
    assert (mx[:, 37] > 1.5 * np.maximum(mx[:, 20], mx[:, 52])).all()


@pytest.mark.parametrize("family", ["un-general", "un-chilean"])
def test_a_un_table_moved_by_match_stays_in_its_family(family):
    """The UN's families are defined by the same movement, on abridged probabilities to 85."""

    def table(survival_terms):
        return mortality.life_table(survival_terms, 1, False)

    low, high = mortality.terms_from_family(family, PATH[[1000, 1800]], 1, 100, RULE)
    moved = matched(table(low).mx, SINGLE, PATH[[1800]])[0]
    np.testing.assert_allclose(table(moved).lx[:, :86], table(high).lx[:, :86], atol=0.004)


@pytest.mark.parametrize(("bounds", "step"), [(SINGLE, 1), (ABRIDGED, 1), (ABRIDGED, 5)])
def test_a_region_gets_the_same_bits_alone_as_among_others(bounds, step):
    rng = np.random.default_rng(1)
    mx = with_hump(bounds) * rng.lognormal(0, 0.3, (6, 1, 2, len(bounds)))
    e0, rows = rng.uniform(20, 100, (6, 200, 2)), rng.permutation(6)
    together = mortality.terms_from_pattern(mx, bounds, rows, e0, step, 100, RULE)
    np.testing.assert_allclose(reached(together, step), e0, rtol=0, atol=0.001)
    for region, row in enumerate(rows):
        alone = matched(mx[row, 0], bounds, e0[region], step)
        np.testing.assert_array_equal(together[region], alone)


def test_a_pattern_may_change_by_year():
    mx = np.stack([siler(SINGLE), with_hump(SINGLE)])
    e0 = np.array([[50.0, 48.0], [60.0, 57.0]])
    both = mortality.terms_from_pattern(mx[None], SINGLE, np.zeros(1), e0[None], 1, 100, RULE)
    for year in range(2):
        np.testing.assert_array_equal(both[0, year], matched(mx[year], SINGLE, e0[[year]])[0])


def test_a_target_that_the_pattern_cannot_reach_gives_the_range_that_it_can():
    nobody_dies_young = np.where(SINGLE < 60, 0.0, siler(SINGLE))
    with pytest.raises(mortality.UnreachableError) as caught:
        matched(nobody_dies_young, SINGLE, np.array([[70.0, 40.0]]))
    assert caught.value.index == (0, 0, 1)
    assert 60 < caught.value.lowest < 66

"""The compiled epidemic, between the steps of a plain projection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohortcast_kernel.hiv import curves
from cohortcast_kernel.hiv.terms import (
    CASES,
    DEATHS,
    INCIDENCE,
    INFECTED_BIRTHS,
    LIVING,
    NEW_INFECTIONS,
    ON_ART,
    PREVALENCE,
)
from tests.hiv.reference import (
    ADULTS,
    AGES,
    BASE,
    aged,
    assumptions,
    plain_epidemic,
    plain_step,
    run,
)

RISING = np.minimum(np.arange(61) * 0.01, 0.2)


def prevalence(people, counts):
    return counts[..., LIVING, :, ADULTS].sum(axis=(-2, -1)) / people[..., ADULTS].sum((-2, -1))


@pytest.mark.parametrize("patterns_of_incidence", [False, True])
@pytest.mark.parametrize("target", [{"prevalence": RISING}, {"incidence": RISING / 10 + 0.005}])
def test_every_cell_agrees_with_the_model_in_head_counts(target, patterns_of_incidence):
    assumed = assumptions(
        **target,
        patterns_of_incidence=patterns_of_incidence,
        art_coverage=np.linspace(0, 0.6, 61),
        art_survival=np.linspace(0.8, 0.9, 61),
        female_to_male=np.linspace(1.0, 1.4, 61),
        transmission=np.linspace(0.32, 0.1, 61),
    )
    people, counts, _ = run(assumed, 60)
    plain_people, plain_counts = plain_epidemic(assumed, 60)
    # The compiled model cuts off the last 1e-4 of the progression curve.
    assert_allclose(people[0], plain_people, rtol=1e-5)
    for row in range(5):
        expected = plain_counts[:, row]
        assert_allclose(counts[0, :, row], expected, atol=1e-5 * expected.max())


def test_zero_prevalence_gives_the_plain_projection_exactly():
    people, counts, _ = run(assumptions(), 30)
    plain = BASE[None]
    for _ in range(30):
        plain, _ = plain_step(plain)
    assert_array_equal(people[:, -1], plain)
    assert not counts.any()


@pytest.mark.parametrize("path", [RISING, np.linspace(0.25, 0.15, 61), np.linspace(0.6, 0.9, 61)])
def test_input_prevalence_is_met(path):
    people, counts, summary = run(assumptions(prevalence=path), 60)
    assert_allclose(prevalence(people, counts)[0], path, rtol=1e-9)
    assert_allclose(summary[0, :, PREVALENCE], path, rtol=1e-9)


def test_the_sex_ratio_of_prevalence_is_met():
    people, counts, _ = run(assumptions(prevalence=0.1, female_to_male=1.5), 20)
    by_sex = counts[0, :, LIVING, :, ADULTS].sum(axis=-1) / people[0, ..., ADULTS].sum(axis=-1)
    assert_allclose(by_sex[:, 0] / by_sex[:, 1], 1.5)


def test_a_fall_faster_than_deaths_allow_stops_infections_and_no_more():
    _, counts, summary = run(assumptions(prevalence=[0.2, 0.01]), 1)
    assert not counts[0, 1, NEW_INFECTIONS, :, 1:].any()
    assert 0.18 < summary[0, 1, PREVALENCE] < 0.2


@pytest.mark.parametrize(("name", "medians"), [("slow", [11.4, 10.6]), ("fast", [9.4, 8.6])])
def test_an_infected_cohort_dies_along_its_progression_curve(name, medians):
    def nobody_else_dies(opening):
        return aged(opening, 1.0), np.zeros(1)

    assumed = assumptions(
        incidence=[0.1] + [0] * 40, transmission=0, progression=curves.adult_progression(name)
    )
    _, counts, _ = run(assumed, 40, step=nobody_else_dies)
    living = counts[0, 1:, LIVING].sum(axis=-1)
    years_free_of_aids = np.maximum(np.arange(40) - 1, 0)[:, None]
    expected = 0.5 ** ((years_free_of_aids / (np.array(medians) - 1)) ** 2.3)
    assert_allclose(living / living[0], expected, atol=1e-4)


def test_the_child_curve_passes_through_the_published_figures():
    assert_allclose(curves.child_progression()[0, [1, 5, 10]], [0.67, 0.39, 0.13], atol=0.005)


def test_infected_births_are_mothers_prevalence_times_transmission():
    flat = np.ones((1, 1, 2, AGES))
    assumed = assumptions(
        prevalence=[0, 0.1], female_to_male=1, age_pattern=flat, fertility_ratio=0.5 * flat[:, :, 0]
    )
    _, _, summary = run(assumed, 1)
    births = plain_step(BASE)[1]
    assert summary[0, 1, INFECTED_BIRTHS] == pytest.approx(births * 0.32 * 0.05 / 0.95)


def test_incidence_from_a_prevalence_run_gives_that_run_back():
    settings = {"female_to_male": np.linspace(1.06, 2, 26), "art_coverage": np.linspace(0, 1, 26)}
    path = np.linspace(0.0153, 0.049, 26)
    people, counts, summary = run(assumptions(prevalence=path, **settings), 25)
    incidence = np.append(summary[0, 1:, INCIDENCE], 0)
    again = run(assumptions(prevalence=path[0], incidence=incidence, **settings), 25)
    assert_allclose(again[0], people, rtol=1e-12)
    assert_allclose(again[1], counts, rtol=1e-9, atol=1e-9)


def test_a_built_up_base_dies_like_the_epidemic_it_stands_for():
    people, counts, summary = run(assumptions(incidence=np.arange(1, 22) * 0.0005), 20)
    path = summary[:, 15:, PREVALENCE]
    _, built, _ = run(assumptions(prevalence=path), 5, base=people[:, 15].copy())
    for row in (LIVING, CASES, DEATHS):
        grown = counts[0, 16:, row].sum(axis=(1, 2))
        assert_allclose(built[0, 1:, row].sum(axis=(1, 2)), grown, rtol=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_the_infected_never_exceed_their_cell_and_the_books_balance(seed):
    random = np.random.default_rng(seed)
    units, years = 8, 40
    shares = random.choice([0, 1, 0.02, 0.3, 0.7], (5, units, years + 1))
    base = BASE * random.random((units, 2, AGES)) * (random.random((units, 2, AGES)) > 0.3)
    base[0], base[1, 0] = 0, 0
    assumed = assumptions(
        prevalence=shares[0],
        **{"incidence": shares[1]} if seed % 2 else {},
        art_coverage=shares[2],
        art_survival=shares[3],
        transmission=shares[4],
        female_to_male=random.uniform(0.1, 5, (units, 1)),
        age_pattern=random.random((units, 1, 2, AGES)) ** 4,
        patterns_of_incidence=seed % 4 > 1,
        years_before=int(random.integers(0, 60)),
    )
    people, counts, _ = run(assumed, years, base)
    assert people.min() >= 0
    assert counts.min() >= -1e-9
    assert (counts[:, :, LIVING] <= people * (1 + 1e-12)).all()
    assert (counts[:, :, ON_ART] <= counts[:, :, LIVING] + 1e-6).all()
    without_aids = plain_step(people[:, :-1])[0]
    assert_allclose(people[:, 1:] + counts[:, 1:, DEATHS], without_aids, rtol=1e-12)
    survivors = aged(counts[:, :-1, LIVING]) - counts[:, 1:, DEATHS]
    expected = (survivors + counts[:, 1:, NEW_INFECTIONS])[..., 1:]
    assert_allclose(counts[:, 1:, LIVING, :, 1:], expected, atol=1e-3)


def test_a_region_does_not_depend_on_its_batch():
    paths = np.stack([RISING, RISING / 3, RISING[::-1]])
    bases = BASE * np.array([1, 0.1, 7])[:, None, None]
    _, together, _ = run(assumptions(prevalence=paths), 60, bases)
    _, alone, _ = run(assumptions(prevalence=paths[1]), 60, bases[1:2])
    assert_allclose(together[1], alone[0], rtol=1e-9, atol=1e-9)

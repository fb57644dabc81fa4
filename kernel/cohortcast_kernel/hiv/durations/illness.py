"""What a year does to those already infected: ageing, AIDS, treatment and death."""

from __future__ import annotations

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.hiv.durations.state import (
    ADULT,
    ART_SURVIVAL,
    CHILD,
    CONCENTRATION,
    DURATIONS_AT_ONCE,
    NEGLIGIBLE,
    TREATED,
    UNTREATED,
    ring_slot,
)
from cohortcast_kernel.hiv.terms import (
    CASES,
    DEATHS,
    FIRST_ADULT_AGE,
    LIVING,
    NEW_INFECTIONS,
    ON_ART,
    quotient,
)
from cohortcast_kernel.jit import part


@part
def join_open_group(
    cohorts: Floats, youngest: int, past: Floats, oldest: Floats, newest: int, opening: Floats
) -> None:
    """Pool the shares of the two cohorts that make the open group, weighted by `opening` (age,).

    One sex's `cohorts` are (row, cohort), `past` its State.infections, `oldest` its open ones.
    """
    last, durations = len(opening) - 1, len(oldest)
    joining = quotient(opening[last - 1], opening[last - 1] + opening[last])
    new, old = youngest + last, youngest + last + 1
    for row in range(CONCENTRATION):
        cohorts[row, new] = joining * cohorts[row, new] + (1 - joining) * cohorts[row, old]
    of_new = joining * cohorts[CONCENTRATION, new]
    of_old = (1 - joining) * cohorts[CONCENTRATION, old]
    for duration in range(durations):
        slot = ring_slot(newest, duration, durations)
        then = durations + last - 1 - duration - FIRST_ADULT_AGE
        oldest[slot] = of_old * oldest[slot] + of_new * past[slot, then]
    cohorts[CONCENTRATION, new] = 1.0


@part
def due_cases(past: Floats, oldest: Floats, newest: int, onset: Floats, cases: Floats) -> None:
    """Fill `cases` with the adults who get AIDS, as shares before CONCENTRATION.

    cases(age) = the sum over d of onset(d) x the infections of d + 1 years ago in that cohort.
    """
    durations = len(onset)
    for age in range(len(cases)):
        cases[age] = 0.0
    adults = cases[FIRST_ADULT_AGE:-1]
    for d in range(0, durations, DURATIONS_AT_ONCE):
        # The infections of d + 1 to d + 4 years ago, by today's adult age.
        first = past[ring_slot(newest, d, durations), durations - d - 1 :]
        second = past[ring_slot(newest, d + 1, durations), durations - d - 2 :]
        third = past[ring_slot(newest, d + 2, durations), durations - d - 3 :]
        fourth = past[ring_slot(newest, d + 3, durations), durations - d - 4 :]
        a, b, c, e = onset[d], onset[d + 1], onset[d + 2], onset[d + 3]
        for age in range(len(adults)):
            adults[age] += a * first[age] + b * second[age] + c * third[age] + e * fourth[age]
    in_open_group = 0.0
    for d in range(durations):
        in_open_group += onset[d] * oldest[ring_slot(newest, d, durations)]
    cases[-1] = in_open_group


@part
def die_and_progress(
    cohorts: Floats,
    youngest: int,
    child_hazard: Floats,
    settings: Floats,
    people: Floats,
    counts: Floats,
    sex: int,
) -> None:
    """Last year's untreated cases die, and some of the treated. New cases begin untreated.

    deaths = untreated + (1 - art_survival) x treated. `people` is (sex, age), and `counts`
    (row, sex, age).
    """
    adult, child = cohorts[ADULT, youngest:], cohorts[CHILD, youngest:]
    untreated, treated = cohorts[UNTREATED, youngest:], cohorts[TREATED, youngest:]
    concentration = cohorts[CONCENTRATION, youngest:]
    alive, cases, deaths = people[sex], counts[CASES, sex], counts[DEATHS, sex]
    living, survival = counts[LIVING, sex], settings[ART_SURVIVAL]
    scale = counts[NEW_INFECTIONS, sex]  # not yet in use
    # Several short loops, since the compiler gives up on vectors when many arrays may overlap.
    for age in range(len(alive)):
        dying = min(untreated[age] + (1 - survival) * treated[age], 1.0)
        deaths[age] = alive[age] * dying
        alive[age] -= deaths[age]
        scale[age] = 1 / (1 - dying) if dying < 1 - NEGLIGIBLE else 1.0
    for age in range(len(alive)):
        concentration[age] *= scale[age]
        infected = adult[age] * scale[age]
        cases[age] = min(cases[age] * concentration[age], infected)
        adult[age] = infected - cases[age]
    for age in range(len(alive)):
        infected = child[age] * scale[age]
        untreated[age] = infected * child_hazard[age]
        child[age] = infected - untreated[age]
    for age in range(len(alive)):
        treated[age] *= survival * scale[age]
        living[age] = adult[age] + cases[age] + child[age] + untreated[age] + treated[age]


@part
def treat(cohorts: Floats, youngest: int, coverage: float, people: Floats, counts: Floats) -> None:
    """New adult cases start ART until `coverage` of them and of those on it are treated."""
    starting = 0.0
    if coverage > 0:
        new, old = 0.0, 0.0
        for sex in range(2):
            treated = cohorts[sex, TREATED, youngest:]
            for age in range(FIRST_ADULT_AGE, people.shape[1]):
                new += people[sex, age] * counts[CASES, sex, age]
                old += people[sex, age] * treated[age]
        starting = min(quotient(max(coverage * (new + old) - old, 0.0), new), 1.0)
    for sex in range(2):
        untreated, treated = cohorts[sex, UNTREATED, youngest:], cohorts[sex, TREATED, youngest:]
        cases, on_art = counts[CASES, sex], counts[ON_ART, sex]
        for age in range(len(cases)):
            adults, children = cases[age], untreated[age]
            on_art[age] = treated[age] = treated[age] + starting * adults
            untreated[age] = children + (1 - starting) * adults
            cases[age] = adults + children

"""One year of the epidemic, compiled."""

from __future__ import annotations

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.hiv.children import add_infants, infant_shares, share_of_mothers
from cohortcast_kernel.hiv.durations.illness import (
    die_and_progress,
    due_cases,
    join_open_group,
    treat,
)
from cohortcast_kernel.hiv.durations.infection import file_infections, infect
from cohortcast_kernel.hiv.durations.state import (
    CHILD,
    COVERAGE,
    TRANSMISSION,
    UNTREATED,
    Course,
    State,
    Year,
)
from cohortcast_kernel.hiv.terms import (
    CASES,
    INFECTED_BIRTHS,
    LIVING,
    NEW_INFECTIONS,
    ON_ART,
    Demography,
)
from cohortcast_kernel.jit import kernel, part


@kernel
def advance(state: State, course: Course, year: Year, step: int, demography: Demography) -> None:
    """Take the year's AIDS deaths out of the closing people, and fill counts and summary.

    The order is ours, from the inputs that Stover (2004) lists: deaths, new cases, treatment, new
    infections, births. Until the end, the counts other than deaths hold shares of their cell.
    """
    opening, closing = demography.opening, demography.closing
    youngest, newest = _windows(state, step)
    for unit in range(len(closing)):
        counts, people, settings = state.counts[unit], closing[unit], year.settings[unit]
        cohorts, births = state.cohorts[unit], demography.births[unit]
        for sex in range(2):
            past, oldest = state.infections[unit, sex], state.open_infections[unit, sex]
            join_open_group(cohorts[sex], youngest, past, oldest, newest, opening[unit, sex])
            due_cases(past, oldest, newest, course.onset[sex], counts[CASES, sex])
            die_and_progress(
                cohorts[sex], youngest, course.child_hazard[sex], settings, people, counts, sex
            )
        treat(cohorts, youngest, settings[COVERAGE], people, counts)
        _infect_adults(state, year, step, unit, people)
        born_infected = settings[TRANSMISSION] * share_of_mothers(
            demography.fertility[unit % len(demography.fertility)],
            year.fertility_ratio[unit % len(year.fertility_ratio)],
            people[FEMALE],
            counts[LIVING, FEMALE],
        )
        state.summary[unit, INFECTED_BIRTHS] = born_infected * births
        _count(people, counts)
        add_infants(born_infected, births, course.child_hazard, people, counts)
        for sex in range(2):
            free, ill = infant_shares(born_infected, course.child_hazard[sex, 0])
            cohorts[sex, CHILD, youngest], cohorts[sex, UNTREATED, youngest] = free, ill


@kernel
def infect_again(state: State, year: Year, step: int, people: Floats) -> None:
    """Make the adults' infections of `step` anew, among `people` (unit, sex, age).

    The state must be without them. LIVING and NEW_INFECTIONS are shares, before and after.
    """
    for unit in range(len(people)):
        _infect_adults(state, year, step, unit, people[unit])


@part
def _infect_adults(state: State, year: Year, step: int, unit: int, people: Floats) -> None:
    youngest, newest = _windows(state, step)
    counts, pattern = state.counts[unit], year.age_pattern[unit % len(year.age_pattern)]
    infect(pattern, year.settings[unit], year, people, counts, state.summary[unit])
    for sex in range(2):
        past, oldest = state.infections[unit, sex], state.open_infections[unit, sex]
        file_infections(state.cohorts[unit, sex], youngest, past, oldest, newest, counts, sex)


@part
def _windows(state: State, step: int) -> tuple[int, int]:
    """The cohort that is born in a step, and the ring's slot for the year before's infections."""
    youngest = state.cohorts.shape[3] - state.counts.shape[3] - step - 1
    return youngest, -step % state.open_infections.shape[2]  # The ring runs backwards.


@part
def _count(people: Floats, counts: Floats) -> None:
    for row in (LIVING, NEW_INFECTIONS, CASES, ON_ART):
        for sex in range(2):
            for age in range(people.shape[1]):
                counts[row, sex, age] *= people[sex, age]

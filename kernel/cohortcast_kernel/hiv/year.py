"""One year of the epidemic, compiled."""

from __future__ import annotations

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.hiv.illness import die_and_progress, due_cases, join_open_group, treat
from cohortcast_kernel.hiv.infection import add_infants, file_infections, infect, share_of_mothers
from cohortcast_kernel.hiv.state import (
    CASES,
    COVERAGE,
    INFECTED_BIRTHS,
    LIVING,
    NEW_INFECTIONS,
    ON_ART,
    TRANSMISSION,
    Course,
    State,
    Year,
)
from cohortcast_kernel.jit import kernel, part


@kernel
def advance(
    state: State,
    course: Course,
    year: Year,
    step: int,
    opening: Floats,
    closing: Floats,
) -> None:
    """Take the year's AIDS deaths out of `closing` (unit, sex, age), and fill counts and summary.

    Until the end, the counts of cases and new infections hold shares of their cell.
    """
    ages = closing.shape[2]
    youngest = state.cohorts.shape[3] - ages - step - 1
    newest = -step % course.onset.shape[1]  # the ring runs backwards, so durations run forwards
    for unit in range(len(closing)):
        counts, people, settings = state.counts[unit], closing[unit], year.settings[unit]
        cohorts, summary = state.cohorts[unit], state.summary[unit]
        for sex in range(2):
            past, oldest = state.infections[unit, sex], state.open_infections[unit, sex]
            join_open_group(cohorts[sex], youngest, past, oldest, newest, opening[unit, sex])
            due_cases(past, oldest, newest, course.onset[sex], counts[CASES, sex])
            die_and_progress(
                cohorts[sex], youngest, course.child_hazard[sex], settings, people, counts, sex
            )
        treat(cohorts, youngest, settings[COVERAGE], people, counts)
        pattern = year.age_pattern[unit % len(year.age_pattern)]
        infect(pattern, settings, year, people, counts, summary)
        for sex in range(2):
            past, oldest = state.infections[unit, sex], state.open_infections[unit, sex]
            file_infections(cohorts[sex], youngest, past, oldest, newest, counts, sex)
        born_infected = settings[TRANSMISSION] * share_of_mothers(
            year.fertility[unit % len(year.fertility)],
            year.fertility_ratio[unit % len(year.fertility_ratio)],
            people[FEMALE],
            counts[LIVING, FEMALE],
        )
        summary[INFECTED_BIRTHS] = born_infected * year.births[unit]
        _count(people, counts)
        add_infants(cohorts, youngest, course, born_infected, summary, people, counts)


@part
def _count(people: Floats, counts: Floats) -> None:
    for row in (LIVING, NEW_INFECTIONS, CASES, ON_ART):
        for sex in range(2):
            for age in range(people.shape[1]):
                counts[row, sex, age] *= people[sex, age]

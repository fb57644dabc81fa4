"""How an epidemic is laid out in memory.

Shares are indexed by cohort, so ageing only moves a window. Past infections are written once and
then only read: those infected d years ago who are still free of AIDS are `infections` x the
progression curve at d x the cohort's CONCENTRATION, which grows as AIDS deaths shrink the cell.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.hiv.terms import Assumptions
from cohortcast_kernel.jit import part

# Rows of State.cohorts. The first two are free of AIDS.
ADULT, CHILD, UNTREATED, TREATED, CONCENTRATION = range(5)
# Columns of Year.settings. TARGET is the closing prevalence, or the year's incidence.
TARGET, FEMALE_TO_MALE, COVERAGE, ART_SURVIVAL, TRANSMISSION = range(5)

DURATIONS_AT_ONCE = 4
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class DurationAssumptions(Assumptions):
    """With `incidence`, only the first year of `prevalence` is read."""

    prevalence: Floats  # (unit, year), at ages 15-49
    patterns_of_incidence: bool  # `female_to_male` and `age_pattern`; otherwise of prevalence
    art_coverage: Floats  # (unit, year)
    art_survival: Floats  # (unit, year)
    progression: Floats  # (sex, duration): the share still free of AIDS, from 1 at duration 0
    years_before: int  # from the epidemic's first year to the base year


class State(NamedTuple):
    """All that is kept from one year to the next."""

    cohorts: Floats  # (unit, sex, row, cohort)
    infections: Floats  # (unit, sex, year of infection in a ring, durations + adult age then)
    open_infections: Floats  # (unit, sex, year of infection in a ring): of the open group
    counts: Floats  # (unit, row, sex, age): people, in or at the end of the latest year
    summary: Floats  # (unit, column)


class Course(NamedTuple):
    """How the infection runs its course."""

    onset: Floats  # (sex, duration): the share of the infected who get AIDS in their next year
    child_hazard: Floats  # (sex, age): of AIDS, in the year that ends at that age


class Year(NamedTuple):
    """The `unit` axis of the last two may have length one."""

    by_incidence: bool  # TARGET is an incidence
    patterns_of_incidence: bool  # so are FEMALE_TO_MALE and `age_pattern`
    settings: Floats  # (unit, column)
    fertility_ratio: Floats  # (unit, age)
    age_pattern: Floats  # (unit, sex, age)


@part
def ring_slot(newest: int, duration: int, durations: int) -> int:
    """Where the infections of `duration` years before the newest are kept."""
    slot = newest + duration
    return slot if slot < durations else slot - durations

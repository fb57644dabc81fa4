"""What the model by stages is given, and how it is laid out in memory.

Stages run from the healthiest. An axis named `cell` is (stage, adult age) flattened, so that a
sub-step is a few long loops, and the next stage lies one run of ages further on.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.hiv.terms import Assumptions

CD4 = (500, 350, 250, 200, 100, 50, 0)  # each stage's lower bound, in cells per microlitre
MONTHS = (0, 6, 12)  # those of the time on ART
STAGES = len(CD4)
# Rows of State.adults. The treated stay in the stage at which they started.
UNTREATED, NEW_ON_ART, SIX_MONTHS, A_YEAR = range(4)
# Rows of State.children, who were infected at birth.
FREE_OF_AIDS, WITH_AIDS = range(2)
# Columns of Year.settings. The last is the first of three, one for each of MONTHS.
RATE, FEMALE_TO_MALE, TRANSMISSION, FIRST_ELIGIBLE, DROPOUT, SICKEST_FIRST, TREND = range(7)
# Columns of State.misses.
NOT_ELIGIBLE, ABOVE_TARGET = range(2)

SUB_STEPS = 10
SUB_STEP = 1 / SUB_STEPS  # years
NEXT_DURATION = 2.0  # the yearly rate of leaving a half year on ART


class Targets(NamedTuple):
    """Those to be on ART at the end of each sub-step. Each may start with an axis of steps."""

    goal: Floats  # (unit or 1, sex, sub-step)
    is_share: Floats  # (sub-step,): 1 if `goal` is a share of the treated and the eligible
    pace: Floats  # (sub-step,): the part of the gap to `goal` that is closed


@dataclass(frozen=True)
class StageAssumptions(Assumptions):
    """Ages are the adults', from 15. Rates are per person-year."""

    initial_cd4: Floats  # (unit, sex, stage, age): shares of new infections
    cd4_progression: Floats  # (unit, sex, stage, age): to the next stage
    cd4_mortality: Floats  # (unit, sex, stage, age)
    art_mortality: Floats  # (unit, sex, months, stage, age)
    art_mortality_trend: Floats  # (unit, year, months)
    art_threshold: Floats  # (unit, year): stages whose lower bound is below it are eligible
    art_dropout: Floats  # (unit, year): a rate
    art_sickest_first: float
    targets: Targets


class State(NamedTuple):
    """All that is kept from one year to the next. The first three are shares of their cell."""

    adults: Floats  # (unit, sex, row, cell)
    children: Floats  # (unit, sex, row, age)
    infected: Floats  # (unit, sex, age): the sum of the two
    counts: Floats  # (unit, row, sex, age): people, in or at the end of the latest year
    summary: Floats  # (unit, column)
    misses: Floats  # (unit, sex, column): the most people by whom that year missed its targets


class Course(NamedTuple):
    """Shares of a cell in one sub-step. Each `unit` axis may have length one."""

    initial: Floats  # (unit, sex, cell)
    falling: Floats  # (unit, sex, cell): to the next stage
    dying: Floats  # (unit, sex, cell)
    dying_on_art: Floats  # (unit, sex, months, cell): before the year's trend
    child_hazard: Floats  # (sex, age): of AIDS, in the year that ends at that age


class Year(NamedTuple):
    """The `unit` axis of all but the first may have length one."""

    settings: Floats  # (unit, column)
    age_pattern: Floats  # (unit, sex, age)
    fertility_ratio: Floats  # (unit, age)
    targets: Targets


class Work(NamedTuple):
    """One sex of one unit during its year, in people."""

    adults: Floats  # (row, cell)
    left: Floats  # (cell,): the untreated whom a sub-step's flows leave
    dead: Floats  # (cell,)
    present: Floats  # (age,): everyone, without the migrants of the year's end
    uninfected: Floats  # (adult age,)
    new: Floats  # (adult age,): a sub-step's infections
    eligible: Floats  # (stage,)
    expected_deaths: Floats  # (stage,): of the eligible

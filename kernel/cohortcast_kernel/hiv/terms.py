"""What both models of an epidemic are given, and what they count.

A unit is one region in one scenario, and cells are (sex, single age). Both hold the infected as
shares of their cell, so other deaths, migration and controls leave them as they are.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.jit import part

# Incidence and prevalence are those of ages 15-49.
FIRST_ADULT_AGE, ADULTS_BELOW = 15, 50
# Rows of Epidemic.counts.
LIVING, NEW_INFECTIONS, CASES, DEATHS, ON_ART = range(5)
# Columns of Epidemic.summary.
PREVALENCE, INCIDENCE, INFECTED_BIRTHS = range(3)


@dataclass(frozen=True)
class Assumptions:
    """Axes named `unit` and `year` may have length one. Years run from the first to the last."""

    incidence: Floats | None  # (unit, year), in the year that follows
    female_to_male: Floats  # (unit, year)
    age_pattern: Floats  # (unit, year, sex, age)
    transmission: Floats  # (unit, year): from mother to child, after prevention
    fertility_ratio: Floats  # (unit, year, age)
    child_progression: Floats  # (sex, duration): the share still free of AIDS, from 1


class Demography(NamedTuple):
    """A year's step without AIDS. All are contiguous; `unit` may be one long in the two rates."""

    opening: Floats  # (unit, sex, age)
    closing: Floats  # (unit, sex, age)
    late_migrants: Floats  # (unit, sex, age): the net migrants who joined `closing` at the end
    births: Floats  # (unit,)
    fertility: Floats  # (unit, age): only its shape matters
    survival: Floats  # (unit, sex, age + 1): into each age, and then within the open one


class Epidemic(Protocol):
    """An epidemic in some units, moved on a year at a time between demographic steps."""

    # (unit, row, sex, age): stocks now, and flows of the year just ended by age at its end.
    counts: Floats
    # (unit, column): PREVALENCE now, and that year's INCIDENCE and INFECTED_BIRTHS.
    summary: Floats

    def step(self, demography: Demography) -> None:
        """Take the year's AIDS deaths out of its closing people; overwrite counts and summary."""

    def misses(self) -> Floats:
        """(unit, kind): above zero where the latest year could not do what was assumed."""

    def shares(self) -> Floats:
        """A copy of all that movers take with them, as shares of cells: (unit, sex, age, state)."""

    def settle(self, shares: Floats, people: Floats) -> None:
        """Take those shares back after the moves, which have left `people` (unit, sex, age)."""


def in_year(values: Floats, index: int) -> Floats:
    """A contiguous copy of one year of (unit, year or 1, ...)."""
    return np.array(values[:, min(index, values.shape[1] - 1)], order="C")


def divided(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom, or `otherwise` where there is nobody to divide by."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


@part
def quotient(top: float, bottom: float) -> float:
    """As `divided`, for two numbers in a kernel."""
    return top / bottom if bottom > 0 else 0.0


# These two may add in any order, which lets them use vectors. The order depends on the length
# alone, and so not on how units are split.
@functools.partial(part, fastmath={"reassoc"})
def sum_of(values: Floats) -> float:
    """The sum of a row."""
    running = 0.0
    for index in range(len(values)):
        running += values[index]
    return running


@functools.partial(part, fastmath={"reassoc"})
def weighted_sum(values: Floats, weights: Floats) -> float:
    """The sum of a row times as many of `weights`."""
    running = 0.0
    for index in range(len(values)):
        running += values[index] * weights[index]
    return running

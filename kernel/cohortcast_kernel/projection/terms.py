"""What a step is given. A unit is one region in one scenario; cells are (sex, age)."""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE
from cohortcast_kernel.jit import inlined, part
from cohortcast_kernel.lanes import Number, Numbers, shared_or_in_lanes

CONVENTIONS = ("un-2024", "un-2019", "spectrum-midyear", "rup")
UN_2024, UN_2019, SPECTRUM, RUP = range(4)
# How `Rates.amount` and `Rates.profile` give migrants; see migrants.py.
NO_MIGRANTS, BY_CELL, IN_TOTAL, BY_SEX = range(4)
# The rows of an array of flows.
BIRTHS, DEATHS, NET_MIGRATION = range(3)


class Method(NamedTuple):
    """What is the same for every unit and year."""

    convention: int
    step: int
    ages: int
    first_fertile: int
    past_fertile: int
    migrants: int
    per_person: bool  # `amount` is a rate
    by_population: bool  # so is `profile`


class Rates(NamedTuple):
    """Axes named `unit` and `year` may have length one.

    For draws, all but `early` are float32. If any differs by draw, they all have a last axis
    of draws or of length one.
    """

    asfr: Numbers  # (unit, year, age)
    female_share: Numbers  # (unit, year): their share of births
    survival_terms: Numbers  # (unit, year, sex, 2, age + 3); see mortality/survival_terms.py
    amount: Numbers  # (unit, year, sex): of migration, in a whole step
    profile: Numbers  # (unit, year, sex, age)
    early: Numbers  # (unit,): the share of a step's migrants who are there at its start


class Year(NamedTuple):
    """One unit's rates in one step, and the factors on its birth and death rates."""

    asfr: Numbers
    next_asfr: Numbers
    female_share: Number
    survival_terms: Numbers
    next_terms: Numbers
    amount: Numbers
    profile: Numbers
    early: float
    fertility: Number
    mortality: Number


class Events(NamedTuple):
    """What happens in a step, by cell: that of the step's end, except for `born`."""

    migrants: Numbers  # those wanted; after the step, those who came or went at its end
    dying: Numbers
    born: Numbers  # (age,): by mother's age
    entering: Numbers  # the opening people with the early migrants
    keeps_dying: bool
    keeps_born: bool  # which must then start at zero


@inlined
def of_step(values: Numbers, unit: int, step: int) -> Numbers:
    return values[min(unit, len(values) - 1), min(step, values.shape[1] - 1)]


@inlined
def span(first: int, past: int) -> range:
    """Tells the compiler that no index counts from the end, which lets it vectorise the loop."""
    return range(np.uint64(first), np.uint64(past))


@part
def year_of(
    rates: Rates, unit: int, step: int, lanes: int | None, fertility: Number, mortality: Number
) -> Year:
    """`lanes` is the first of 32 draws if the rates have draws of their own, or else None."""
    girls = rates.female_share[min(unit, len(rates.female_share) - 1)]
    return Year(
        shared_or_in_lanes(of_step(rates.asfr, unit, step), lanes),
        shared_or_in_lanes(of_step(rates.asfr, unit, step + 1), lanes),
        shared_or_in_lanes(girls, lanes)[min(step, len(girls) - 1)],
        shared_or_in_lanes(of_step(rates.survival_terms, unit, step), lanes),
        shared_or_in_lanes(of_step(rates.survival_terms, unit, step + 1), lanes),
        shared_or_in_lanes(of_step(rates.amount, unit, step), lanes),
        shared_or_in_lanes(of_step(rates.profile, unit, step), lanes),
        rates.early[min(unit, len(rates.early) - 1)],
        fertility,
        mortality,
    )


@part
def total(cells: Numbers, ages: int) -> Number:
    """Four running sums, so that each addition need not wait for the one before."""
    a = b = c = d = 0.0
    for pair in range(ages // 2):
        a, b = a + cells[FEMALE, 2 * pair], b + cells[FEMALE, 2 * pair + 1]
        c, d = c + cells[MALE, 2 * pair], d + cells[MALE, 2 * pair + 1]
    if ages % 2:
        a, c = a + cells[FEMALE, ages - 1], c + cells[MALE, ages - 1]
    return (a + b) + (c + d)


@part
def total_of_sex(cells: Numbers, sex: int, first: int, past: int) -> Number:
    running = 0.0
    for age in span(first, past):
        running += cells[sex, age]
    return running

"""What a step is given, and what it fills in. A unit is one region in one scenario.

Every function of this package takes numbers, for a central path, or lanes of 32 draws alike.
"""

from typing import NamedTuple

from cohortcast_kernel.arrays import FEMALE, MALE, Floats, Ints
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers, of_step, row_of, span

CONVENTIONS = ("un-2024", "un-2019", "spectrum-midyear", "rup", "age-reached")
UN_2024, UN_2019, SPECTRUM, RUP, AGE_REACHED = range(5)

# The columns of `Method.streams`, and the ways in which a stream is spread; see migrants.py.
SPREAD, PER_PERSON, BY_POPULATION, POOLED = range(4)
BY_CELL, IN_TOTAL, BY_SEX = range(3)

# A step's sums. Those who were wanted of each stream follow from FIRST_STREAM on.
BIRTHS, DEATHS, NET_MIGRATION, ADJUSTMENT = range(4)
UNMET_EMIGRANTS, BORN_TO_MOTHERS, PEOPLE, WEIGHT, FIRST_STREAM = range(4, 9)


class Method(NamedTuple):
    """What is the same for every unit and year. Its class chooses which step is compiled."""

    convention: int
    step: int
    groups: int
    ages: int
    first_fertile: int
    past_fertile: int
    has_multipliers: bool
    bears_first: bool  # whether mothers are counted before the migrants of the step's end
    streams: Ints  # (stream, 4): the kinds of migrants who are counted in people
    pairs: Ints | None  # (pair, 2): the groups from and to which people change


def count_pairs(method: Method) -> int:
    return 0 if method.pairs is None else len(method.pairs)


class ByEvents(Method):
    """The step of rup.py."""


class ByChance(Method):
    """The step of survival.py, with whole-person births and deaths. For draws only."""


class InOnePass(Method):
    """The step of one_pass.py. For draws only."""


class Rates(NamedTuple):
    """Axes named `unit` and `year` may have length one. Draws take them in float32."""

    asfr: Floats  # (unit, year, group, age)
    survival_terms: Floats  # (unit, year, group, sex, 2, age + 3); see mortality/survival_terms.py
    multipliers: Floats  # (unit, year, group, sex, age): what rates of migration leave of a cell
    amount: Floats  # (unit, year, group, stream, sex): migrants in a whole step
    profile: Floats  # (unit, year, group, stream, sex, age)
    female_share: Floats  # (unit, year, group): of births
    early: Floats  # (unit, 1): the share of a step's migrants who are there at its start
    newborns: Floats  # (unit, year, mother's group, child's group): shares
    transitions: Floats  # (unit, year, pair, sex, age): per person a year


class Year(NamedTuple):
    """One unit's `Rates` in one step, and how a draw departs from them."""

    asfr: Numbers
    next_asfr: Numbers
    survival_terms: Numbers
    next_terms: Numbers
    multipliers: Numbers
    amount: Numbers
    profile: Numbers
    female_share: Numbers
    early: float
    newborns: Floats
    transitions: Floats
    fertility_factor: Number
    mortality_factor: Number


class Cells(NamedTuple):
    """One unit's people in one step: (group, sex, age), by age at its end unless it says so."""

    opening: Numbers  # by age at its start
    closing: Numbers
    entering: Numbers  # the opening people, with early migrants or by the age that they will reach
    dying: Numbers
    migrants: Numbers  # those wanted; after the step, those who came or went at its end
    unmet: Numbers  # emigrants who were not there to leave
    exposed: Numbers  # those to whom multipliers applied
    born: Numbers  # (group, age): by their mothers' age, if `keeps_detail`; it must start at zero
    sums: Numbers  # (group, sum)
    changed: Numbers  # (pair,): those who changed group
    spare: Numbers  # (pair + 2, sex, age)
    keeps_detail: bool


@part
def year_of(rates: Rates, unit: int, step: int, fertility: Number, mortality: Number) -> Year:
    return Year(
        of_step(rates.asfr, unit, step),
        of_step(rates.asfr, unit, step + 1),
        of_step(rates.survival_terms, unit, step),
        of_step(rates.survival_terms, unit, step + 1),
        of_step(rates.multipliers, unit, step),
        of_step(rates.amount, unit, step),
        of_step(rates.profile, unit, step),
        of_step(rates.female_share, unit, step),
        of_step(rates.early, unit, 0),
        of_step(rates.newborns, unit, step),
        of_step(rates.transitions, unit, step),
        fertility,
        mortality,
    )


@part
def rates_of_group(year: Year, group: int) -> Year:
    return Year(
        row_of(year.asfr, group),
        row_of(year.next_asfr, group),
        row_of(year.survival_terms, group),
        row_of(year.next_terms, group),
        row_of(year.multipliers, group),
        row_of(year.amount, group),
        row_of(year.profile, group),
        year.female_share[group],
        year.early,
        year.newborns,
        year.transitions,
        year.fertility_factor,
        year.mortality_factor,
    )


@part
def cells_of_group(cells: Cells, group: int) -> Cells:
    return Cells(
        row_of(cells.opening, group),
        row_of(cells.closing, group),
        row_of(cells.entering, group),
        row_of(cells.dying, group),
        row_of(cells.migrants, group),
        row_of(cells.unmet, group),
        row_of(cells.exposed, group),
        row_of(cells.born, group),
        row_of(cells.sums, group),
        cells.changed,
        cells.spare,
        cells.keeps_detail,
    )


@part
def has_migrants(method: Method) -> bool:
    """Or whether the step reads `Cells.migrants` all the same."""
    return method.has_multipliers or len(method.streams) > 0 or method.convention >= RUP


@part
def clear(cells: Numbers, ages: int) -> None:
    for sex in range(2):
        for age in range(ages):
            cells[sex, age] = 0.0


@part
def total(cells: Numbers, ages: int) -> Number:
    """Of (sex, age). Four running sums, so that each addition need not wait for the one before."""
    a = b = c = d = 0.0
    for pair in range(ages // 2):
        a, b = a + cells[FEMALE, 2 * pair], b + cells[FEMALE, 2 * pair + 1]
        c, d = c + cells[MALE, 2 * pair], d + cells[MALE, 2 * pair + 1]
    if ages % 2:
        a, c = a + cells[FEMALE, ages - 1], c + cells[MALE, ages - 1]
    return (a + b) + (c + d)


@part
def total_of_sex(cells: Numbers, sex: int, first: int, stop: int) -> Number:
    running = 0.0
    for age in span(first, stop):
        running += cells[sex, age]
    return running

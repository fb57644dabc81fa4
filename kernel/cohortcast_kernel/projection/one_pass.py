"""The UN's step for draws whose migrants come at its end, in one pass over the ages.

It gives what survival.py gives, but keeps only sums. The pass runs from the oldest age down, so
people age in place, and it takes a register of draws at a time, so nothing spills to memory.
"""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Floats32
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import LANES, REGISTER, Number, Numbers, fused, narrowed
from cohortcast_kernel.mortality.survival_terms import U, V
from cohortcast_kernel.projection.survival import survival
from cohortcast_kernel.projection.terms import (
    BIRTHS,
    BORN_TO_MOTHERS,
    DEATHS,
    NET_MIGRATION,
    PEOPLE,
    WEIGHT,
    Cells,
    Method,
    Year,
)

# An unsigned one spares the test for an index that counts from the end.
_Age = int | np.uint64


class LateError(NamedTuple):
    """The last step's error in migration: the cells are yet to be multiplied by 1 + size x curve.

    Its size rests on WEIGHT, the sum of people x curve, so it was not known while they were made.
    """

    size: Number
    curve: Floats32  # (age,)


@part
def late_factor(error: LateError, age: _Age) -> Number:
    return fused(error.size, error.curve[age], 1.0)


class _Register(NamedTuple):
    """One register of draws: its cells and its rates."""

    people: Numbers
    asfr: Numbers
    terms: Numbers
    multipliers: Numbers
    counts: Numbers
    error: LateError
    j: Number  # 1 / the factor on death rates
    bears_first: bool


# Births, net migrants, people and weight.
_Sums = tuple[Number, Number, Number, Number]
_NO_MIGRANTS, _RATES, _RATES_AND_COUNTS = range(3)


@part
def survive_and_bear(method: Method, year: Year, cells: Cells, error: LateError) -> None:
    """All ages but the youngest. PEOPLE must hold the opening total."""
    inverse, last, migrants = 1.0 / year.mortality_factor, method.ages - 1, _migrants(method)
    oldest_mother = min(method.past_fertile, last - 1)
    bounds = last - 1, oldest_mother, min(max(method.first_fertile - 1, 0), oldest_mother), 0
    for lane in range(0, LANES, REGISTER):
        its = _Register(
            narrowed(cells.closing, lane),
            narrowed(year.asfr, lane),
            narrowed(year.survival_terms, lane),
            narrowed(year.multipliers, lane),
            narrowed(cells.migrants, lane),
            LateError(narrowed(error.size, lane), error.curve),
            narrowed(inverse, lane),
            method.bears_first,
        )
        none, staying = 0.0 * its.j, _survivors(its, last, last + 1)[1:]
        found = _reach(its, last, staying, migrants, True, (none, none, none, none))
        for part_of_life in range(3):
            ages, bears = (bounds[part_of_life], bounds[part_of_life + 1]), part_of_life == 1
            # Called with constants, each loop is compiled without a test in it.
            if bears:
                found = _with_any_migrants(its, ages, migrants, True, found)
            else:
                found = _with_any_migrants(its, ages, migrants, False, found)

        (born, moved, closing, weight), sums = found, narrowed(cells.sums, lane)
        sums[BORN_TO_MOTHERS] = born * narrowed(year.fertility_factor, lane) * (method.step / 2)
        sums[DEATHS], sums[NET_MIGRATION] = max(sums[PEOPLE] + moved - closing, 0.0), moved
        sums[PEOPLE], sums[WEIGHT] = closing, weight


@part
def _with_any_migrants(
    its: _Register, ages: tuple[int, int], migrants: int, bears: bool, sums: _Sums
) -> _Sums:
    if migrants == _NO_MIGRANTS:
        return _down(its, ages, _NO_MIGRANTS, bears, sums)
    if migrants == _RATES:
        return _down(its, ages, _RATES, bears, sums)
    return _down(its, ages, _RATES_AND_COUNTS, bears, sums)


@part
def _down(its: _Register, ages: tuple[int, int], migrants: int, bears: bool, sums: _Sums) -> _Sums:
    for age in range(ages[0], ages[1], -1):
        sums = _reach(its, age, None, migrants, bears, sums)
    return sums


@part
def _reach(
    its: _Register,
    age: int,
    staying: tuple[Number, Number] | None,
    migrants: int,
    bears: bool,
    sums: _Sums,
) -> _Sums:
    """P'(x) = P(x - 1) S(x) K(x) + M(x). The open group also has those `staying` in it."""
    born, moved, closing, weight = sums
    before, now = np.uint64(age - 1), np.uint64(age)
    mothers, female, male = _survivors(its, before, now)
    if staying is not None:
        female, male = female + staying[FEMALE], male + staying[MALE]
    alive, both = female, female + male
    if migrants != _NO_MIGRANTS:
        female = _with_migrants(migrants, female, its.multipliers, its.counts, FEMALE, now)
        male = _with_migrants(migrants, male, its.multipliers, its.counts, MALE, now)
        moved, both = moved + (female + male - both), female + male
    if bears:
        born = fused(its.asfr[before], mothers, born)
        born = fused(its.asfr[now], alive if its.bears_first else female, born)
    its.people[FEMALE, now], its.people[MALE, now] = female, male
    return born, moved, closing + both, fused(its.error.curve[now], both, weight)


@part
def _migrants(method: Method) -> int:
    return _RATES_AND_COUNTS if len(method.streams) else int(method.has_multipliers)


@part
def add_newborns(method: Method, year: Year, cells: Cells, error: LateError) -> None:
    sums = cells.sums
    for sex in range(2):
        born = sums[BIRTHS] * (year.female_share if sex == FEMALE else 1.0 - year.female_share)
        alive = born * survival(year, sex, 0)
        infants = _with_migrants(_migrants(method), alive, year.multipliers, cells.migrants, sex, 0)
        cells.closing[sex, 0] = infants
        sums[DEATHS] += born - alive
        sums[NET_MIGRATION] += infants - alive
        sums[PEOPLE] += infants
        sums[WEIGHT] += error.curve[0] * infants


@part
def _survivors(its: _Register, age: _Age, entry: _Age) -> tuple[Number, Number, Number]:
    """The women of an age, and the women and the men who survive by an entry of the terms.

    S = (1 - k u) / (1 + k v) = (j - u) / (j + v). One division serves both sexes: 1/a = b/(ab).
    """
    women, men, terms = its.people[FEMALE, age], its.people[MALE, age], its.terms
    hers, his = its.j + terms[FEMALE, V, entry], its.j + terms[MALE, V, entry]
    late = late_factor(its.error, age)
    shared = late / (hers * his)
    female = women * max(its.j - terms[FEMALE, U, entry], 0.0) * his
    male = men * max(its.j - terms[MALE, U, entry], 0.0) * hers
    return women * late, female * shared, male * shared


@part
def _with_migrants(
    migrants: int, alive: Number, multipliers: Numbers, counts: Numbers, sex: int, age: _Age
) -> Number:
    """Nobody leaves who is not there."""
    people = alive * multipliers[sex, age]
    return max(people + counts[sex, age], 0.0) if migrants == _RATES_AND_COUNTS else people

"""The UN's step for draws whose migrants come at its end, in one pass over the ages.

It gives what survival.py gives, but keeps only sums. The pass runs from the oldest age down, so
people age in place, and it takes a register of draws at a time, so nothing spills to memory.
"""

from typing import NamedTuple

from cohortcast_kernel.arrays import FEMALE, MALE, Floats32
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import LANES, REGISTER, Number, Numbers, narrowed
from cohortcast_kernel.mortality.survival_terms import U, V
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


class LateError(NamedTuple):
    """The last step's error in migration: the cells are yet to be multiplied by 1 + size x curve.

    Its size rests on WEIGHT, the sum of people x curve, so it was not known while they were made.
    """

    size: Number
    curve: Floats32  # (age,)


@part
def survive_and_bear(method: Method, year: Year, cells: Cells, error: LateError) -> None:
    """All ages but the youngest. PEOPLE must hold the opening total."""
    inverse, last, curve = 1.0 / year.mortality_factor, method.ages - 1, error.curve
    for lane in range(0, LANES, REGISTER):
        people, sums = narrowed(cells.closing, lane), narrowed(cells.sums, lane)
        asfr, terms = narrowed(year.asfr, lane), narrowed(year.survival_terms, lane)
        multipliers, counts = narrowed(year.multipliers, lane), narrowed(cells.migrants, lane)
        j, size = narrowed(inverse, lane), narrowed(error.size, lane)

        factor = 1.0 + size * curve[last]
        women = _survivors(people[FEMALE, last] * factor, j, terms, FEMALE, last + 1)
        men = _survivors(people[MALE, last] * factor, j, terms, MALE, last + 1)
        born = moved = closing = weight = 0.0
        for age in range(last, 0, -1):
            factor = 1.0 + size * curve[age - 1]
            mothers = people[FEMALE, age - 1] * factor
            female = _survivors(mothers, j, terms, FEMALE, age)
            male = _survivors(people[MALE, age - 1] * factor, j, terms, MALE, age)
            if age == last:
                female, male = female + women, male + men
            alive, both = female, female + male
            if method.has_multipliers or len(method.streams):
                female = _with_migrants(method, female, multipliers, counts, FEMALE, age)
                male = _with_migrants(method, male, multipliers, counts, MALE, age)
                moved, both = moved + (female + male - both), female + male
            if method.first_fertile <= age <= method.past_fertile:
                born += asfr[age - 1] * mothers
                born += asfr[age] * (alive if method.bears_first else female)
            people[FEMALE, age], people[MALE, age] = female, male
            closing, weight = closing + both, weight + curve[age] * both

        sums[BORN_TO_MOTHERS] = born * narrowed(year.fertility_factor, lane) * (method.step / 2)
        sums[DEATHS], sums[NET_MIGRATION] = max(sums[PEOPLE] + moved - closing, 0.0), moved
        sums[PEOPLE], sums[WEIGHT] = closing, weight


@part
def add_newborns(method: Method, year: Year, cells: Cells, error: LateError) -> None:
    sums, inverse = cells.sums, 1.0 / year.mortality_factor
    for sex in range(2):
        born = sums[BIRTHS] * (year.female_share if sex == FEMALE else 1.0 - year.female_share)
        alive = _survivors(born, inverse, year.survival_terms, sex, 0)
        infants = _with_migrants(method, alive, year.multipliers, cells.migrants, sex, 0)
        cells.closing[sex, 0] = infants
        sums[DEATHS] += born - alive
        sums[NET_MIGRATION] += infants - alive
        sums[PEOPLE] += infants
        sums[WEIGHT] += error.curve[0] * infants


@part
def _survivors(cohort: Number, j: Number, terms: Numbers, sex: int, age: int) -> Number:
    """cohort (1 - k u) / (1 + k v) = cohort (j - u) / (j + v), where j = 1 / k."""
    return cohort * max(j - terms[sex, U, age], 0.0) / (j + terms[sex, V, age])


@part
def _with_migrants(
    method: Method, alive: Number, multipliers: Numbers, counts: Numbers, sex: int, age: int
) -> Number:
    """Nobody leaves who is not there."""
    people = alive * multipliers[sex, age]
    return max(people + counts[sex, age], 0.0) if len(method.streams) else people

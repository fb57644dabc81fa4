"""Whole-person births and deaths in place of their expected numbers. Lanes only."""

import math

from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers, bits_of, from_bits, span
from cohortcast_kernel.noise.counts import binomial_given, chance_of_none, poisson
from cohortcast_kernel.noise.generator import scrambled, uniform

_GIRLS, _BOYS, _ROUNDING, _FIRST_CELL = range(4)


@part
def _for_use(bits: Number, use: int) -> Number:
    return scrambled(bits + use * 0x9E3779B9)


@part
def bear_by_chance(girls: Number, boys: Number, bits: Number) -> tuple[Number, Number]:
    return poisson(girls, _for_use(bits, _GIRLS)), poisson(boys, _for_use(bits, _BOYS))


@part
def die_by_chance(
    alive: Numbers, dying: Numbers, spare: Numbers, first: int, stop: int, bits: Number
) -> None:
    """Cohorts are first made whole: each passes its fraction on to the next, from a random start.

    That keeps every cohort's mean, and the total to within one person. The loops are apart so that
    the processor can overlap the turns of those that have no branch.
    """
    carried = uniform(_for_use(bits, _ROUNDING))
    for age in span(first, stop):
        for sex in range(2):
            cohort = alive[sex, age] + dying[sex, age]
            risk, whole = dying[sex, age] / max(cohort, 1e-30), math.floor(cohort + 0.5)
            if first:  # Births are whole already.
                carried += cohort - whole
                whole, carried = whole + math.floor(carried), carried - math.floor(carried)
            alive[sex, age], dying[sex, age] = whole, risk
    for sex in range(2):
        for age in span(first, stop):
            spare[0, sex, age] = chance_of_none(alive[sex, age], dying[sex, age])
        for age in range(first, stop):
            spare[1, sex, age] = from_bits(_for_use(bits, _FIRST_CELL + 2 * age + sex))
        for age in span(first, stop):
            own = bits_of(spare[1, sex, age])
            deaths = binomial_given(alive[sex, age], dying[sex, age], spare[0, sex, age], own)
            alive[sex, age], dying[sex, age] = alive[sex, age] - deaths, deaths

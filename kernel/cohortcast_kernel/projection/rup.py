"""One step from mid-year to mid-year, by the events of the two calendar years around it.

This is a reconstruction of the US Census Bureau's RUP; docs/methods.md gives the equations.
Half of the deaths are at this year's rates among the opening people, and half at next year's
among the closing people, so each line is solved for the closing people.
"""

from cohortcast_kernel.arrays import FEMALE
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers
from cohortcast_kernel.mortality.survival_terms import U, V
from cohortcast_kernel.projection.survival import add_up_events, births
from cohortcast_kernel.projection.terms import BIRTHS, BORN_TO_MOTHERS, Cells, Method, Year


@part
def survive_and_bear(method: Method, year: Year, cells: Cells, _: Number | None) -> None:
    """Ages from 2 on."""
    now, later, k = year.survival_terms, year.next_terms, year.mortality_factor
    opening, last = cells.opening, method.ages - 1
    for sex in range(2):
        for age in range(2, method.ages):
            cohort = opening[sex, age - 1]
            dying, risk = cohort * k * now[sex, U, age], k * later[sex, V, age]
            if age == last:
                cohort += opening[sex, last]
                dying += opening[sex, last] * k * _open_rate(now, sex, last) / 2
                risk = k * _open_rate(later, sex, last) / 2
            _settle(year, cells, sex, age, cohort, dying, risk)
    born = births(method, year, year.asfr, opening, cells)
    cells.sums[BORN_TO_MOTHERS] = born + births(method, year, year.next_asfr, cells.closing, cells)


@part
def add_newborns(method: Method, year: Year, cells: Cells, _: Number | None) -> None:
    """Ages 0 and 1."""
    now, later, k = year.survival_terms, year.next_terms, year.mortality_factor
    for sex in range(2):
        born = cells.sums[BIRTHS] * (year.female_share if sex == FEMALE else 1 - year.female_share)
        infants = cells.opening[sex, 0]
        dying = k * now[sex, V, 0] * infants / 2
        _settle(year, cells, sex, 0, born, dying, k * later[sex, V, 0] / 2)
        dying = k * (now[sex, U, 1] * infants + later[sex, U, 1] * cells.closing[sex, 0]) / 2
        _settle(year, cells, sex, 1, infants, dying, k * later[sex, V, 1])
    add_up_events(method, cells)


@part
def _open_rate(survival_terms: Numbers, sex: int, last: int) -> Number:
    return survival_terms[sex, U, last + 1] + survival_terms[sex, V, last + 1]


@part
def _settle(
    year: Year, cells: Cells, sex: int, age: int, cohort: Number, dying: Number, risk: Number
) -> None:
    """closing = cohort - dying + migrants - risk x closing, with nobody lost who is not there."""
    left = max(cohort - dying, 0.0)
    wanted = cells.migrants[sex, age] + (year.multipliers[sex, age] - 1.0) * left
    moved = max(wanted, -left)
    cells.closing[sex, age] = (left + moved) / (1.0 + risk)
    cells.migrants[sex, age], cells.unmet[sex, age] = moved, moved - wanted
    cells.exposed[sex, age] = left
    cells.dying[sex, age] = (cohort - left) + risk * cells.closing[sex, age]

"""One step from mid-year to mid-year, by the events of the two calendar years around it.

This is a reconstruction of the US Census Bureau's RUP; docs/methods.md gives the equations.
Half of the deaths are at this year's rates among the opening people, and half at next year's
among the closing people, so each line is solved for the closing people.
"""

from cohortcast_kernel.arrays import FEMALE
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers
from cohortcast_kernel.mortality.survival_terms import U, V
from cohortcast_kernel.projection.step import bear
from cohortcast_kernel.projection.terms import Events, Method, Year


@part
def step_by_events(
    method: Method, year: Year, opening: Numbers, closing: Numbers, events: Events
) -> Number:
    """Fill `closing` and `events`, and return the births."""
    now, later, k, last = year.survival_terms, year.next_terms, year.mortality, method.ages - 1
    births = bear(method, year, year.asfr, opening, events)
    for sex in range(2):
        for age in range(2, method.ages):
            cohort = opening[sex, age - 1]
            dying, risk = cohort * k * now[sex, U, age], k * later[sex, V, age]
            if age == last:
                cohort += opening[sex, last]
                dying += opening[sex, last] * k * _open_rate(now, sex, last) / 2
                risk = k * _open_rate(later, sex, last) / 2
            _settle(closing, events, sex, age, cohort, dying, risk)
    births += bear(method, year, year.next_asfr, closing, events)
    for sex in range(2):
        share = year.female_share if sex == FEMALE else 1.0 - year.female_share
        infants = opening[sex, 0]
        dying = k * now[sex, V, 0] * infants / 2
        _settle(closing, events, sex, 0, births * share, dying, k * later[sex, V, 0] / 2)
        dying = k * (now[sex, U, 1] * infants + later[sex, U, 1] * closing[sex, 0]) / 2
        _settle(closing, events, sex, 1, infants, dying, k * later[sex, V, 1])
    return births


@part
def _open_rate(survival_terms: Numbers, sex: int, last: int) -> Number:
    return survival_terms[sex, U, last + 1] + survival_terms[sex, V, last + 1]


@part
def _settle(
    closing: Numbers,
    events: Events,
    sex: int,
    age: int,
    cohort: Number,
    dying: Number,
    risk: Number,
) -> None:
    """closing = cohort - dying + migrants - risk x closing, with nobody lost who is not there."""
    left = max(cohort - dying, 0.0)
    moved = max(events.migrants[sex, age], -left)
    closing[sex, age] = (left + moved) / (1.0 + risk)
    events.migrants[sex, age] = moved
    events.dying[sex, age] = (cohort - left) + risk * closing[sex, age]

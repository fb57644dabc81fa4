"""The net migrants that a step's assumptions ask for, by sex and age."""

from cohortcast_kernel.arrays import FEMALE, MALE
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers
from cohortcast_kernel.projection.terms import (
    BY_CELL,
    IN_TOTAL,
    Method,
    Year,
    span,
    total,
    total_of_sex,
)

_ADULT_AGE = 15
# Lets the schedule alone decide the ages of those who come to an empty place.
_HARDLY_ANYONE = 1e-9


@part
def want_migrants(method: Method, year: Year, opening: Numbers, out: Numbers) -> None:
    """BY_CELL: amount x profile. Otherwise `amount` is spread in proportion to the profile."""
    if method.migrants == BY_CELL:
        for sex in range(2):
            amount = year.amount[sex]
            for age in range(method.ages):
                per = opening[sex, age] if method.per_person else 1.0
                out[sex, age] = amount * year.profile[sex, age] * per
        return
    female, male = year.amount[FEMALE], year.amount[MALE]
    if method.per_person:
        female *= total_of_sex(opening, FEMALE, 0, method.ages)
        male *= total_of_sex(opening, MALE, 0, method.ages)
    _weigh(method, year, opening, out)
    adult = min(_ADULT_AGE // method.step, method.ages - 1) if method.by_population else 0
    if method.migrants == IN_TOTAL:
        per_woman = per_boy = per_man = (female + male) / total(out, method.ages)
    else:
        per_woman = female / total_of_sex(out, FEMALE, 0, method.ages)
        # Children move with their mothers, as far as the male total allows.
        boys_weight = total_of_sex(out, MALE, 0, adult)
        boys = min(max(per_woman * boys_weight, min(male, 0.0)), max(male, 0.0))
        per_boy = boys / max(boys_weight, _HARDLY_ANYONE**2)
        per_man = (male - boys) / total_of_sex(out, MALE, adult, method.ages)
    _scale(out, FEMALE, 0, method.ages, per_woman)
    _scale(out, MALE, 0, adult, per_boy)
    _scale(out, MALE, adult, method.ages, per_man)


@part
def _weigh(method: Method, year: Year, opening: Numbers, out: Numbers) -> None:
    """A schedule of rates is weighed by the cohorts that the migrants will join or leave."""
    ageing, last = int(year.early == 0), method.ages - 1
    for sex in range(2):
        if not method.by_population:
            for age in range(method.ages):
                out[sex, age] = year.profile[sex, age]
            continue
        out[sex, 0] = year.profile[sex, 0] * (opening[sex, 0] + _HARDLY_ANYONE)
        for age in range(last):
            cohort = opening[sex, age] if ageing else opening[sex, age + 1]
            out[sex, age + 1] = year.profile[sex, age + 1] * (cohort + _HARDLY_ANYONE)
        out[sex, last] += ageing * year.profile[sex, last] * opening[sex, last]


@part
def _scale(cells: Numbers, sex: int, first: int, past: int, factor: Number) -> None:
    for age in span(first, past):
        cells[sex, age] *= factor

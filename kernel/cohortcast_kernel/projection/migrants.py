"""The net migrants that a step's streams ask for, by group, sex and age."""

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Ints
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers, row_of, span
from cohortcast_kernel.projection.terms import (
    BY_CELL,
    BY_POPULATION,
    FIRST_STREAM,
    IN_TOTAL,
    PER_PERSON,
    POOLED,
    SPREAD,
    Cells,
    Method,
    Year,
    clear,
    total,
    total_of_sex,
)

_ADULT_AGE = 15
# Lets the schedule alone decide the ages of those who come to an empty place.
_HARDLY_ANYONE = 1e-9


@part
def want_migrants(method: Method, year: Year, cells: Cells) -> None:
    """Fill `cells.migrants`. A pooled stream is spread over all groups as if they were one."""
    everyone, wanted, ageing = row_of(cells.spare, 0), row_of(cells.spare, 1), year.early == 0
    for stream in range(len(method.streams)):
        kind = method.streams[stream]
        if kind[POOLED]:
            _pool(method, cells.opening, everyone)
        for group in range(method.groups):
            people, migrants = row_of(cells.opening, group), row_of(cells.migrants, group)
            among, sharers = (everyone, method.groups) if kind[POOLED] else (people, 1)
            is_only = not (stream or kind[POOLED])
            if not (kind[POOLED] and group):
                amount = row_of(row_of(year.amount, group), stream)
                profile = row_of(row_of(year.profile, group), stream)
                _spread(
                    method, kind, amount, profile, ageing, among, migrants if is_only else wanted
                )
            if not is_only:
                if not stream:
                    clear(migrants, method.ages)
                _add_share(method, wanted, people, among, sharers, ageing, migrants)
            if cells.keeps_detail:
                cells.sums[group, FIRST_STREAM + stream] = total(migrants, method.ages)


@part
def _spread(
    method: Method,
    kind: Ints,
    amount: Numbers,
    profile: Numbers,
    ageing: bool,
    people: Numbers,
    out: Numbers,
) -> None:
    """BY_CELL: amount x profile. Otherwise `amount` (sex,) is spread in proportion to `profile`."""
    ages = method.ages
    if kind[SPREAD] == BY_CELL:
        per_person = kind[PER_PERSON]
        for sex in range(2):
            scale = amount[sex]
            for age in range(ages):
                out[sex, age] = (
                    scale * profile[sex, age] * (people[sex, age] if per_person else 1.0)
                )
        return

    female, male = amount[FEMALE], amount[MALE]
    if kind[PER_PERSON]:
        female *= total_of_sex(people, FEMALE, 0, ages)
        male *= total_of_sex(people, MALE, 0, ages)
    by_population = kind[BY_POPULATION]
    for sex in range(2):
        rates, cohorts, weights = row_of(profile, sex), row_of(people, sex), row_of(out, sex)
        for age in range(0 if by_population else ages):
            weights[age] = rates[age]
        if by_population:
            # A schedule of rates is weighed by the cohorts that the migrants will join or leave.
            for age in span(0, ages - ageing):
                reached = age + np.uint64(ageing)
                weights[reached] = rates[reached] * (cohorts[age] + _HARDLY_ANYONE)
            weights[0] = rates[0] * (cohorts[0] + _HARDLY_ANYONE)
        if by_population and ageing:
            weights[ages - 1] += rates[ages - 1] * cohorts[ages - 1]
    adult = min(_ADULT_AGE // method.step, ages - 1) if by_population else 0
    if kind[SPREAD] == IN_TOTAL:
        per_woman = per_boy = per_man = (female + male) / total(out, ages)
    else:
        per_woman = female / total_of_sex(out, FEMALE, 0, ages)
        # Children move with their mothers, as far as the male total allows.
        boys_weight = total_of_sex(out, MALE, 0, adult)
        boys = min(max(per_woman * boys_weight, min(male, 0.0)), max(male, 0.0))
        per_boy = boys / max(boys_weight, _HARDLY_ANYONE**2)
        per_man = (male - boys) / total_of_sex(out, MALE, adult, ages)
    _scale(out, FEMALE, 0, ages, per_woman)
    _scale(out, MALE, 0, adult, per_boy)
    _scale(out, MALE, adult, ages, per_man)


@part
def _cohort(people: Numbers, sex: int, age: int, ages: int, ageing: bool) -> Number:
    """The opening people whom migrants of that age will join or leave."""
    if not (ageing and age):
        return people[sex, age]
    return people[sex, age - 1] + (people[sex, age] if age == ages - 1 else 0.0)


@part
def _add_share(
    method: Method,
    wanted: Numbers,
    own: Numbers,
    everyone: Numbers,
    sharers: int,
    ageing: bool,
    out: Numbers,
) -> None:
    """By a group's share of each cohort, or of all people where a cohort is empty."""
    few = _HARDLY_ANYONE * (total(own, method.ages) + _HARDLY_ANYONE)
    all_few = _HARDLY_ANYONE * (total(everyone, method.ages) + sharers * _HARDLY_ANYONE)
    for sex in range(2):
        for age in range(method.ages):
            its = _cohort(own, sex, age, method.ages, ageing) + few
            share = its / (_cohort(everyone, sex, age, method.ages, ageing) + all_few)
            out[sex, age] += wanted[sex, age] * share


@part
def _pool(method: Method, people: Numbers, out: Numbers) -> None:
    clear(out, method.ages)
    for group in range(method.groups):
        for sex in range(2):
            for age in range(method.ages):
                out[sex, age] += people[group, sex, age]


@part
def _scale(cells: Numbers, sex: int, first: int, stop: int, factor: Number) -> None:
    for age in span(first, stop):
        cells[sex, age] *= factor

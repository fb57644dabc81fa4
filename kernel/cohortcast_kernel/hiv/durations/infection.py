"""New infections of adults."""

from __future__ import annotations

from cohortcast_kernel.arrays import FEMALE, MALE, Floats
from cohortcast_kernel.hiv.durations.state import (
    ADULT,
    CONCENTRATION,
    FEMALE_TO_MALE,
    NEGLIGIBLE,
    TARGET,
    Year,
    ring_slot,
)
from cohortcast_kernel.hiv.terms import (
    ADULTS_BELOW,
    FIRST_ADULT_AGE,
    INCIDENCE,
    LIVING,
    NEW_INFECTIONS,
    PREVALENCE,
    quotient,
)
from cohortcast_kernel.jit import part


@part
def infect(
    pattern: Floats,
    settings: Floats,
    year: Year,
    people: Floats,
    counts: Floats,
    summary: Floats,
) -> None:
    """Fill the adults' new infections, so that ages 15-49 meet the prevalence or incidence.

    A pattern of incidence weights the uninfected. A pattern of prevalence is scaled to the
    sex's new total, and infections go to the cells that fall short of it, in proportion.
    `pattern` and `people` are (sex, age); `counts` (row, sex, age) holds shares of cells.
    """
    living, new = counts[LIVING], counts[NEW_INFECTIONS]
    women, sick_women, women_weight = _adult_sums(people[FEMALE], living[FEMALE], pattern[FEMALE])
    men, sick_men, men_weight = _adult_sums(people[MALE], living[MALE], pattern[MALE])
    ratio, well = settings[FEMALE_TO_MALE], women + men - sick_women - sick_men
    if year.by_incidence:
        wanted = settings[TARGET] * well
    else:
        wanted = max(settings[TARGET] * (women + men) - sick_women - sick_men, 0.0)
    of_incidence = year.patterns_of_incidence
    if of_incidence:
        at_risk = ratio * (women - sick_women)
        of_women = wanted * quotient(at_risk, at_risk + men - sick_men)
    else:
        infected = sick_women + sick_men + wanted
        of_women = infected * quotient(ratio * women, ratio * women + men) - sick_women
    # The total comes before the sex ratio, where the two cannot both be met.
    of_women = min(max(of_women, wanted - men + sick_men, 0.0), wanted, women - sick_women)
    placed = 0.0
    for sex in range(2):
        amount = max(of_women if sex == FEMALE else wanted - of_women, 0.0)
        sick, weight = (sick_women, women_weight) if sex == FEMALE else (sick_men, men_weight)
        level = quotient(sick + amount, weight)
        for age in range(people.shape[1]):
            shape, share = pattern[sex, age], living[sex, age]
            gap = shape * (1 - share) if of_incidence else level * shape - share
            new[sex, age] = max(gap, 0.0) if age >= FIRST_ADULT_AGE else 0.0
        placed += _place(amount, people[sex], living[sex], new[sex])
    summary[PREVALENCE] = quotient(sick_women + sick_men + placed, women + men)
    summary[INCIDENCE] = quotient(placed, well)


@part
def _adult_sums(people: Floats, first: Floats, second: Floats) -> tuple[float, float, float]:
    """People aged 15-49, and the sums of two sets of shares of them."""
    total, of_first, of_second = 0.0, 0.0, 0.0
    for age in range(FIRST_ADULT_AGE, ADULTS_BELOW):
        total += people[age]
        of_first += people[age] * first[age]
        of_second += people[age] * second[age]
    return total, of_first, of_second


@part
def _place(amount: float, people: Floats, living: Floats, new: Floats) -> float:
    """Scale `new` to `amount` people aged 15-49, and return how many there was room for.

    Those who do not fit in their cell are spread over the uninfected of those ages.
    """
    scale = quotient(amount, _adult_sums(people, new, living)[1])
    for age in range(len(new)):
        new[age] = min(scale * new[age], max(1 - living[age], 0.0))
    adults, placed, sick = _adult_sums(people, new, living)
    if placed >= amount * (1 - NEGLIGIBLE):
        return placed
    room = adults - sick - placed
    further = min(quotient(amount - placed, room), 1.0)
    for age in range(FIRST_ADULT_AGE, ADULTS_BELOW):
        new[age] += further * max(1 - living[age] - new[age], 0.0)
    return placed + further * room


@part
def file_infections(
    cohorts: Floats,
    youngest: int,
    past: Floats,
    oldest: Floats,
    newest: int,
    counts: Floats,
    sex: int,
) -> None:
    """The year's infections take the place in the ring of those that have run their course."""
    slot = ring_slot(newest, len(past) - 1, len(past))
    new = counts[NEW_INFECTIONS, sex, FIRST_ADULT_AGE:]
    living, filed = counts[LIVING, sex, FIRST_ADULT_AGE:], past[slot, len(past) :]
    adult = cohorts[ADULT, youngest + FIRST_ADULT_AGE :]
    concentration = cohorts[CONCENTRATION, youngest + FIRST_ADULT_AGE :]
    for age in range(len(new)):
        adult[age] += new[age]
        living[age] = min(living[age] + new[age], 1.0)
        filed[age] = new[age] / concentration[age]
    oldest[slot] = filed[len(new) - 1]

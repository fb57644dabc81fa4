"""One step by survival ratios: the UN's two rules and Spectrum's. docs/methods.md derives them.

Every function here takes numbers or lanes alike.
"""

from cohortcast_kernel.arrays import FEMALE, MALE
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers
from cohortcast_kernel.mortality.survival_terms import U, V
from cohortcast_kernel.projection.chance import bear_by_chance, die_by_chance
from cohortcast_kernel.projection.terms import (
    NO_MIGRANTS,
    SPECTRUM,
    UN_2024,
    Events,
    Method,
    Year,
    span,
    total,
)

_TINY = 1e-30


@part
def step_by_survival(
    method: Method,
    year: Year,
    opening: Numbers,
    closing: Numbers,
    events: Events,
    chance: bool | None,
    luck: Number,
) -> tuple[Number, Number]:
    """Fill `closing` and `events`. Returns the births, and the migrants who came or went early.

    `closing` may lie over `opening`, each cohort on itself. With `chance` None, whole-person
    births and deaths are not even compiled.
    """
    entering, early = opening, 0.0
    if year.early:
        entering, early = events.entering, _join_early(method, year, opening, events)
    mothers = entering if method.convention == UN_2024 else opening
    births = bear(method, year, year.asfr, mothers, events)
    _survive(method, year, entering, closing, events)
    if chance is not None:
        die_by_chance(closing, events.dying, 1, method.ages, luck)
    # The UN's current rule does not count migrants who come at the very end among the mothers.
    bear_first = method.convention == UN_2024 and not year.early
    if not bear_first:
        _join_late(method, year, closing, events, 1, method.ages)
    births += bear(method, year, year.asfr, closing, events)
    girls, boys = births * year.female_share, births * (1.0 - year.female_share)
    if chance is not None:
        girls, boys = bear_by_chance(girls, boys, luck)
    for sex, born in ((FEMALE, girls), (MALE, boys)):
        closing[sex, 0] = born * _survival(year, sex, 0)
        events.dying[sex, 0] = born - closing[sex, 0]
    if chance is not None:
        die_by_chance(closing, events.dying, 0, 1, luck)
    _join_late(method, year, closing, events, 0, method.ages if bear_first else 1)
    return girls + boys, early


@part
def _survival(year: Year, sex: int, age: int) -> Number:
    """(1 - k u) / (1 + k v), and never negative."""
    k = year.mortality
    return max(1.0 - k * year.survival_terms[sex, U, age], 0.0) / (
        1.0 + k * year.survival_terms[sex, V, age]
    )


@part
def _join_early(method: Method, year: Year, opening: Numbers, events: Events) -> Number:
    moved = events.dying  # It is free until people die.
    for sex in range(2):
        for age in range(method.ages):
            moved[sex, age] = max(year.early * events.migrants[sex, age], -opening[sex, age])
            events.entering[sex, age] = opening[sex, age] + moved[sex, age]
    return total(moved, method.ages)


@part
def _survive(
    method: Method, year: Year, entering: Numbers, closing: Numbers, events: Events
) -> None:
    """Move each cohort up one age; the open group also keeps its own survivors."""
    last, dying = method.ages - 1, events.dying
    for sex in range(2):
        for age in range(last):
            cohort = entering[sex, age]
            alive = cohort * _survival(year, sex, age + 1)
            closing[sex, age + 1] = alive
            if events.keeps_dying:
                dying[sex, age + 1] = cohort - alive
        staying = entering[sex, last] * _survival(year, sex, last + 1)
        closing[sex, last] += staying
        dying[sex, last] += entering[sex, last] - staying


@part
def bear(method: Method, year: Year, asfr: Numbers, people: Numbers, events: Events) -> Number:
    """Half of a step's births: those of the women at one of its two ends."""
    births, scale = 0.0, year.fertility * (method.step / 2)
    for age in span(method.first_fertile, method.past_fertile):
        births += asfr[age] * people[FEMALE, age]
    for age in span(method.first_fertile, method.past_fertile if events.keeps_born else 0):
        events.born[age] += scale * asfr[age] * people[FEMALE, age]
    return scale * births


@part
def _join_late(
    method: Method, year: Year, closing: Numbers, events: Events, first: int, past: int
) -> None:
    """Nobody leaves who is not there."""
    if method.migrants == NO_MIGRANTS:
        return
    if method.convention == SPECTRUM:
        _join_at_mid_year(method, year, closing, events, first, past)
        return
    late = 1.0 - year.early
    for sex in range(2):
        for age in span(first, past):
            there = closing[sex, age]
            moved = max(late * events.migrants[sex, age], -there)
            events.migrants[sex, age], closing[sex, age] = moved, there + moved


@part
def _join_at_mid_year(
    method: Method, year: Year, closing: Numbers, events: Events, first: int, past: int
) -> None:
    """Migrants run half a year's risk of death, and infants two thirds of theirs."""
    for sex in range(2):
        for age in span(first, past):
            there, dying = closing[sex, age], events.dying[sex, age]
            risk = 1.0 - _survival(year, sex, age)
            if age == method.ages - 1:
                risk = (dying + _TINY * risk) / (there + dying + _TINY)
            risk *= 1 / 2 if age else 2 / 3
            moved = max(events.migrants[sex, age], -there / (1.0 - risk))
            events.migrants[sex, age], events.dying[sex, age] = moved, dying + moved * risk
            closing[sex, age] = max(there + moved * (1.0 - risk), 0.0)

"""Draws, in float32, sixteen at a time. Their cells stay in the cache; only tallies come out."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from cohortcast_kernel.arrays import FEMALE, MALE, Floats32, Ints
from cohortcast_kernel.jit import inlined, kernel, part
from cohortcast_kernel.lanes import LANES, Number, Numbers, in_lanes, shared_or_in_lanes
from cohortcast_kernel.noise.elementary import exp
from cohortcast_kernel.noise.generator import CHANCE, Keys, random_bits, year_key
from cohortcast_kernel.projection.migrants import want_migrants
from cohortcast_kernel.projection.rup import step_by_events
from cohortcast_kernel.projection.step import step_by_survival
from cohortcast_kernel.projection.terms import (
    BIRTHS,
    DEATHS,
    NET_MIGRATION,
    NO_MIGRANTS,
    RUP,
    Events,
    Method,
    Rates,
    of_step,
    total,
    total_of_sex,
    year_of,
)

# Errors in log rates are held within this, so that float32 cannot overflow in a step.
LARGEST_LOG_ERROR = 10.0
_CACHE_LINE = 64


class Departures(NamedTuple):
    """How draws depart from their rates. An array with no units is not applied."""

    fertility: Floats32  # (unit, year, draw): errors in log rates
    mortality: Floats32  # likewise
    migration: Floats32  # (unit, year, draw): more net migrants per 1,000 people a year
    central_total: Floats32  # (unit, year): the most people that `migration` applies to
    migrant_ages: Floats32  # (age,): where those migrants fall
    aids_survival: Floats32  # (unit, year, sex, age): factors on the closing people
    control: Floats32  # likewise
    keys: Keys  # (unit,): with the next two, they place the draws for whole-person chance
    start: int
    first_draw: int


class Tallies(NamedTuple):
    """What is kept of each draw. `flow`, `group` and `weight` may have length zero."""

    population: Floats32  # (unit, year, draw)
    flows: Floats32  # (flow, unit, year, draw)
    edges: Ints  # (group + 1,): where each age group starts, and where the last ends
    groups: Floats32  # (unit, year, sex, group, draw)
    weights: Floats32  # (unit, year, weight, sex, age)
    weighted: Floats32  # (weight, unit, year, draw): sums of people times `weights`


def advance_draws(
    method: Method,
    rates: Rates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    steps: range,
    chance: bool,
    write_back: bool = False,
) -> None:
    """Take `people` (unit, sex, age, draw or 1) through `steps`, tallying before each.

    At the end they are tallied again; or else written back, for which they must have every draw.
    """
    shape = (5, 2, method.ages + len(steps), LANES)
    size = math.prod(shape)
    room = np.zeros(size + LANES, np.float32)
    skip = -room.ctypes.data % _CACHE_LINE // room.itemsize
    scratch = room[skip : skip + size].reshape(shape)
    span = steps.start, steps.stop, write_back
    _advance(method, rates, departures, tallies, people, span, chance or None, scratch)


@kernel
def _advance(
    method: Method,
    rates: Rates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    span: tuple[int, int, bool],
    chance: bool | None,
    scratch: Floats32,
) -> None:
    for unit in range(len(people)):
        for draw in range(0, tallies.population.shape[2], LANES):
            place = unit, draw
            _advance_lanes(method, rates, departures, tallies, people, place, span, chance, scratch)


@part
def _advance_lanes(
    method: Method,
    rates: Rates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    place: tuple[int, int],
    span: tuple[int, int, bool],
    chance: bool | None,
    scratch: Floats32,
) -> None:
    (unit, draw), (first, past, write_back), ages = place, span, method.ages
    # People are held by cohort, so that ageing only moves a window and all stays in the L1 cache.
    opening = _window(scratch[0], past - first, ages)
    migrants, dying = in_lanes(scratch[1], 0), in_lanes(scratch[2], 0)
    events = Events(migrants, dying, in_lanes(scratch[4, 0], 0), _window(scratch[3], 0, ages))
    _copy(shared_or_in_lanes(people[unit], draw), opening, ages)
    for step in range(first, past + 1):
        if step == past and write_back:
            _copy(opening, in_lanes(people[unit], draw), ages)
            break
        population = _tally(tallies, opening, ages, unit, step, draw)
        if step == past:
            break
        fertility = _factor(departures.fertility, unit, step, draw)
        mortality = _factor(departures.mortality, unit, step, draw)
        year = year_of(rates, unit, step, _own_lanes(rates, draw), fertility, mortality)
        closing = _window(scratch[0], past - step - 1, ages)
        if method.migrants != NO_MIGRANTS:
            want_migrants(method, year, opening, migrants)
        if method.convention == RUP:
            births, moved = step_by_events(method, year, opening, closing, events), 0.0
        else:
            key = year_key(departures.keys[unit], CHANCE, departures.start + step * method.step)
            luck = random_bits(key, departures.first_draw + draw)
            births, moved = step_by_survival(method, year, opening, closing, events, chance, luck)
        of_aids = _thin(closing, ages, departures.aids_survival, unit, step)
        moved += _stray(method, departures, closing, population, unit, step, draw)
        _thin(closing, ages, departures.control, unit, step)
        if len(tallies.flows):
            flows = in_lanes(tallies.flows, draw)
            flows[BIRTHS, unit, step] = births
            flows[DEATHS, unit, step] = total(dying, ages) + of_aids
            flows[NET_MIGRATION, unit, step] = total(migrants, ages) + moved
        opening = closing


@inlined
def _window(cohorts: Floats32, youngest: int, ages: int) -> Numbers:
    return in_lanes(cohorts[:, youngest : youngest + ages], 0)


def _own_lanes(rates: Rates, draw: int) -> int | None:
    """`draw`, if the rates differ by draw. The choice is made when compiling."""
    return draw if rates.girls.ndim > 2 else None


@overload(_own_lanes, strict=False)  # type: ignore[untyped-decorator]
def _compile_own_lanes(rates: Any, draw: Any) -> Any:
    by_draw = rates[Rates._fields.index("girls")].ndim > 2
    return (lambda rates, draw: draw) if by_draw else (lambda rates, draw: None)


@part
def _copy(source: Numbers, target: Numbers, ages: int) -> None:
    for sex in range(2):
        for age in range(ages):
            target[sex, age] = source[sex, age]


@part
def _factor(errors: Floats32, unit: int, step: int, draw: int) -> Number:
    error = in_lanes(errors, draw)[unit, step] if len(errors) else 0.0
    return exp(min(max(error, -LARGEST_LOG_ERROR), LARGEST_LOG_ERROR))


@part
def _thin(people: Numbers, ages: int, factors: Floats32, unit: int, step: int) -> Number:
    """Multiply by the step's factors, if there are any, and return how many people were lost."""
    lost = 0.0
    for age in range(ages if len(factors) else 0):
        for sex in range(2):
            lost += people[sex, age] * (1.0 - factors[unit, step, sex, age])
            people[sex, age] *= factors[unit, step, sex, age]
    return lost


@part
def _stray(
    method: Method,
    departures: Departures,
    people: Numbers,
    population: Number,
    unit: int,
    step: int,
    draw: int,
) -> Number:
    """Add the error in migration, in proportion to people x `migrant_ages`; return their number."""
    moved, curve = 0.0, departures.migrant_ages
    if len(departures.migration):
        error = in_lanes(departures.migration, draw)[unit, step] * (method.step / 1000)
        wanted = error * min(population, departures.central_total[unit, step])
        weight = 1e-20
        for age in range(method.ages):
            weight += curve[age] * (people[FEMALE, age] + people[MALE, age])
        scale = wanted / weight
        for age in range(method.ages):
            change = max(scale * curve[age], -1.0)
            women, men = people[FEMALE, age] * change, people[MALE, age] * change
            people[FEMALE, age] += women
            people[MALE, age] += men
            moved += women + men
    return moved


@part
def _tally(tallies: Tallies, people: Numbers, ages: int, unit: int, year: int, draw: int) -> Number:
    population = total(people, ages)
    in_lanes(tallies.population, draw)[unit, year] = population
    groups, edges = in_lanes(tallies.groups, draw), tallies.edges
    for group in range(len(edges) - 1):
        for sex in range(2):
            count = total_of_sex(people, sex, edges[group], edges[group + 1])
            groups[unit, year, sex, group] = count
    for index in range(len(tallies.weighted)):
        weights, weighted = of_step(tallies.weights, unit, year)[index], 0.0
        for age in range(ages):
            women = people[FEMALE, age] * weights[FEMALE, age]
            weighted += women + people[MALE, age] * weights[MALE, age]
        in_lanes(tallies.weighted, draw)[index, unit, year] = weighted
    return population

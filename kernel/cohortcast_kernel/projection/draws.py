"""Draws, in float32, 32 at a time. Their cells stay in the cache; only tallies come out."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from cohortcast_kernel.areas.scaling import scale
from cohortcast_kernel.arrays import FEMALE, MALE, Floats, Floats32, Ints
from cohortcast_kernel.jit import inlined, kernel, part
from cohortcast_kernel.lanes import CACHE_LINE, LANES, Number, Numbers, in_lanes, shared_or_in_lanes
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
    SPECTRUM,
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


class Parent(NamedTuple):
    """The people (year, sex, age, draw) that the units must add up to, and their sizes (unit,)."""

    people: Floats32
    sizes: Floats


class _Scaling(NamedTuple):
    """With all cells and draws on one axis. `targets` has no years where there is no parent."""

    people: Floats32
    targets: Floats32
    sizes: Floats
    scratch: Floats32


def advance_draws(
    method: Method,
    rates: Rates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    steps: range,
    chance: bool,
    write_back: bool = False,
    parent: Parent | None = None,
) -> None:
    """Take `people` (unit, sex, age, draw or 1) through `steps`, tallying before each.

    At the end they are tallied again, or else written back. To be written back, or scaled to a
    `parent` after each step, they must have every draw.
    """
    if tallies.population.shape[2] % LANES:
        raise ValueError("Draws must fill whole lanes.")
    spans, flat = [(steps.start, steps.stop, write_back)], people.reshape(len(people), -1)
    targets, sizes = flat[:0], np.empty(0)
    if parent:
        spans = [*((step, step + 1, True) for step in steps), (steps.stop, steps.stop, False)]
        targets, sizes = parent.people.reshape(len(parent.people), -1), parent.sizes
    scaling = _Scaling(flat, targets, sizes, aligned(flat.shape[1:]))
    scratch = aligned((5, 2, method.ages + len(steps), LANES))
    _advance(
        method,
        rates,
        departures,
        tallies,
        people,
        np.array(spans),
        scaling,
        chance or None,
        scratch,
    )


def aligned(shape: tuple[int, ...]) -> Floats32:
    """Zeros, in which no lanes lie across a cache line."""
    room = np.zeros(math.prod(shape) + LANES, np.float32)
    skip = -room.ctypes.data % CACHE_LINE // room.itemsize
    return room[skip : skip + math.prod(shape)].reshape(shape)


@kernel
def _advance(
    method: Method,
    rates: Rates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    spans: Ints,
    scaling: _Scaling,
    chance: bool | None,
    scratch: Floats32,
) -> None:
    for index in range(len(spans)):
        span = spans[index, 0], spans[index, 1], spans[index, 2] > 0
        for unit in range(len(people)):
            for draw in range(0, tallies.population.shape[2], LANES):
                place = unit, draw
                _advance_lanes(
                    method, rates, departures, tallies, people, place, span, chance, scratch
                )
        if len(scaling.targets) and span[2]:
            scale(scaling.people, scaling.targets[span[1]], scaling.sizes, scaling.scratch)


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
    events, factors = _events(method, tallies, chance, scratch), in_lanes(scratch[4], 0)
    _read_errors(departures, unit, draw, first, past, factors)
    # People are held by cohort, so that ageing only moves a window and all stays in the L1 cache.
    opening = _window(scratch[0], past - first, ages)
    _copy(shared_or_in_lanes(people[unit], draw), opening, ages)
    population = total(opening, ages)
    for step in range(first, past):
        _tally(tallies, opening, population, ages, unit, step, draw)
        on_births, on_deaths = factors[0, step - first], factors[1, step - first]
        year = year_of(rates, unit, step, _own_lanes(rates, draw), on_births, on_deaths)
        closing = _window(scratch[0], past - step - 1, ages)
        if method.migrants != NO_MIGRANTS:
            want_migrants(method, year, opening, events.migrants)
        if method.convention == RUP:
            births, moved = step_by_events(method, year, opening, closing, events), 0.0
        else:
            key = year_key(departures.keys[unit], CHANCE, departures.start + step * method.step)
            luck = random_bits(key, departures.first_draw + draw)
            births, moved = step_by_survival(method, year, opening, closing, events, chance, luck)
        of_aids = _thin(closing, ages, departures.aids_survival, unit, step)
        if len(departures.migration):
            rate = in_lanes(departures.migration, draw)[unit, step] * (method.step / 1000)
            wanted = rate * min(population, departures.central_total[unit, step])
            population, strays = _stray(
                closing, ages, departures.migrant_ages, wanted, events.keeps_dying
            )
            moved += strays
        _thin(closing, ages, departures.control, unit, step)
        if len(departures.control) or not len(departures.migration):
            population = total(closing, ages)
        if len(tallies.flows):
            flows = in_lanes(tallies.flows, draw)
            flows[BIRTHS, unit, step] = births
            flows[DEATHS, unit, step] = total(events.dying, ages) + of_aids
            flows[NET_MIGRATION, unit, step] = total(events.migrants, ages) + moved
        opening = closing
    if write_back:
        _copy(opening, in_lanes(people[unit], draw), ages)
    else:
        _tally(tallies, opening, population, ages, unit, past, draw)


@inlined
def _events(method: Method, tallies: Tallies, chance: bool | None, scratch: Floats32) -> Events:
    keeps_dying = len(tallies.flows) > 0 or method.convention == SPECTRUM or chance is not None
    migrants, dying = in_lanes(scratch[1], 0), in_lanes(scratch[2], 0)
    unused = in_lanes(scratch[2, 0], 0)
    return Events(migrants, dying, unused, _window(scratch[3], 0, method.ages), keeps_dying, False)


@inlined
def _window(cohorts: Floats32, youngest: int, ages: int) -> Numbers:
    return in_lanes(cohorts[:, youngest : youngest + ages], 0)


def _own_lanes(rates: Rates, draw: int) -> int | None:
    """`draw`, if the rates differ by draw. The choice is made when compiling."""
    return draw if rates.female_share.ndim > 2 else None


@overload(_own_lanes, strict=False)  # type: ignore[untyped-decorator]
def _compile_own_lanes(rates: Any, draw: Any) -> Any:
    by_draw = rates[Rates._fields.index("female_share")].ndim > 2
    return (lambda rates, draw: draw) if by_draw else (lambda rates, draw: None)


@part
def _copy(source: Numbers, target: Numbers, ages: int) -> None:
    for sex in range(2):
        for age in range(ages):
            target[sex, age] = source[sex, age]


@part
def _read_errors(
    departures: Departures, unit: int, draw: int, first: int, past: int, factors: Numbers
) -> None:
    """The factors on birth and death rates, for all steps at once so that their fetches overlap."""
    for row, errors in enumerate((departures.fertility, departures.mortality)):
        for step in range(first, past):
            error = in_lanes(errors, draw)[unit, step] if len(errors) else 0.0
            factors[row, step - first] = exp(min(max(error, -LARGEST_LOG_ERROR), LARGEST_LOG_ERROR))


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
    people: Numbers, ages: int, curve: Floats32, wanted: Number, counts_moves: bool
) -> tuple[Number, Number]:
    """Add `wanted` migrants in proportion to people x `curve`.

    Returns the new total, and how many moved: fewer than wanted where a cell is emptied.
    """
    weight, women, men, moved = 1e-20, 0.0, 0.0, 0.0
    for age in range(ages):
        weight += curve[age] * (people[FEMALE, age] + people[MALE, age])
    per_weight = wanted / weight
    for age in range(ages if counts_moves else 0):
        moved += max(per_weight * curve[age], -1.0) * (people[FEMALE, age] + people[MALE, age])
    for age in range(ages):
        factor = max(1.0 + per_weight * curve[age], 0.0)
        female, male = people[FEMALE, age] * factor, people[MALE, age] * factor
        people[FEMALE, age], people[MALE, age] = female, male
        women, men = women + female, men + male
    return women + men, moved


@part
def _tally(
    tallies: Tallies,
    people: Numbers,
    population: Number,
    ages: int,
    unit: int,
    year: int,
    draw: int,
) -> None:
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

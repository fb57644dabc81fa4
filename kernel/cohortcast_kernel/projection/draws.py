"""Draws, in float32, 32 at a time. Their cells stay in the cache; only tallies come out."""

from typing import NamedTuple

from cohortcast_kernel.arrays import FEMALE, MALE, Floats32, Ints
from cohortcast_kernel.jit import chosen_by_class, kernel, part
from cohortcast_kernel.lanes import (
    LANES,
    Number,
    Numbers,
    aligned,
    any_lane,
    in_every_lane,
    in_lanes,
    of_step,
    row_of,
)
from cohortcast_kernel.noise.generator import CHANCE, Keys, random_bits, year_key
from cohortcast_kernel.projection.drawn_rates import OwnRates, RateErrors, drawn_year
from cohortcast_kernel.projection.one_pass import LateError
from cohortcast_kernel.projection.step import take_step
from cohortcast_kernel.projection.tallies import Tallies, tally_flows, tally_people
from cohortcast_kernel.projection.terms import (
    DEATHS,
    FIRST_STREAM,
    NET_MIGRATION,
    PEOPLE,
    WEIGHT,
    ByChance,
    Cells,
    InOnePass,
    Method,
    Rates,
    Year,
    count_pairs,
)

# In place of an index into `Departures.scalings`.
MIGRATION_ERROR = -1


class MigrationError(NamedTuple):
    """Each cell is multiplied by max(1 + x curve(age), floor).

    If there are `central_totals`, x is what brings `sizes` more migrants per person of the drawn or
    the central population, whichever is smaller. Otherwise x is the size itself.
    """

    sizes: Floats32  # (unit, year, draw), in a whole step
    central_totals: Floats32  # (unit, year), or no units
    curve: Floats32  # (age,), at most 1
    floor: float


class Departures(NamedTuple):
    """How draws depart from their central path, and what is done to them after each step."""

    rates: RateErrors
    migration: MigrationError
    scalings: Floats32  # (scaling, unit, year, factor or addend, group, sex, age)
    adjustments: Ints  # (adjustment, 2), in order: a scaling or MIGRATION_ERROR, and its flow
    keys: Keys  # (unit,): with the next two, they place the draws for whole-person chance
    start: int
    first_draw: int


class Scratch(NamedTuple):
    cells: Floats32  # (use, group, sex, age, lane)
    spare: Floats32
    sums: Floats32
    changed: Floats32


def scratch_for(method: Method) -> Scratch:
    return Scratch(
        aligned(7, method.groups, 2, method.ages, LANES),
        aligned(count_pairs(method) + 2, 2, method.ages, LANES),
        aligned(method.groups, FIRST_STREAM, LANES),
        aligned(count_pairs(method), LANES),
    )


def advance_draws(
    method: Method,
    rates: Rates | OwnRates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    steps: range,
    in_place: bool,
    scratch: Scratch,
) -> None:
    """Take `people` (unit, tile or 1, group, sex, age, lane) through `steps`, tallying before each.

    At the end they are tallied again, or else, `in_place`, left in `people`.
    """
    if tallies.population.shape[2] % LANES:
        raise ValueError("Draws must fill whole lanes.")
    _advance(method, rates, departures, tallies, people, steps.start, steps.stop, in_place, scratch)


@kernel
def _advance(
    method: Method,
    rates: Rates | OwnRates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    first: int,
    stop: int,
    in_place: bool,
    scratch: Scratch,
) -> None:
    _advance_tiles(method, rates, departures, tallies, people, first, stop, in_place, scratch)


@part
def _advance_tiles(
    method: Method,
    rates: Rates | OwnRates,
    departures: Departures,
    tallies: Tallies,
    people: Floats32,
    first: int,
    stop: int,
    in_place: bool,
    scratch: Scratch,
) -> None:
    curve = departures.migration.curve
    may_wait = _may_wait(method, departures) and not in_place
    for unit in range(len(people)):
        for draw in range(0, tallies.population.shape[2], LANES):
            given = of_step(people, unit, draw // LANES)
            cells = _cells(given if in_place else row_of(scratch.cells, 0), scratch)
            if not in_place:
                _copy(method, in_lanes(given, 0), cells.closing)
            _count(method, cells, curve)
            waiting = in_every_lane(0.0)
            for step in range(first, stop + 1 - in_place):
                late = LateError(waiting, curve)
                opening = tally_people(method, tallies, cells, late, unit, step, draw)
                if step == stop:
                    break
                year = drawn_year(rates, method, departures.rates, unit, step, draw)
                _take_step(method, year, cells, departures, waiting, (unit, step, draw))
                for index in range(len(departures.adjustments)):
                    scaling, flow = departures.adjustments[index]
                    if scaling != MIGRATION_ERROR:
                        _scale(method, cells, curve, departures.scalings[scaling, unit, step], flow)
                        continue
                    size = _size(method, cells, departures.migration, opening, (unit, step, draw))
                    waiting = _add_migration_error(
                        method, cells, departures.migration, size, may_wait
                    )
                tally_flows(method, tallies, cells, unit, step, draw)


@part
def _cells(people: Floats32, scratch: Scratch) -> Cells:
    cells = in_lanes(scratch.cells, 0)
    return Cells(
        opening=row_of(cells, 1),
        closing=in_lanes(people, 0),
        entering=row_of(cells, 2),
        dying=row_of(cells, 3),
        migrants=row_of(cells, 4),
        unmet=row_of(cells, 5),
        exposed=row_of(cells, 6),
        born=row_of(row_of(cells, 6), 0),
        sums=in_lanes(scratch.sums, 0),
        changed=in_lanes(scratch.changed, 0),
        spare=in_lanes(scratch.spare, 0),
        keeps_detail=False,
    )


_Place = tuple[int, int, int]  # unit, step and first draw


@part
def _in_full(
    method: Method, year: Year, cells: Cells, departures: Departures, _: Number, place: _Place
) -> None:
    _copy(method, cells.closing, cells.opening)
    take_step(method, year, cells, None)
    _count(method, cells, departures.migration.curve)


@part
def _by_chance(
    method: Method, year: Year, cells: Cells, departures: Departures, _: Number, place: _Place
) -> None:
    unit, step, draw = place
    key = year_key(departures.keys[unit], CHANCE, departures.start + step * method.step)
    _copy(method, cells.closing, cells.opening)
    take_step(method, year, cells, random_bits(key, departures.first_draw + draw))
    _count(method, cells, departures.migration.curve)


@part
def _in_one_pass(
    method: Method, year: Year, cells: Cells, departures: Departures, waiting: Number, _: _Place
) -> None:
    if len(method.streams):
        _copy(method, cells.closing, cells.opening)
    take_step(method, year, cells, LateError(waiting, departures.migration.curve))
    if len(year.transitions):
        _count(method, cells, departures.migration.curve)


_take_step = chosen_by_class({Method: _in_full, ByChance: _by_chance, InOnePass: _in_one_pass})


@part
def _never(method: Method, departures: Departures) -> bool:
    return False


@part
def _if_it_comes_last(method: Method, departures: Departures) -> bool:
    is_last = len(departures.adjustments) > 0 and departures.adjustments[-1, 0] == MIGRATION_ERROR
    return is_last and not len(method.streams)


# Whether the error in migration may wait for the next step's pass.
_may_wait = chosen_by_class({Method: _never, InOnePass: _if_it_comes_last})


@part
def _copy(method: Method, source: Numbers, target: Numbers) -> None:
    for group in range(method.groups):
        for sex in range(2):
            for age in range(method.ages):
                target[group, sex, age] = source[group, sex, age]


@part
def _count(method: Method, cells: Cells, curve: Floats32) -> None:
    """PEOPLE and WEIGHT of the closing people."""
    for group in range(method.groups):
        people, closing, weight = row_of(cells.closing, group), 0.0, 0.0
        for age in range(method.ages):
            both = people[FEMALE, age] + people[MALE, age]
            closing, weight = closing + both, weight + curve[age] * both
        cells.sums[group, PEOPLE], cells.sums[group, WEIGHT] = closing, weight


@part
def _scale(method: Method, cells: Cells, curve: Floats32, scaling: Floats32, flow: int) -> None:
    for group in range(method.groups):
        people, gain = row_of(cells.closing, group), 0.0
        for sex in range(2):
            for age in range(method.ages):
                before = people[sex, age]
                people[sex, age] = (
                    before * scaling[0, group, sex, age] + scaling[1, group, sex, age]
                )
                gain += people[sex, age] - before
        cells.sums[group, flow] += -gain if flow == DEATHS else gain
    _count(method, cells, curve)


@part
def _size(
    method: Method, cells: Cells, error: MigrationError, opening: Number, place: _Place
) -> Number:
    unit, step, draw = place
    size = in_lanes(error.sizes, draw)[unit, step]
    if not len(error.central_totals):
        return size
    weight = 1e-20
    for group in range(method.groups):
        weight += cells.sums[group, WEIGHT]
    return size * min(opening, error.central_totals[unit, step]) / weight


@part
def _add_migration_error(
    method: Method, cells: Cells, error: MigrationError, size: Number, may_wait: bool
) -> Number:
    """Returns the size that the cells are yet to be given. The sums hold all of it."""
    meets_floor = any_lane(size < error.floor - 1.0)
    for group in range(method.groups):
        people, moved = row_of(cells.closing, group), size * cells.sums[group, WEIGHT]
        for age in range(method.ages if meets_floor else 0):
            spared = max(error.floor - 1.0 - size * error.curve[age], 0.0)
            moved += spared * (people[FEMALE, age] + people[MALE, age])
        cells.sums[group, NET_MIGRATION] += moved
        if may_wait and not meets_floor:
            cells.sums[group, PEOPLE] += moved
            continue
        women = men = 0.0
        for age in range(method.ages):
            factor = max(1.0 + size * error.curve[age], error.floor)
            female, male = people[FEMALE, age] * factor, people[MALE, age] * factor
            people[FEMALE, age], people[MALE, age] = female, male
            women, men = women + female, men + male
        cells.sums[group, PEOPLE] = women + men
    return size if may_wait and not meets_floor else 0.0

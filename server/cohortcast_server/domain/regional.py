"""A setting's values for the units at hand."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.ages import AgeBands, AgeGroupsError
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.geography import Geography
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.findings import Findings

# The columns of Units.shifts.
SHIFTS = ("tfr_shift", "e0_shift", "migration_scale")
TFR_SHIFT, E0_SHIFT, MIGRATION_SCALE = range(3)
NO_SHIFTS = np.array([[0.0, 0.0, 1.0]])


class Units(NamedTuple):
    """Regions, each with the shifts of its scenario. With `draws`, they are one region's draws."""

    regions: Ints
    shifts: Floats = NO_SHIFTS  # (unit or 1, shift)
    draws: Ints | None = None

    def part(self, rows: slice) -> Units:
        return Units(
            self.regions[rows], self.shifts if len(self.shifts) == 1 else self.shifts[rows]
        )


class Residents(NamedTuple):
    """The people (region, sex, age) of the lowest regions at the start, and those held out."""

    people: Floats
    held_out: Floats | None


@dataclass(frozen=True, eq=False)
class Regional:
    """A grid, and each region's row of it. What it gives has one row if all units share one."""

    grid: Grid
    rows: Ints | None = None
    frozen: bool = False  # whether the value of the year before the start holds throughout

    def rows_of(self, regions: Ints) -> Ints:
        if self.rows is None:
            return np.zeros(1, np.int64)
        rows: Ints = self.rows[regions]
        return rows[:1] if (rows == rows[0]).all() else rows

    def of(self, regions: Ints) -> Floats:
        """(row, sex, age) of a setting that has no years."""
        return np.asarray(self.grid.values[self.rows_of(regions), 0])

    def each(self, regions: Ints) -> Floats:
        """(region,) of a setting that varies by region alone."""
        return np.broadcast_to(self.of(regions)[:, 0, 0], len(regions)).copy()

    def by_year(self, regions: Ints, lexis: LexisGrid) -> Floats:
        """A stock: (row, year or 1, sex, age)."""
        years = lexis.years[: 1 if self.grid.years is None else None]
        return self.grid.at(years, self.rows_of(regions))

    def by_step(self, units: Units, lexis: LexisGrid) -> Floats:
        """A yearly rate or flow in the step from each year: (row, year or 1, sex, age)."""
        grid, rows = self.grid, self.rows_of(units.regions)
        if units.draws is not None and grid.draws is not None:
            grid, rows = grid.holding(grid.draws[rows[0]]), units.draws
        if self.frozen or grid.years is None:
            return grid.at(lexis.years[:1] - 1, rows)
        return grid.over_steps(lexis.years, lexis.step, rows)


@dataclass(frozen=True)
class Scope:
    """What reading one scenario's settings needs. Rates must reach every one of `needed`."""

    settings: Settings
    lexis: LexisGrid
    geography: Geography
    findings: Findings
    needed: Ints

    def regional(self, grid: Grid, frozen: bool = False) -> Regional:
        if grid.regions is None:
            return Regional(grid, None, frozen)
        return Regional(grid, self.geography.tree.rows(grid, self.needed, self.findings), frozen)

    def setting(self, name: str, default: float) -> Regional:
        return self.regional(self.settings.grid_or(name, default))

    def required(self, name: str, why: str) -> Regional:
        if (grid := self.settings.grid(name)) is None:
            raise InputError(f"{name} is missing. {why}")
        return self.regional(grid)

    def reaching(self, needed: Ints) -> Scope:
        return self if needed is self.needed else dataclasses.replace(self, needed=needed)


@contextlib.contextmanager
def ages_of(setting: str) -> Iterator[None]:
    """Blame a setting for age groups that a method cannot use."""
    try:
        yield
    except AgeGroupsError as error:
        raise InputError(f"The age groups of {setting} cannot be used: {error}.") from None


def both_sexes(values: Floats) -> Floats:
    """(..., sex or 1, age) as (..., sex, age)."""
    return values if values.shape[-2] == 2 else values.repeat(2, axis=-2)


def rates_by_age(
    values: Floats, grid: Grid, lexis: LexisGrid, past: int | None = None, single: bool = False
) -> Floats:
    """Rates (..., group of `grid`) on the projection's ages: zero below them and from `past` on.

    With `single` they are on `lexis.single_ages`.
    """
    lower, zeros = grid.bounds.tolist(), np.zeros((*values.shape[:-1], 1))
    # Groups of zeros at the ends cost far less than zeroing single ages afterwards.
    if lower[0]:
        lower, values = [0, *lower], np.concatenate([zeros, values], axis=-1)
    if past := past or grid.closed_at:
        lower, values = [*lower, past], np.concatenate([values, zeros], axis=-1)
    singles = _bands(1, lexis.open_age, tuple(lower), None).spread(values)
    if lexis.step == 1:
        return singles
    return averaged(singles.take(lexis.single_ages, axis=-1), 1 if single else lexis.step)


def averaged(singles: Floats, step: int) -> Floats:
    """From single ages to groups `step` wide."""
    return singles if step == 1 else singles.reshape(*singles.shape[:-1], -1, step).mean(axis=-1)


def age_bands(grid: Grid, lexis: LexisGrid) -> AgeBands:
    """A table's age groups, open or closed, laid over the projection's."""
    return _bands(lexis.step, lexis.open_age, tuple(grid.bounds.tolist()), grid.closed_at)


def bands_from(bounds: Ints, lexis: LexisGrid) -> AgeBands:
    """Bands that start at `bounds`, the last being open."""
    return _bands(lexis.step, lexis.open_age, tuple(bounds.tolist()), None)


@functools.lru_cache(maxsize=256)
def _bands(step: int, open_age: int, lower: tuple[int, ...], stop: int | None) -> AgeBands:
    return AgeBands(np.arange(0, open_age + 1, step), lower, stop)


def counts_in_bands(grid: Grid, lexis: LexisGrid) -> tuple[Grid, AgeBands]:
    """A table of people with its rows inside one of the projection's groups added up."""
    lower = grid.bounds
    first = np.minimum(lower, lexis.open_age) // lexis.step
    last = np.minimum(np.append(lower[1:], grid.closed_at or np.inf) - 1, lexis.open_age)
    shares_a_group = np.append(False, first[:-1] == last[1:] // lexis.step)
    if len(kept := lower[~shares_a_group & (lower <= max(lexis.open_age, lower[0]))]) < len(lower):
        values = AgeBands(lower, kept).total(grid.values)
        grid = dataclasses.replace(grid, values=values, ages=kept)
    return grid, age_bands(grid, lexis)


def with_open_group(grid: Grid, lexis: LexisGrid) -> Grid:
    """A table of people of all ages. If it closes by `open_age`, it has nobody older."""
    if grid.bounds[0]:
        raise InputError(f"{grid.setting} has no rows for ages 0-{grid.bounds[0] - 1}. Add them.")
    if grid.closed_at is None or grid.closed_at > lexis.open_age:
        return grid
    # A sex that was not given is NaN, and stays so.
    values = np.concatenate([grid.values, 0 * grid.values[..., :1]], axis=-1)
    ages = np.append(grid.bounds, grid.closed_at)
    return dataclasses.replace(grid, values=values, ages=ages, closed_at=None)

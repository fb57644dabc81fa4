"""Tables of people, migrants, births and deaths, compared in size with the base."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.inputs import columns
from cohortcast_server.inputs.grid import Grid, place
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.caching import cached

# Fewer people than this can double when one estate is built.
_FEW = 1_000
# Each is a factor, and the yearly rate of change with which it must go.
_ABSURD, _ODD, _ODD_IN_ONE_REGION = (10, 0.25), (1.5, 0.06), (1.5, 0.12)
_ANOTHER_UNIT = 300
# Per person a year.
_POSSIBLE_MIGRANTS, _USUAL_MIGRANTS, _USUAL_MIGRANTS_IN_ONE_REGION = 1, 0.1, 0.5
_POSSIBLE_EVENTS, _USUAL_EVENTS = (1e-4, 0.5), (5e-4, 0.1)
_UNITS = "Check that neither is in thousands (see `scale`), and that no total is counted twice."


@dataclass(frozen=True, eq=False)
class Base:
    """The people at `start`, in the column `year` of `grid`."""

    grid: Grid
    year: int
    start: int
    end: int
    tree: pa.Table | None

    @classmethod
    def of(cls, settings: Settings, tree: pa.Table | None) -> Base | None:
        """None if there is no base, or none of `start`. Planning says so."""
        grid = settings.grid("base.population") or settings.grid("backtest.history")
        if grid is None or (start := settings.value("start")) is None:
            return None
        years = [start] if grid.years is None or len(grid.years) == 1 else grid.years.tolist()
        if start not in years:
            return None
        return cls(grid, years.index(start), start, settings.value("end", start), tree)

    def beside(self, other: Grid, *, same_ages: bool = False) -> Floats:
        """The people of each region of `other`, or NaN. With `same_ages`, of its groups too."""
        grids = [self.grid]
        if same_ages and other.parts and self.grid.parts:
            grids = [its for group, its in self.grid.parts.items() if group in other.parts]
        own = np.zeros(len(self.grid.values))
        for grid in grids:
            if grid is not self.grid and grid.years is not None and len(grid.years) > 1:
                by_age = grid.at(np.array([self.start]))[:, 0]
            else:
                by_age = grid.values[:, self.year if grid is self.grid else 0]
            by_sex = by_age @ (_within(grid, other) if same_ages else np.ones(by_age.shape[-1]))
            # A sex that will be derived is about as large as the other.
            people = np.where(np.isnan(by_sex), by_sex[:, ::-1], by_sex).sum(axis=1)
            rows = [] if grid is self.grid else [self._row_of[it] for it in grid.regions or ("",)]
            own[rows or slice(None)] += np.fmax(people, 0.0)
        if other.regions is None:
            return np.array([own[self.outermost(self.grid)].sum()])
        if other.regions == self.grid.regions:
            return own
        found = dict(zip(self._row_of, own.tolist(), strict=True))
        if {*other.regions} - {*found}:
            found = self._ancestors(own) | found
        return np.array([found.get(code, np.nan) for code in other.regions])

    @cached
    def _row_of(self) -> dict[str, int]:
        return {code: row for row, code in enumerate(self.grid.regions or ("",))}

    @cached
    def _parent_of(self) -> dict[str, str]:
        with contextlib.suppress(InputError, KeyError):  # Reading the tree says what is wrong.
            if self.tree is not None:
                keys = (columns.texts("", name, self.tree[name]) for name in ("region", "parent"))
                regions, parents = (np.array(key.labels, object)[key.codes] for key in keys)
                return dict(zip(regions, parents, strict=True))
        return {}

    def outermost(self, grid: Grid) -> NDArray[np.bool_]:
        """Whether each of a grid's regions lies in none of its others."""
        codes = grid.regions or ("",)
        is_outermost, present = np.ones(len(codes), bool), {*codes} - {""}
        if present.isdisjoint(self._parent_of.values()):
            return is_outermost
        for _ in range(columns.DEEPEST):
            codes = tuple(self._parent_of.get(code, "") for code in codes)
            if not any(codes):
                break
            is_outermost &= [code not in present for code in codes]
        return is_outermost

    def _ancestors(self, own: Floats) -> dict[str, float]:
        codes, sums = list(self._row_of), dict[str, float]()
        if self.grid.regions is None:
            tops = {*self._parent_of.values(), *self._parent_of} - {""}
            return {code: own[0] for code in tops if not self._parent_of.get(code)}
        level = {codes[row]: own[row] for row in np.flatnonzero(self.outermost(self.grid))}
        for _ in range(columns.DEEPEST):
            below, level = level, {}
            for code, people in below.items():
                if parent := self._parent_of.get(code):
                    level[parent] = level.get(parent, 0.0) + people
                    sums[parent] = sums.get(parent, 0.0) + people
        return sums


def _within(base: Grid, other: Grid) -> Floats:
    """The part of each of the base's age groups that `other` covers."""
    ends = np.append(base.bounds[1:], base.closed_at or base.bounds[-1] + 10)
    covered = np.minimum(ends, other.closed_at or np.inf) - np.maximum(base.bounds, other.bounds[0])
    return np.asarray(np.clip(covered / (ends - base.bounds), 0, 1))


def comparisons(base: Base) -> list[tuple[str, Callable[[Grid], Iterator[str]]]]:
    """For each setting, what gives its warnings and raises InputError if it is absurd."""
    kinds = {
        _people: ("regions.control", "base.earlier", "backtest.history"),
        _migrants: ("migration.net", "migration.arrivals", "migration.internal"),
        _events: ("fertility.births", "mortality.deaths"),
    }
    return [(name, functools.partial(it, base)) for it, names in kinds.items() for name in names]


def _people(base: Base, grid: Grid) -> Iterator[str]:
    if (years := grid.years) is None:
        return
    given = grid.values.sum(axis=(2, 3))
    people = base.beside(grid, same_ages=True)
    is_known = (given >= 0) & (people[:, None] > 0)
    given, people = np.where(is_known, given, 0), np.where(is_known, people[:, None], 0)
    elapsed = np.maximum(np.abs(years - base.start), 1)

    def told(here: Floats, there: Floats, is_far: NDArray[np.bool_]) -> str:
        row, year = np.unravel_index(is_far.argmax(), is_far.shape)
        regions = grid.regions or ()
        where = {"region": quoted(regions[row])} if len(here) == len(regions) else {}
        return (
            f"{grid.setting} has {_count(here[row, year])} people"
            f"{place({**where, 'year': years[year]})}, where"
            f" the base has {_count(there[row, year])} in {base.start}. {_UNITS}"
        )

    def is_past(here: Floats, there: Floats, factor: float, rate: float) -> NDArray[np.bool_]:
        change = np.abs(np.log(here + 1e-9) - np.log(there + 1e-9))
        is_fast = (change > np.log(factor)) & (change > rate * elapsed)
        return np.asarray(
            (is_fast & (np.minimum(here, there) >= _FEW))
            | ((change > np.log(_ANOTHER_UNIT)) & (np.maximum(here, there) >= _FEW))
        )

    rows = base.outermost(grid)
    whole = given[rows].sum(axis=0, keepdims=True), people[rows].sum(axis=0, keepdims=True)
    if (is_far := is_past(*whole, *_ABSURD) & (whole[0] > 0)).any():
        raise InputError(told(*whole, is_far))
    if (is_far := is_past(*whole, *_ODD)).any():
        yield told(*whole, is_far)
    if (is_far := is_past(given, people, *_ODD_IN_ONE_REGION)).any():
        yield told(given, people, is_far)


def _migrants(base: Base, grid: Grid) -> Iterator[str]:
    """Too many emigrants are not refused: the run takes those that there are, and says so."""
    largest = np.abs(grid.values).max()
    people = base.beside(grid)
    totals = Grid(grid.setting, grid.values.sum(axis=(2, 3), keepdims=True), years=grid.years)
    apart = max(base.end - 1 - base.start, 0) / 9
    years = np.array([round(base.start + apart * at) for at in range(10)])
    yearly = totals.at(years).sum(axis=(1, 2, 3)) / len(years)
    is_known = (people > 0) & base.outermost(grid)
    gained, moved = np.maximum(yearly[is_known], 0).sum(), np.abs(yearly[is_known]).sum()
    everybody = people[is_known].sum()
    told = f"{grid.setting} moves {_count(moved)} people a year, in a base of {_count(everybody)}."
    if gained > _POSSIBLE_MIGRANTS * everybody and everybody >= _FEW:
        raise InputError(f"{told} {_UNITS}")
    if moved > _USUAL_MIGRANTS * everybody:
        yield f"{told} {_UNITS}"
    is_odd = (np.abs(yearly) > _USUAL_MIGRANTS_IN_ONE_REGION * people) & (people >= _FEW)
    if grid.regions and is_odd.any():
        row = is_odd.argmax()
        yield (
            f"{grid.setting} moves {_count(abs(yearly[row]))} people a year at"
            f" region={quoted(grid.regions[row])}, where the base has"
            f" {_count(people[row])}. {_UNITS}"
        )
    if 0 < largest < 1 and moved < 1 and everybody >= 10 * _FEW:
        yield f"{told} It counts people; give rates as migration.rate."


def _events(base: Base, grid: Grid) -> Iterator[str]:
    people = base.beside(grid, same_ages=True)
    given = grid.values.sum(axis=(2, 3))
    is_known = (given >= 0) & (people[:, None] > 0)
    if (exposed := (people[:, None] * np.ones_like(given))[is_known].sum()) < 10 * _FEW:
        return
    rate = given[is_known].sum() / exposed
    told = (
        f"{grid.setting} comes to {_count(1000 * rate)} a year for each 1,000 people of the base."
        f" It counts the events of one year. {_UNITS}"
    )
    if rate and not _POSSIBLE_EVENTS[0] <= rate <= _POSSIBLE_EVENTS[1]:
        raise InputError(told)
    if not _USUAL_EVENTS[0] <= rate <= _USUAL_EVENTS[1]:
        yield told


def _count(people: float) -> str:
    return f"{people:,.0f}" if people >= 100 else f"{people:.3g}"

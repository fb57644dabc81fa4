"""Moves between the projected regions. They happen at a step's end, and sum to zero."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.areas import moves
from cohortcast_kernel.areas.moves import CELLS, Routes
from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.components.migration import on_the_way, pattern_by_age, read_pattern
from cohortcast_server.domain.groups import parts_of, scopes_by_group
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import (
    Regional,
    Scope,
    Units,
    age_bands,
    averaged,
    rates_by_age,
)
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.runners import checkpoint

_BALANCED = 1e-3
_ALL = slice(None)


class _Band(NamedTuple):
    """Cells that share a value. Each lies in the band by its `overlap` (age, 1)."""

    sexes: slice
    ages: slice
    mix: Floats  # (the table's age group,): the value is the sum of the table's times these
    overlap: Floats | None = None


@dataclass(frozen=True, eq=False)
class Moves:
    """One table's, for some `groups`. People are (unit, tile, group, sex, age, lane).

    With `routes`, its rows are flows in their order. Otherwise they are the units' net gains, and
    those who leave the losing regions are pooled among the gaining.
    """

    lexis: LexisGrid
    grid: Grid
    rows: Ints
    routes: Routes | None
    groups: slice
    units: Ints
    pattern: Regional | str | None

    def apply(self, people: Reals, step: int, carried: Sequence[Floats] = ()) -> Reals:
        """Move `people` in place. Returns how many (unit, tile, lane) were not there to leave.

        Each of `carried` (unit, sex, age, state) is a part of a central path, and moves with it.
        """
        years = self.lexis.years[step : step + 1]
        table = self.grid.over_steps(years, self.lexis.step, self.rows)[:, 0]
        unmet = np.zeros((*people.shape[:2], people.shape[-1]), people.dtype)
        for band in self._bands:
            checkpoint()
            values = np.einsum("...a,a->...", table[:, band.sexes.start or 0], band.mix)
            if not values.any():
                continue
            own = people[:, :, self.groups, band.sexes, band.ages]
            leaving, shares = self._leaving(values)
            gone, scale = own, leaving
            if not self._is_rate or self.pattern is not None:
                wanted = leaving[:, None, None] * (own.sum(axis=CELLS) if self._is_rate else 1)
                weights = self._weights(own, band, step)
                gone, short = moves.depart(own, weights, wanted.astype(own.dtype))
                unmet, scale = unmet + short, np.ones(len(own))
            for part in (its[:, None, None, band.sexes, band.ages] for its in carried):
                self._exchange(part, part * gone / np.where(own > 0, own, np.inf), scale, shares)
            self._exchange(own, gone, scale, shares)
        return unmet

    @property
    def _is_rate(self) -> bool:
        return self.grid.value_column == "rate"

    @cached
    def _bands(self) -> list[_Band]:
        sexes = [slice(0, 1), slice(1, 2)] if self.grid.by_sex else [_ALL]
        bands = self._of_rates() if self._is_rate else self._of_counts()
        return [band._replace(sexes=its) for band in bands for its in sexes]

    def _of_rates(self) -> Iterator[_Band]:
        """A rate is applied once for each year of the step, at the ages that cohorts then have."""
        lexis, each = self.lexis, np.eye(len(self.grid.bounds))
        by_age = rates_by_age(each, self.grid, lexis, single=True)
        for rates in on_the_way(by_age, lexis, unborn=by_age[:, :1]):
            mixes = averaged(rates, lexis.step).T
            cuts = np.flatnonzero(np.diff(mixes, axis=0).any(axis=1)) + 1
            for first, stop in itertools.pairwise([0, *cuts, len(mixes)]):
                yield _Band(_ALL, slice(first, stop), mixes[first])

    def _of_counts(self) -> Iterator[_Band]:
        bands = age_bands(self.grid, self.lexis)
        mixes = bands.folded(self.lexis.step * np.eye(len(self.grid.bounds))).T
        for mix, overlap in zip(mixes, bands.overlap, strict=True):
            inside = np.flatnonzero(overlap)
            ages = slice(inside[0], inside[-1] + 1)
            yield _Band(_ALL, ages, mix, overlap[ages, None] if overlap[ages].min() < 1 else None)

    def _leaving(self, values: Floats) -> tuple[Floats, Floats]:
        """From each unit; and each flow's share of them, or else each unit's share of them all."""
        if self.routes is None:
            return moves.balanced(values)
        leaving = np.bincount(self.routes.origins, values, len(self.units)).astype(float)
        return leaving, values / np.where(leaving > 0, leaving, 1.0)[self.routes.origins]

    def _weights(self, people: Reals, band: _Band, step: int) -> Reals:
        """Where movers come from."""
        if self.pattern is None:
            return people if band.overlap is None else people * band.overlap.astype(people.dtype)
        profile = pattern_by_age(self.pattern, Units(self.units), self.lexis)
        profile = profile[:, None, None, min(step, profile.shape[1] - 1), band.sexes, :, None]
        weights = profile.clip(0).astype(people.dtype) * people
        if isinstance(self.pattern, str):
            return np.asarray(weights)
        everyone = people.sum(axis=2, keepdims=True)
        return np.asarray(weights / np.where(everyone > 0, everyone, np.inf))

    def _exchange(self, people: Reals, pool: Reals, leaving: Floats, shares: Floats) -> None:
        """`leaving` (unit,) of the `pool` go."""
        if self.routes and people.dtype == np.float32:
            moves.exchange_draws(people, pool, leaving, self.routes, shares)
            return
        by_unit = (slice(None), *[None] * (people.ndim - 1))
        gone = leaving.astype(pool.dtype)[by_unit] * pool
        if self.routes:
            people += moves.gains(gone, self.routes, shares)
        else:
            people += shares.astype(pool.dtype)[by_unit] * gone.sum(axis=0) - gone


def read_moves(scope: Scope) -> list[Moves]:
    found, scope = [], scope.reaching(scope.geography.units)
    for name, read in (("migration.flows", _read_flows), ("migration.internal", _read_internal)):
        if (table := scope.settings.grid(name)) is None:
            continue
        scopes = scopes_by_group(scope) if table.parts else [scope]
        for (groups, grid), own in zip(parts_of(table), scopes, strict=True):
            is_even = grid.value_column == "rate" and "migration.pattern" not in scope.settings
            pattern = None if grid.ages is not None or is_even else read_pattern(own, grid)
            rows, routes = read(scope, grid)
            found.append(Moves(scope.lexis, grid, rows, routes, groups, scope.needed, pattern))
    return found


def _positions(scope: Scope, grid: Grid, codes: tuple[str, ...] | None) -> Ints:
    tree = scope.geography.tree
    position = {tree.codes[unit]: index for index, unit in enumerate(scope.geography.units)}
    if strangers := sorted(set(codes or ()) - set(position)):
        raise InputError(
            f"{grid.setting} has regions that are unknown, or are not projected themselves:"
            f" {listed(strangers)}. Moves join the regions of the base; those from outside belong"
            " in migration.net."
        )
    return np.array([position[code] for code in codes or ()])


def _read_flows(scope: Scope, grid: Grid) -> tuple[Ints, Routes]:
    origins, destinations = (
        _positions(scope, grid, ends) for ends in (grid.regions, grid.destinations)
    )
    assert grid.regions
    if (staying := (origins == destinations) & grid.values.any(axis=(1, 2, 3))).any():
        raise InputError(
            f"{grid.setting} has moves from {quoted(grid.regions[staying.argmax()])} to itself."
            " Remove the rows of those who stay."
        )
    if grid.value_column == "rate":
        out = np.zeros((origins.max() + 1, *grid.values.shape[1:]))
        np.add.at(out, origins, grid.values)
        if out.max() > 1 + 1e-9:
            origin, *cell = map(int, np.unravel_index(out.argmax(), out.shape))
            raise InputError(
                f"The rates of leaving in {grid.setting} add up to {out.max():.4g}"
                f"{grid.place(int((origins == origin).argmax()), *cell)}; no more than 1 per person"
                " can leave. If these are per 1,000, divide by 1,000."
            )
    order = np.argsort(destinations, kind="stable")
    starts = np.searchsorted(destinations[order], np.arange(len(scope.needed) + 1))
    return order, Routes(starts, origins[order])


def _read_internal(scope: Scope, grid: Grid) -> tuple[Ints, None]:
    _positions(scope, grid, grid.regions)
    units = scope.geography.units
    rows = scope.geography.tree.rows(grid, units, scope.findings)[units]
    net, gross = grid.values.sum(axis=0, keepdims=True), np.abs(grid.values).sum(axis=0) / 2
    if (uneven := np.abs(net) > _BALANCED * gross).any():
        place = grid.holding(net).first_place(uneven)
        scope.findings.warn(
            f"{grid.setting} sums to {net[uneven][0]:,.1f}{place}, not to 0. Gains and losses are"
            " each scaled to their mean, or dropped where there is only one kind."
        )
    return rows, None

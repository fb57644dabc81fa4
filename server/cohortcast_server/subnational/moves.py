"""Moves between the projected regions. They happen at a step's end, and sum to zero."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.areas import moves
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.components.migration import pattern_by_age, read_pattern
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope, Units, shared_groups
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.runtime.runners import checkpoint

_BALANCED = 1e-3


@dataclass(frozen=True, eq=False)
class _Table:
    """Values by row, for bands of sexes and ages within which movers follow `weights`."""

    lexis: LexisGrid
    grid: Grid
    in_grid: Ints
    bands: list[tuple[slice, slice]]
    units: Ints
    pattern: Regional | str | None

    def values(self, step: int) -> Floats:
        """(band, row), for the whole step."""
        years = self.lexis.years[step : step + 1]
        yearly = self.grid.over_steps(years, self.lexis.step)[:, 0]
        banded = np.add.reduceat(yearly, self.in_grid, axis=-1)
        if self.grid.value_column == "rate":
            banded /= np.diff(self.in_grid, append=yearly.shape[-1])
        return np.asarray(self.lexis.step * banded.reshape(len(banded), -1).T)

    def weights(self, people: Numbers, step: int) -> Numbers:
        """Where movers come from, shaped like `people` (unit, sex, age, draw)."""
        if self.pattern is None:
            return people
        profile = pattern_by_age(self.pattern, Units(self.units), self.lexis)
        profile = (
            profile[:, min(step, profile.shape[1] - 1), ..., None].clip(0).astype(people.dtype)
        )
        return profile * (people if isinstance(self.pattern, str) else people > 0)


@dataclass(frozen=True, eq=False)
class Flows:
    table: _Table
    origins: Ints  # positions among the units
    destinations: Ints

    def apply(self, people: Numbers, step: int) -> Numbers:
        """Move `people` (unit, sex, age, draw) in place. Returns how many were not there."""
        weights, per_person = (
            self.table.weights(people, step),
            self.table.grid.value_column == "rate",
        )
        missing = np.zeros((len(people), people.shape[-1]))
        for band, values in zip(self.table.bands, self.table.values(step), strict=True):
            checkpoint()
            cells = (slice(None), *band)
            leaving = np.bincount(self.origins, values, len(people)).astype(float)
            gone, short = moves.depart(people[cells], weights[cells], leaving, per_person)
            shares = values / np.where(leaving > 0, leaving, 1.0)[self.origins]
            people[cells] += moves.arrivals(gone, self.origins, self.destinations, shares) - gone
            missing += short
        return missing


@dataclass(frozen=True, eq=False)
class Internal:
    table: _Table
    rows: Ints  # (unit,)

    def apply(self, people: Numbers, step: int) -> Numbers:
        """As `Flows.apply`. Those who leave the losing regions are pooled among the gaining."""
        weights = self.table.weights(people, step)
        missing = np.zeros((len(people), people.shape[-1]))
        for band, values in zip(self.table.bands, self.table.values(step), strict=True):
            cells = (slice(None), *band)
            leaving, shares = moves.balanced(values[self.rows])
            gone, short = moves.depart(people[cells], weights[cells], leaving, per_person=False)
            people[cells] += (
                shares[:, None, None, None].astype(gone.dtype) * gone.sum(axis=0) - gone
            )
            missing += short
        return missing


def read_moves(scope: Scope) -> list[Flows | Internal]:
    flows, internal = (scope.settings.grid(f"migration.{name}") for name in ("flows", "internal"))
    scope = scope.reaching(scope.geography.units)
    return [
        *([_read_flows(scope, flows)] if flows else []),
        *([_read_internal(scope, internal)] if internal else []),
    ]


def _read_table(scope: Scope, grid: Grid) -> _Table:
    in_grid, in_lexis = shared_groups(grid, scope.lexis)
    ages = [slice(*ends) for ends in itertools.pairwise([*in_lexis, None])]
    sexes = [slice(0, 1), slice(1, 2)] if grid.by_sex else [slice(None)]
    is_even = grid.value_column == "rate" and "migration.pattern" not in scope.settings
    pattern = None if grid.ages is not None or is_even else read_pattern(scope, grid)
    bands = list(itertools.product(sexes, ages))
    return _Table(scope.lexis, grid, in_grid, bands, scope.geography.units, pattern)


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


def _read_flows(scope: Scope, grid: Grid) -> Flows:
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
    return Flows(_read_table(scope, grid), origins, destinations)


def _read_internal(scope: Scope, grid: Grid) -> Internal:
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
    return Internal(_read_table(scope, grid), rows)

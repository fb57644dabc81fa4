"""Net migration with the outside world, as the amounts and profiles that the step takes."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cohortcast_kernel.ages import regroup
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.migration import rogers_castro
from cohortcast_kernel.projection.terms import BY_CELL, BY_SEX, IN_TOTAL, NO_MIGRANTS
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import (
    MIGRATION_SCALE,
    Regional,
    Scope,
    Units,
    ages_of,
    both_sexes,
    rates_by_age,
)
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.rules import TIMINGS

DEFAULT_PATTERN = "fundamental"


class Multipliers(Protocol):
    def of(self, units: Units) -> Floats:
        """(row, year, sex, age): factors on the people at the end of each closed step."""


@dataclass(frozen=True)
class Migration:
    lexis: LexisGrid
    timing: Regional
    given: Regional | None = None
    per_person: bool = False
    pattern: Regional | str | None = None  # spreads `given`, if that has no ages
    portion: Floats | None = None  # (region,): of the counts in its row
    multipliers: Multipliers | None = None

    @property
    def inputs(self) -> list[Regional]:
        return [given for given in (self.given, self.pattern) if isinstance(given, Regional)]

    @property
    def mode(self) -> int:
        if self.given is None:
            return NO_MIGRANTS
        if self.pattern is None:
            return BY_CELL
        return BY_SEX if self.given.grid.by_sex else IN_TOTAL

    def amount(self, units: Units) -> Floats:
        """(row, year, sex)."""
        if self.given is None:
            return np.zeros((1, 1, 2))
        factor = units.shifts[:, MIGRATION_SCALE] * self.lexis.step
        if self.portion is not None:
            factor = factor * self.portion[units.regions]
        if not (self.per_person or self.given.grid.by_sex):
            factor = factor / 2
        totals = self._yearly(units)[..., 0] if self.pattern else np.ones((1, 1, 2))
        return factor[:, None, None] * totals

    def profile(self, units: Units) -> Floats:
        """(row, year, sex, age)."""
        if self.given is None:
            return np.zeros((1, 1, 2, len(self.lexis.ages)))
        if self.pattern:
            return pattern_by_age(self.pattern, units, self.lexis)
        if self.per_person:
            return rates_by_age(self._yearly(units), self.given.grid, self.lexis)
        counts = counts_by_age(self._yearly(units), self.given.grid, self.lexis)
        return _by_cohort(counts) if self.lexis.convention == "rup" else counts

    def _yearly(self, units: Units) -> Floats:
        assert self.given
        values = both_sexes(self.given.by_step(units, self.lexis))
        if self.lexis.convention != "rup":
            return values
        following: Floats = np.concatenate([values[:, 1:], values[:, -1:]], axis=1)
        return (values + following) / 2


def _by_cohort(counts: Floats) -> Floats:
    """Half of those who move at an age have had their birthday by the next mid-year."""
    later = counts / 2
    later[..., 1:] += counts[..., :-1] / 2
    later[..., -1] += counts[..., -1] / 2
    return later


def counts_by_age(counts: Floats, grid: Grid, lexis: LexisGrid) -> Floats:
    """Migrants (..., group of `grid`) on the projection's ages, with each group's total kept."""
    bounds = grid.bounds
    if grid.closed_at:
        bounds = np.append(bounds, grid.closed_at)
        counts = np.concatenate([counts, np.zeros_like(counts[..., :1])], axis=-1)
    with ages_of(grid.setting):
        return regroup(counts, bounds, lexis.step, lexis.open_age)


def pattern_by_age(pattern: Regional | str, units: Units, lexis: LexisGrid) -> Floats:
    """(row, year, sex, age): a model's relative rates, or a table's shares of the migrants."""
    if isinstance(pattern, str):
        return rogers_castro(pattern, lexis.step, lexis.open_age)[None, None]
    return counts_by_age(both_sexes(pattern.by_step(units, lexis)), pattern.grid, lexis)


def read_pattern(scope: Scope, totals: Grid) -> Regional | str:
    """What spreads `totals` over the ages."""
    table = scope.settings.grid("migration.pattern")
    if table is None:
        name = scope.settings.value("migration.pattern", DEFAULT_PATTERN)
        scope.findings.note(
            f'{totals.setting} has no ages, so it is spread by the Rogers-Castro schedule "{name}"'
            " times the population."
        )
        return str(name)
    sums = table.values.sum(axis=-1 if totals.by_sex else (-2, -1))
    if sums.min() <= 1e-9 * np.abs(table.values).max():
        raise InputError(
            f"{table.setting} sums to zero or less{' for a sex' if totals.by_sex else ''}, so it"
            " cannot spread a total. Give each age group's share of the migrants."
        )
    return scope.regional(table)


def read_migration(scope: Scope, given: Grid | None, people: Floats) -> Migration:
    """`given` is migration.net, a migration rate, or None. `people` are (region,) at the start."""
    settings, lexis = scope.settings, scope.lexis
    if "migration.timing" in settings and not lexis.convention.startswith("un-"):
        raise InputError(
            f'migration.timing is for the UN\'s conventions; "{lexis.convention}" has its own.'
            " Remove one of them."
        )
    timing = scope.setting("migration.timing", TIMINGS[settings.model("migration.timing") or "end"])
    if given is None:
        return Migration(lexis, timing)
    per_person = given is settings.grid("migration.rate")
    has_pattern = "migration.pattern" in settings
    is_total = has_pattern or not per_person or "migration.forecast" in settings
    spread = given.ages is None and is_total
    if (
        has_pattern
        and not spread
        and not {"migration.flows", "migration.internal"} & {*settings.given}
    ):
        scope.findings.warn(f"migration.pattern is not used, since {given.setting} has ages.")
    pattern = read_pattern(scope, given) if spread else None
    if per_person:
        return Migration(lexis, timing, scope.regional(given), True, pattern)
    counts, portion = _shared_out(given, scope, people)
    return Migration(lexis, timing, counts, False, pattern, portion)


def _shared_out(grid: Grid, scope: Scope, people: Floats) -> tuple[Regional, Floats | None]:
    """Units with no rows share, by population, what their ancestor's row leaves over."""
    tree, units = scope.geography.tree, scope.geography.units
    own, rows = np.full(len(tree), -1), np.zeros(len(tree), np.int64)
    left = grid
    if grid.regions is not None:
        own, rows = tree.own_rows(grid, scope.findings), tree.rows(grid, units, scope.findings)
        left = _without_descendants(grid, own, rows, tree.parent)
    if len(scope.needed) == len(units) and (len(units) == 1 or (own[units] >= 0).all()):
        return Regional(left, rows), None
    weight = people[units] + 1e-12
    portion = np.zeros(len(tree))
    portion[units] = weight / np.bincount(rows[units], weight)[rows[units]]
    if len(scope.needed) == len(units):
        return Regional(left, rows), portion

    def of_every_region(whole: Floats, remainder: Floats) -> Floats:
        """Ancestors are projected too: by their own rows, or else by their units' sums."""
        shares = np.einsum("u,u...->u...", portion[units], remainder[rows[units]])
        out = scope.geography.spread(shares)
        out[own >= 0] = whole[own[own >= 0]]
        return out

    values = of_every_region(grid.values, left.values)
    draws = (
        None
        if left.draws is None or grid.draws is None
        else of_every_region(grid.draws, left.draws)
    )
    return Regional(
        dataclasses.replace(grid, values=values, draws=draws), np.arange(len(tree))
    ), None


def _without_descendants(grid: Grid, own: Ints, rows: Ints, parent: Ints) -> Grid:
    inner = np.flatnonzero((own >= 0) & (parent >= 0) & (rows[parent] >= 0))
    if not len(inner):
        return grid

    def remainder(values: Floats) -> Floats:
        left = values.copy()
        np.subtract.at(left, rows[parent[inner]], values[own[inner]])
        return left

    draws = None if grid.draws is None else remainder(grid.draws)
    return dataclasses.replace(grid, values=remainder(grid.values), draws=draws)

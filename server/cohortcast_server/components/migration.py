"""Migration with the outside world: rates as multipliers, and counts as streams."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cohortcast_kernel.ages import regroup
from cohortcast_kernel.arrays import FEMALE, Floats, Ints
from cohortcast_kernel.migration import rogers_castro
from cohortcast_kernel.projection.terms import BY_CELL, BY_SEX, IN_TOTAL
from cohortcast_proto.errors import InputError
from cohortcast_proto.settings import TIMINGS, kind_of
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import (
    MIGRATION_SCALE,
    Regional,
    Scope,
    Units,
    ages_of,
    averaged,
    both_sexes,
    rates_by_age,
)
from cohortcast_server.inputs.grid import Grid

DEFAULT_PATTERN = "fundamental"
ARRIVALS, DEPARTURES = "migration.arrivals", "migration.departures"
# Children who are not yet born come and go as women of these ages do.
_MOTHERS = 20, 35
# At this yearly rate, one in twenty has left again by the end of a five-year step.
_QUICK_DEPARTURES = 0.025
RATES_OF = ("cohort", "same-age")


class Multipliers(Protocol):
    def of(self, units: Units) -> Floats:
        """(row, year, sex, age): factors on the people at the end of each closed step."""


@dataclass(frozen=True)
class Stream:
    """Migrants who are counted in people before the step begins; see the kernel's migrants.py."""

    name: str
    lexis: LexisGrid
    given: Regional
    per_person: bool = False
    pattern: Regional | str | None = None  # spreads `given`, if that has no ages
    portion: Floats | None = None  # (region,): of the counts in its row
    compounds: bool = False

    @property
    def kind(self) -> tuple[int, bool, bool, bool]:
        grid = self.given.grid
        spread = BY_CELL if self.pattern is None else BY_SEX if grid.by_sex else IN_TOTAL
        return spread, self.per_person, isinstance(self.pattern, str), not grid.part_of

    def amount(self, units: Units) -> Floats:
        """(row, year, sex)."""
        factor = units.shifts[:, MIGRATION_SCALE] * (-1 if self.name == DEPARTURES else 1)
        if self.portion is not None:
            factor = factor * self.portion[units.regions]
        if not (self.per_person or self.given.grid.by_sex):
            factor = factor / 2
        totals = self._yearly(units)[..., 0] if self.pattern else np.ones((1, 1, 2))
        yearly, step = factor[:, None, None] * totals, self.lexis.step
        return (
            np.maximum(1 + yearly, 0) ** step - 1 if self.compounds and step > 1 else step * yearly
        )

    def profile(self, units: Units) -> Floats:
        """(row, year, sex, age)."""
        if self.pattern:
            return pattern_by_age(self.pattern, units, self.lexis)
        if self.per_person:
            return rates_by_age(self._yearly(units), self.given.grid, self.lexis)
        counts = counts_by_age(self._yearly(units), self.given.grid, self.lexis)
        return _by_cohort(counts) if self.lexis.convention == "rup" else counts

    def _yearly(self, units: Units) -> Floats:
        return _yearly(self.given, units, self.lexis)


@dataclass(frozen=True)
class Migration:
    lexis: LexisGrid
    timing: Regional
    streams: tuple[Stream, ...] = ()
    rate: Regional | None = None  # these two apply to cohorts
    departures: Regional | None = None
    fitted: Multipliers | None = None

    @property
    def inputs(self) -> list[Regional]:
        of_streams = (its for stream in self.streams for its in (stream.given, stream.pattern))
        return [
            its for its in (*of_streams, self.rate, self.departures) if isinstance(its, Regional)
        ]

    @property
    def has_multipliers(self) -> bool:
        return bool(self.rate or self.departures or self.fitted)

    def early(self, units: Units) -> Floats:
        """(row, 1): the share of a step's migrants who are there at its start."""
        return self.timing.of(units.regions)[:, 0]

    def amount(self, units: Units) -> Floats:
        """(row, year, stream, sex)."""
        return _stacked([stream.amount(units) for stream in self.streams], (2,))

    def profile(self, units: Units) -> Floats:
        """(row, year, stream, sex, age)."""
        profiles = [stream.profile(units) for stream in self.streams]
        return _stacked(profiles, (2, len(self.lexis.ages)))

    def multipliers(self, units: Units) -> Floats:
        """(row, year, sex, age): what a step's rates leave of each cohort."""
        if self.rate or self.departures:
            return self._compounded(units, self.rate, self.departures)
        return self.fitted.of(units) if self.fitted else np.ones((1, 1, 2, len(self.lexis.ages)))

    def leaving(self, units: Units) -> Floats:
        """(row, year, sex, age): the share whom `departures` take, as `multipliers` apply them."""
        staying = self._compounded(units, None, self.departures)
        if self.rate is None:
            return 1 - staying
        return self._compounded(units, self.rate, None) - self.multipliers(units)

    def _compounded(self, units: Units, net: Regional | None, gone: Regional | None) -> Floats:
        """The product of 1 + rate over a step's years, at the ages that a cohort then has.

        With even timing it is the root of that at each age, since it applies at both ends.
        """
        lexis, scale = self.lexis, units.shifts[:, MIGRATION_SCALE, None, None, None]
        rates = sum(
            sign * scale * rates_by_age(_yearly(its, units, lexis), its.grid, lexis, single=True)
            for sign, its in ((1, net), (-1, gone))
            if its
        )
        yearly = np.maximum(np.ones(len(lexis.single_ages)) + rates, 0.0)
        mothers = yearly[..., FEMALE, None, min(_MOTHERS[0], lexis.open_age) : _MOTHERS[1]]
        each_year = on_the_way(yearly, lexis, unborn=mothers.mean(axis=-1, keepdims=True))
        factors = np.prod([averaged(its, lexis.step) for its in each_year], axis=0)
        if (early := self.early(units)[..., None, None]).any():
            factors = np.where(early > 0, averaged(yearly, lexis.step) ** (lexis.step / 2), factors)
        return np.asarray(factors)


def on_the_way(rates: Floats, lexis: LexisGrid, unborn: Floats) -> list[Floats]:
    """For each year of a step: the `rates` (..., single age) of those who end it at each age."""
    ages = np.arange(rates.shape[-1])
    return [
        np.where(ages >= left, rates.take(np.maximum(ages - left, 0), axis=-1), unborn)
        for left in reversed(range(lexis.step))
    ]


def _stacked(streams: list[Floats], cells: tuple[int, ...]) -> Floats:
    if len(streams) == 1:
        return streams[0][:, :, None]
    return np.stack(np.broadcast_arrays(*streams), 2) if streams else np.empty((1, 1, 0, *cells))


def _yearly(given: Regional, units: Units, lexis: LexisGrid) -> Floats:
    values = both_sexes(given.by_step(units, lexis))
    if lexis.convention != "rup":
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
    if (table.parts or table.part_of) and not totals.part_of:
        raise InputError(
            f"{table.setting} is by group, but {totals.setting}, which it spreads, is not. Give"
            " both by group, or neither."
        )
    sums = table.values.sum(axis=-1 if totals.by_sex else (-2, -1))
    if sums.min() <= 1e-9 * np.abs(table.values).max():
        raise InputError(
            f"{table.setting} sums to zero or less{' for a sex' if totals.by_sex else ''}, so it"
            " cannot spread a total. Give each age group's share of the migrants."
        )
    return scope.regional(table)


def read_migration(
    scope: Scope,
    people: Floats,
    of_group: Floats,
    residual: Grid | None,
    fitted: Multipliers | None,
) -> Migration:
    """base.earlier gives a `residual`, or `fitted` factors.

    `people`, and those `of_group` that `scope` is for, are (region,) at the start.
    """
    settings, lexis = scope.settings, scope.lexis
    if "migration.timing" in settings and not lexis.convention.startswith("un-"):
        raise InputError(
            f'migration.timing is for the UN\'s conventions; "{lexis.convention}" has its own.'
            " Remove one of them."
        )
    timing = scope.setting("migration.timing", TIMINGS[settings.model("migration.timing") or "end"])
    if fitted and timing.grid.values.any():
        raise InputError(
            "The multipliers from base.earlier are fitted to migrants who come at a step's end."
            ' Remove migration.timing, or set migration.residual = "counts".'
        )
    has_pattern, streams, rates = "migration.pattern" in settings, [], {}
    of_cohorts = settings.choice("migration.rate_of", RATES_OF) == "cohort"
    for name in ("migration.net", "migration.rate", ARRIVALS, DEPARTURES):
        if (
            grid := residual if residual and name == "migration.net" else settings.grid(name)
        ) is None:
            continue
        per_person = name in ("migration.rate", DEPARTURES)
        is_forecast = name == "migration.rate" and "migration.forecast" in settings
        is_total = grid.ages is None and (has_pattern or not per_person or is_forecast)
        pattern = read_pattern(scope, grid) if is_total else None
        if not per_person:
            # A group that is nowhere yet goes where people are.
            weights = of_group + 1e-12 * people if grid.part_of else people
            counts, portion = _shared_out(grid, scope, weights)
            streams.append(Stream(name, lexis, counts, False, pattern, portion))
        elif is_total or not of_cohorts:
            compounds = is_total and of_cohorts
            streams.append(
                Stream(name, lexis, scope.regional(grid), True, pattern, None, compounds)
            )
        else:
            rates[name] = scope.regional(grid)
    is_used = any(stream.pattern for stream in streams)
    if has_pattern and not (
        is_used or {"migration.flows", "migration.internal"} & {*settings.given}
    ):
        scope.findings.warn("migration.pattern is not used, since no migrants are without ages.")
    _warn_of_short_stays(scope)
    rate, departures = rates.get("migration.rate"), rates.get(DEPARTURES)
    return Migration(lexis, timing, tuple(streams), rate, departures, fitted)


def _warn_of_short_stays(scope: Scope) -> None:
    arrivals, departures = map(scope.settings.grid, (ARRIVALS, DEPARTURES))
    if scope.lexis.step == 1 or not (arrivals and departures and arrivals.values.any()):
        return
    if (highest := departures.values.max()) > _QUICK_DEPARTURES:
        scope.findings.warn(
            f"With step = 5, nobody leaves in the step in which they arrive. Where"
            f" {departures.setting} is {highest:.3g}, that keeps {1 - (1 - highest) ** 2:.0%} of"
            f" {arrivals.setting} who would have gone. Use step = 1."
        )


def no_migration(lexis: LexisGrid) -> Migration:
    return Migration(lexis, Regional(Grid.of_number("migration.timing", TIMINGS["end"])))


def _shared_out(grid: Grid, scope: Scope, people: Floats) -> tuple[Regional, Floats | None]:
    """Units with no rows share, by population, what their ancestor's row leaves over."""
    tree, units = scope.geography.tree, scope.geography.units
    own, rows = np.full(len(tree), -1), np.zeros(len(tree), np.int64)
    left = grid
    if grid.regions is not None:
        own, rows = tree.own_rows(grid, scope.findings), tree.rows(grid, units, scope.findings)
        left = _without_descendants(grid, own, rows, tree.parent)
        if kind_of(grid.setting) == ARRIVALS:
            _require_some_left(grid, left, rows[units])
    if len(scope.needed) == len(units) and (len(units) == 1 or (own[units] >= 0).all()):
        return Regional(left, rows), None
    weight = people[units] + 1e-30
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


def _require_some_left(arrivals: Grid, left: Grid, rows_in_use: Ints) -> None:
    is_short = np.zeros(left.values.shape, bool)
    is_short[rows_in_use] = left.values[rows_in_use] < -1e-9 * arrivals.values[rows_in_use]
    if is_short.any():
        raise InputError(
            f"{arrivals.setting} is {arrivals.values[is_short][0]:,.1f}"
            f"{arrivals.first_place(is_short)}, which is less than some regions in it are given."
            " Raise it, or give the other regions rows of their own."
        )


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

"""The base on the projection's ages, at its start."""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohortcast_kernel.ages import SPLITS, AgeBands, regroup
from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.mortality import person_years
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.base.repair import STEPS, Census, repaired
from cohortcast_server.components.mortality import Mortality
from cohortcast_server.domain.regional import Scope, Units, age_bands, ages_of, with_open_group
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.runners import checkpoint

_UNITS_AT_ONCE = 512
# A last row of held-out people that starts below this age is seldom meant to be open.
_YOUNGEST_OPEN_GROUP = 60
_LONGEST_MOVE_YEARS = {True: 10, False: 2}  # by whether a growth rate is given


@dataclass(frozen=True, eq=False)
class Base:
    """All are (region, sex, age): ancestors hold sums."""

    people: Floats
    held_out: Floats | None = None  # the part of `people` that does not age
    before: Floats | None = None  # the count before any repair
    groups: tuple[Base, ...] = ()  # which add up to it

    @property
    def ageing(self) -> Floats:
        return self.people if self.held_out is None else self.people - self.held_out

    @property
    def by_group(self) -> tuple[Base, ...]:
        return self.groups or (self,)

    @cached
    def ageing_by_group(self) -> Floats:
        """(region, group, sex, age)."""
        return np.stack([group.ageing for group in self.by_group], axis=1)

    @cached
    def held_out_by_group(self) -> Floats | None:
        held_out = [group.held_out for group in self.by_group if group.held_out is not None]
        return np.stack(held_out, axis=1) if held_out else None

    @classmethod
    def of_groups(cls, groups: Sequence[Base]) -> Base:
        def summed(name: str) -> Any:
            parts = [getattr(group, name) for group in groups]
            return None if parts[0] is None else sum(parts)

        return cls(summed("people"), summed("held_out"), summed("before"), tuple(groups))


def read_census(scope: Scope, grid: Grid) -> Census:
    """The units' people as they were counted: of the start, if the table has several years."""
    grid, year = with_open_group(grid, scope.lexis), 0
    if grid.years is not None and len(grid.years) > 1:
        if scope.lexis.start not in grid.years:
            raise InputError(
                f"{grid.setting} has several years, {listed(grid.years)}, and none is start"
                f" ({scope.lexis.start}). Keep the rows of one."
            )
        year = int(np.searchsorted(grid.years, scope.lexis.start))
    elif grid.years is not None and not (
        grid.years[0] == scope.lexis.start or "base.census_date" in scope.settings
    ):
        scope.findings.warn(
            f"{grid.setting} is of {grid.years[0]}, but is taken as of start"
            f" ({scope.lexis.start}). base.census_date moves a count to the start."
        )
    return Census(scope.geography.counts(grid, scope.findings)[:, year], grid.bounds)


def prepare_base(scope: Scope, census: Census, mortality: Mortality | None) -> Base:
    """`mortality` guides the extension of the open group. The move to the start comes later."""
    spread, settings = scope.geography.spread, scope.settings
    mended = repaired(census, scope)
    people = split_ages(scope, mended, [mortality] if mortality else [])
    if not (people.any() or "groups" in settings):
        scope.findings.warn("base.population has nobody in it.")
    before = None
    if any(step in settings for step in (*STEPS, "base.census_date")):
        counted = split_ages(
            scope,
            Census(np.nan_to_num(census.people), census.bounds),
            [mortality] if mortality else [],
        )
        before = spread(np.where(np.isnan(census.people[..., :1]), np.nan, counted))
    grid = settings.grid("base.held_out")
    held_out = spread(held_out_of(scope, grid, mended, people)) if grid else None
    return Base(spread(people), held_out, before)


def split_ages(
    scope: Scope, census: Census, mortalities: Sequence[Mortality], method: str | None = None
) -> Floats:
    """(unit, sex, age). The mean of the `mortalities` guides the extension of the open group."""
    lexis, units = scope.lexis, scope.geography.units
    method = method or scope.settings.choice("base.split", SPLITS)
    parts = []
    for first in range(0, len(units), _UNITS_AT_ONCE):
        checkpoint()
        rows, lived = slice(first, first + _UNITS_AT_ONCE), None
        if mortalities and census.bounds[-1] < lexis.open_age:
            terms = (its.first_step().survival_terms(Units(units[rows])) for its in mortalities)
            each = np.broadcast_arrays(*(person_years(its[:, 0], lexis.step) for its in terms))
            lived = np.mean(each, axis=0)
        with ages_of("base.population"):
            people = census.people[rows]
            parts.append(regroup(people, census.bounds, lexis.step, lexis.open_age, method, lived))
    return np.concatenate(parts)


def held_out_of(scope: Scope, grid: Grid, census: Census, people: Floats) -> Floats:
    """Regions and ages with no rows have nobody held out. Within a group they follow the base."""
    tree, units, lexis = scope.geography.tree, scope.geography.units, scope.lexis
    given = np.zeros((len(units), *grid.values.shape[2:]))
    if grid.regions is None:
        given[:] = scope.geography.counts(grid, scope.findings)[:, 0]
    elif strangers := sorted(set(grid.regions) - {tree.codes[unit] for unit in units}):
        raise InputError(f"{grid.setting} has regions that the base does not: {listed(strangers)}.")
    else:
        rows = tree.own_rows(grid, scope.findings)[units]
        given[rows >= 0] = grid.values[rows[rows >= 0], 0]
    last = int(grid.bounds[-1])
    if (
        not grid.closed_at
        and last < min(_YOUNGEST_OPEN_GROUP, lexis.open_age)
        and given[..., -1].any()
    ):
        scope.findings.warn(
            f"The last row of {grid.setting} is read as {last} and over, so its people are spread"
            " over all older ages. If they are younger, end the table with a row of zeros."
        )
    bands = age_bands(grid, lexis)
    given, weights, groups = bands.folded(given), people, None
    if bands.cuts_groups:
        # Students crowd a few ages of a five-year group, which only single ages can show.
        single = dataclasses.replace(lexis, step=1)
        weights = split_ages(dataclasses.replace(scope, lexis=single), census, [], SPLITS[0])
        bands, groups = age_bands(grid, single), AgeBands(single.ages, lexis.ages)
    held = bands.share_out(given, weights + 1e-100)
    held = held if groups is None else groups.total(held)
    if (excess := held > people * (1 + 1e-9)).any():
        unit, sex, group = np.unravel_index(excess.argmax(), excess.shape)
        raise InputError(
            f"{grid.setting} has {held[unit, sex, group]:,.0f} people from age"
            f" {lexis.ages[group]} in {quoted(tree.codes[units[unit]])}, but the base has"
            f" only {people[unit, sex, group]:,.0f}. The base must include those held out."
        )
    return np.minimum(held, people)


def moved_to_start(scope: Scope, base: Base, step: Callable[[Base], Floats] | None) -> Base:
    """By a growth rate, or else part of the way along the first step of the projection.

    `step` gives the units' ageing people (unit, group, sex, age) after that step.
    """
    settings, units, lexis = scope.settings, scope.geography.units, scope.lexis
    by_growth = "base.growth_rate" in settings
    if "base.census_date" not in settings:
        if by_growth:
            raise InputError("base.growth_rate moves a count from base.census_date. Add that date.")
        return base
    years = _years_to_start(scope, _LONGEST_MOVE_YEARS[by_growth])
    people = base.ageing_by_group[units]
    if by_growth:
        people = people * np.exp(years * scope.setting("base.growth_rate", 0).of(units)[:, None])
    elif step is None:
        raise InputError("With no rates, base.census_date needs base.growth_rate.")
    else:
        people = np.maximum(people + years / lexis.step * (step(base) - people), 0.0)
    moved = [
        dataclasses.replace(its, people=ageing if its.held_out is None else ageing + its.held_out)
        for its, ageing in zip(
            base.by_group, scope.geography.spread(people).swapaxes(0, 1), strict=True
        )
    ]
    return Base.of_groups(moved) if base.groups else moved[0]


def _years_to_start(scope: Scope, longest: int) -> float:
    text = scope.settings.value("base.census_date")
    try:
        years = (scope.lexis.start_date - datetime.date.fromisoformat(text)).days / 365
    except ValueError:
        raise InputError(f'base.census_date is {quoted(text)}; give it as "2006-04-09".') from None
    if abs(years) > longest:
        raise InputError(
            f"base.census_date is {abs(years):.1f} years from the start, and a count is moved by at"
            f" most {longest} this way. Start the projection nearer to the census."
        )
    return years

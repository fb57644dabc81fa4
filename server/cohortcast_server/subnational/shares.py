"""Regions with no rates of their own, as shares of a region that is projected or given."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.ages import AgeBands, regroup
from cohortcast_kernel.areas import shares as formulas
from cohortcast_kernel.areas.fitting import NEAR_ENOUGH, fit_at_all_costs, fit_margins
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import (
    Regional,
    Scope,
    age_bands,
    ages_of,
    counts_in_bands,
    with_open_group,
)
from cohortcast_server.domain.tree import Tree
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.runtime.runners import checkpoint

METHODS = ("constant", "shift-share", "share-of-growth", "fading-trend")
_DEFAULT_FADE_YEARS = 80.0
# Shares that miss one by more than this are taken to be incomplete, rather than rounded.
_LARGEST_MISS = 0.05
# A whole that differs from its regions' latest count by more than this factor is in other units.
_MOST_GROWTH = 3


@dataclass(frozen=True, eq=False)
class Family:
    """`members` are shares of `whole`: the nearest region above them with people of its own."""

    whole: int
    members: Ints
    past: Grid  # their shares, or people for share-of-growth
    dates: Ints  # the years of `past`
    coverage: float  # the base's people for each one counted


@dataclass(frozen=True, eq=False)
class Shares:
    lexis: LexisGrid
    tree: Tree
    method: str
    fade_years: float
    rescale: bool
    seed: Regional | None
    families: dict[int, list[Family]]  # under each unit, from the top down

    def at_the_start(self, people: Floats) -> Floats:
        """`people` (region, sex, age), with the lowest regions' parts filled in.

        A seed that cannot be fitted to them is refused. In later years its zeros give way instead.
        """
        lexis, filled = dataclasses.replace(self.lexis, end=self.lexis.start), people.copy()
        first_year = dataclasses.replace(self, lexis=lexis)
        for unit in self.families:
            regions, parts = first_year.split(unit, people[unit, None], is_trial=True)
            filled[regions] = parts[:, 0]
        return filled

    def split(self, unit: int, people: Floats, is_trial: bool = False) -> tuple[Ints, Floats]:
        """The lowest regions under a unit, and their parts of its `people` (year, sex, age)."""
        made = {unit: people}
        for family in self.families[unit]:
            checkpoint()
            parts = self._parts(family, made.pop(family.whole), is_trial)
            made.update(zip(family.members.tolist(), parts, strict=True))
        regions = sorted(made)
        return np.array(regions), np.stack([made[region] for region in regions])

    def _parts(self, family: Family, people: Floats, is_trial: bool) -> Floats:
        totals = people.sum(axis=-1)
        totals = totals if family.past.by_sex else totals.sum(axis=-1, keepdims=True)
        shares = self._weights(family, totals)
        if self.rescale:
            sums = shares.sum(axis=0)
            shares = np.where(sums > 0, shares / np.where(sums > 0, sums, 1), 1 / len(shares))
        if self.seed is None:
            return shares[..., None] * people
        whole = people * shares.sum(axis=0)[..., None]
        return self._fitted(family, self.seed, shares * totals, whole, is_trial)

    def _weights(self, family: Family, totals: Floats) -> Floats:
        """(member, year, sex or 1): as observed, and after the latest date by the method."""
        past, years, dates = family.past, self.lexis.years, family.dates
        if self.method == "constant":
            return past.at(years)[..., 0]
        earlier, latest = past.values[:, -2, :, 0], past.values[:, -1, :, 0]
        interval, elapsed = float(dates[-1] - dates[-2]), (years - dates[-1]).astype(float)
        is_observed = (years >= dates[0]) & (years <= dates[-1])
        if self.method == "shift-share":
            trend = formulas.shift_share(earlier, latest, interval, elapsed)
        elif self.method == "fading-trend":
            trend = formulas.fading_trend(earlier, latest, interval, elapsed, self.fade_years)
        else:
            counted, is_observed = latest.sum(axis=0), years <= dates[-1]
            growth = totals / self._size_when_counted(family, counted, totals)
            parent = counted * np.where(is_observed[:, None], 1.0, growth)
            trend = formulas.share_of_growth(earlier, latest, parent)
        return np.where(is_observed[:, None], past.at(years)[..., 0], trend)

    def _size_when_counted(self, family: Family, counted: Floats, totals: Floats) -> Floats:
        """The whole at the latest date, as the projection counts it: a gap is no growth."""
        years, date = self.lexis.years, family.dates[-1]
        size = np.array([np.interp(date, years, of_a_sex) for of_a_sex in totals.T])
        if date < years[0]:
            growth = size / (counted * family.coverage)
            is_growth = (growth < _MOST_GROWTH) & (growth > 1 / _MOST_GROWTH)
            size = np.where(is_growth, counted * family.coverage, size)
        return np.where(size > 0, size, 1.0)

    def _fitted(
        self, family: Family, ages: Regional, totals: Floats, people: Floats, is_trial: bool
    ) -> Floats:
        """Fit the seed's age groups to both margins; within a group, ages follow the whole's."""
        bands, seed = age_bands(ages.grid, self.lexis), ages.of(family.members)
        seed = np.broadcast_to(seed, (len(family.members), *seed.shape[1:]))
        seed = np.where(seed.any(axis=0), seed, seed.sum(axis=(1, 2), keepdims=True))
        groups, sexes = bands.total(people), totals.shape[-1]
        table, miss = (fit_margins if is_trial else fit_at_all_costs)(
            seed.reshape(len(seed), sexes, -1).swapaxes(0, 1),
            np.moveaxis(totals, 0, -1),
            groups.reshape(len(groups), sexes, -1),
        )
        if is_trial and miss.max() > NEAR_ENOUGH:
            raise InputError(
                f"The ages of the regions in {quoted(self.tree.codes[family.whole])} cannot be"
                f" fitted to both margins: a total is missed by {100 * miss.max():.3g}%. Replace"
                f" zeros in {ages.grid.setting} by small numbers."
            )
        fitted = np.moveaxis(table, 2, 0).reshape(len(seed), *groups.shape)
        return bands.spread(fitted / np.where(groups > 0, groups, 1.0)) * people


def read_shares(scope: Scope, knows_sex: bool) -> Shares:
    settings, tree = scope.settings, scope.geography.tree
    grid = settings.grid("shares.share") or settings.grid("shares.population")
    if grid is None or not scope.geography.has_regions_below:
        raise InputError(
            "[shares] needs shares.share or shares.population, for regions that lie in regions.tree"
            " below those of the base."
        )
    method = settings.choice("shares.method", METHODS)
    fade_years = settings.value("shares.fade_years", _DEFAULT_FADE_YEARS)
    rescale = settings.value("shares.rescale", True)
    if method != "constant" and (grid.years is None or len(grid.years) < 2):
        raise InputError(f'shares.method "{method}" needs {grid.setting} at two dates, by year.')
    if method == "share-of-growth" and "shares.population" not in settings:
        raise InputError(f'shares.method "{method}" needs shares.population, not shares.')
    if not 0 < fade_years < 1e6:
        raise InputError(f"shares.fade_years is {fade_years:g}; it must be more than 0.")
    if not rescale and (method == "share-of-growth" or "shares.totals" not in settings):
        raise InputError(
            "shares.rescale = false works only on shares of shares.totals: the parts of a projected"
            " region must add up to it."
        )
    if grid.by_sex and not knows_sex:
        raise InputError(f"{grid.setting} is by sex, but shares.totals is not. Give both by sex.")
    families: dict[int, list[Family]] = {}
    dates = scope.lexis.years[:1] if grid.years is None else grid.years
    coverage = _coverage(scope)
    for unit, whole, members, rows in _families(scope, grid):
        past = grid.holding(_past(scope, grid, grid.values[rows], whole, method, rescale))
        families.setdefault(unit, []).append(Family(whole, members, past, dates, coverage[unit]))
    members = np.concatenate([family.members for its in families.values() for family in its])
    fitted = None
    if seed := settings.grid("shares.seed"):
        seed, _ = counts_in_bands(with_open_group(seed, scope.lexis), scope.lexis)
        fitted = scope.reaching(members).regional(seed)
    return Shares(scope.lexis, tree, method, fade_years, rescale, fitted, families)


def _coverage(scope: Scope) -> Floats:
    """(region,): what base.undercount multiplies each unit's people by."""
    geography, base = scope.geography, scope.settings.grid("base.population")
    coverage = np.ones(len(geography.tree))
    if base and (grid := scope.settings.grid("base.undercount")):
        counted = np.nan_to_num(geography.counts(base, scope.findings)[:, -1]) + 1e-100
        factors = scope.reaching(geography.units).regional(grid).of(geography.units)
        factors = AgeBands(base.bounds, grid.bounds, grid.closed_at).spread(factors, outside=1.0)
        coverage[geography.units] = (counted * factors).sum(axis=(1, 2)) / counted.sum(axis=(1, 2))
    return coverage


def _families(scope: Scope, grid: Grid) -> list[tuple[int, int, Ints, Ints]]:
    """Unit, whole, members and their rows; wholes from the top down."""
    tree, is_unit = scope.geography.tree, scope.geography.tree.marking(scope.geography.units)
    if strangers := [code for code in grid.regions or () if code not in tree.number]:
        raise InputError(
            f"{grid.setting} has {quoted(strangers[0])}, which is not in regions.tree."
        )
    rows, unit_of = tree.own_rows(grid, scope.findings), tree.nearest(is_unit)
    is_below = (unit_of >= 0) & ~is_unit
    if len(lacking := np.flatnonzero(is_below & (tree.children == 0) & (rows < 0))):
        raise InputError(f"{grid.setting} has no rows for {tree.listed(lacking)}. Add them.")
    members = np.flatnonzero(is_below & (rows >= 0))
    wholes = tree.nearest(is_unit | (is_below & (rows >= 0)))[tree.parent[members]]
    order = np.argsort(-wholes, kind="stable")
    cuts = np.flatnonzero(np.diff(wholes[order], prepend=-1))
    return [
        (int(unit_of[whole]), int(whole), its, rows[its])
        for whole, its in zip(wholes[order][cuts], np.split(members[order], cuts[1:]), strict=True)
    ]


def _past(
    scope: Scope, grid: Grid, values: Floats, whole: int, method: str, rescale: bool
) -> Floats:
    sums, name = values.sum(axis=0), quoted(scope.geography.tree.codes[whole])
    if not sums.all() or (method == "fading-trend" and not values[:, -2].all()):
        raise InputError(f"{grid.setting} has zeros in {name} that leave no share to follow.")
    if method == "share-of-growth":
        if (np.abs(sums[-1] - sums[-2]) < 1e-3 * sums[-1]).any():
            raise InputError(f"{name} barely grew in {grid.setting}. Choose another shares.method.")
        return values
    if "shares.population" in scope.settings:
        return np.asarray(values / sums)
    one = 100 if sums.max() > 1 + 10 * _LARGEST_MISS else 1
    worst = sums.flat[np.abs(sums - one).argmax()]
    told = f"The shares of {name} in {grid.setting} sum to {worst:.6g}, not {one}."
    if rescale and abs(worst / one - 1) > _LARGEST_MISS:
        raise InputError(f"{told} Add the missing regions, or give people in shares.population.")
    if abs(worst / one - 1) > 1e-9:
        scope.findings.warn(f"{told} They are {'rescaled' if rescale else 'taken as they are'}.")
    return np.asarray(values / (sums if rescale else one))


@dataclass(frozen=True, eq=False)
class GivenTotals:
    """Stands in for a projection of the units."""

    given: Floats  # (unit, year, sex, age)
    units: Ints

    def people(self, regions: Ints) -> Floats:
        return self.given[np.searchsorted(self.units, regions)]


def read_given_totals(scope: Scope, grid: Grid) -> GivenTotals:
    """The sexes and ages that the totals lack are taken from the seed, if there is one."""
    lexis, geography, seed = scope.lexis, scope.geography, scope.settings.grid("shares.seed")
    grid, seed = with_open_group(grid, lexis), seed and with_open_group(seed, lexis)
    end = lexis.years[lexis.reported - 1]
    if grid.years is not None and (grid.years[0] > lexis.start or grid.years[-1] < end):
        scope.findings.warn(
            f"{grid.setting} covers {grid.years[0]}-{grid.years[-1]} only, and is held"
            " outside that."
        )
    totals = grid.holding(geography.counts(grid, scope.findings)).at(lexis.years)
    bounds, pattern = grid.bounds, np.ones((1, 1, 2, 1))
    if seed and grid.ages is None:
        rows = geography.tree.own_rows(seed, scope.findings)
        is_used = (rows >= 0) & (geography.tree.children == 0)
        own = seed.values[rows] * is_used[:, None, None, None]
        bounds, pattern = seed.bounds, geography.tree.summed(own)[geography.units] + 1e-12
    within = (-1,) if grid.by_sex else (-2, -1)
    with ages_of(grid.setting):
        people = totals * pattern / pattern.sum(axis=within, keepdims=True)
        return GivenTotals(regroup(people, bounds, lexis.step, lexis.open_age), geography.units)

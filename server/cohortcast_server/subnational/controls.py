"""Given totals that regions must add up to, reconciled so that every level can be met at once."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.ages import AgeBands
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.domain.regional import Scope, counts_in_bands
from cohortcast_server.inputs.grid import Grid

PARENT = "parent"
VARIANTS_KEEP = ("factors", "totals")
# Totals that disagree by less than this were rounded, and are mended with a warning.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Control:
    """Each controlled unit is in one group, whose people are scaled to the group's targets."""

    members: Ints  # positions among the units
    group: Ints  # (member,)
    bands: AgeBands  # ages outside them are left as they are
    targets: Floats  # (group, step, sex or 1, band), up to the last year controlled
    usual: Floats  # (member, sex, age): weights for a band in which a group has nobody
    factors: Floats | None = None  # like `targets`: used in their place, where they are not NaN
    notes_factors: bool = False

    def noting_factors(self) -> Control:
        """One that keeps the factors by which it scales a central path, for other scenarios."""
        factors = np.full(self.targets.shape, np.nan)
        return dataclasses.replace(self, factors=factors, notes_factors=True)

    def banded(self, people: Floats) -> Floats:
        """From (..., sex, age) to the sexes and bands of the targets."""
        bands = self.bands.total(people)
        return bands if self.targets.shape[2] == 2 else bands.sum(axis=-2, keepdims=True)

    def apply(self, people: Floats, step: int) -> None:
        """Scale the units' closing `people` (unit, sex, age) of that step, in place."""
        if step >= self.targets.shape[1]:
            return
        own = people[self.members]
        sums = self._summed(own)
        if (is_empty := sums == 0).any():
            own = np.where(self.bands.spread(1.0 * is_empty)[self.group] > 0, self.usual, own)
            sums = self._summed(own)
        factors = self.targets[:, step] / sums
        if self.factors is not None and self.notes_factors:
            self.factors[:, step] = np.where(is_empty, np.nan, factors)
        elif self.factors is not None:
            is_given = ~(is_empty | np.isnan(self.factors[:, step]))
            factors = np.where(is_given, self.factors[:, step], factors)
        people[self.members] = own * self.bands.spread(factors, outside=1.0)[self.group]

    def _summed(self, people: Floats) -> Floats:
        sums = np.zeros(self.targets[:, 0].shape)
        np.add.at(sums, self.group, self.banded(people))
        return np.where(sums > 1e-200, sums, 0.0)


def read_control(scope: Scope, grid: Grid, base: Floats, held_out: Floats | None) -> Control | None:
    """`base` and its `held_out` part are (region, sex, age)."""
    lexis, tree, units = scope.lexis, scope.geography.tree, scope.geography.units
    dates = lexis.years if grid.years is None else grid.years
    last = dates[-1] + (0 if grid.year_widths is None else grid.year_widths[-1] - 1)
    years = lexis.years[1:][lexis.years[1:] <= last]
    if not len(years):
        scope.findings.warn(f"{grid.setting} ends before {lexis.years[1]}, so it changes nothing.")
        return None
    _check_oldest_ages(grid, scope)
    grid, bands = counts_in_bands(grid, lexis)
    owner, outer, names = _nesting(grid, scope)
    members = np.flatnonzero(owner[units] >= 0)
    rows, group = np.unique(owner[units][members], return_inverse=True)
    usual = base[units[members]] + 1e-9 * (1 + base[units[members]].sum(axis=(1, 2), keepdims=True))
    left = _remainders(grid, grid.at(years), outer, rows, names, years, scope)
    control = Control(members, group, bands, left[rows], usual)

    def of_groups(people: Floats) -> Floats:
        sums = np.zeros(control.targets[:, :1].shape)
        np.add.at(sums[:, 0], group, control.banded(people[units[members]]))
        return sums

    # Before its first year a control leads up from the base; holding it would make a leap.
    gone = np.minimum((years - lexis.start) / max(dates[0] - lexis.start, 1), 1)[:, None, None]
    control.targets[:] = (
        np.where(gone < 1, of_groups(base) * (1 - gone), 0) + gone * control.targets
    )
    if held_out is not None:
        control.targets[:] -= of_groups(held_out)
        if (short := control.targets.min(axis=(1, 2, 3)) < 0).any():
            regions = tree.listed(units[members[short[group]]])
            raise InputError(f"{grid.setting} is less than base.held_out for {regions}.")
    return control


def _check_oldest_ages(grid: Grid, scope: Scope) -> None:
    open_age = scope.lexis.open_age
    if grid.bounds[0] > open_age:
        raise InputError(
            f"{grid.setting} starts at age {grid.bounds[0]}, inside the open group. Raise open_age,"
            f" which is {open_age}."
        )
    if grid.closed_at and grid.closed_at > open_age:
        scope.findings.warn(
            f"{grid.setting} ends at age {grid.closed_at - 1}, but holds for all who are {open_age}"
            " or more, since they are one group. Raise open_age, or add the older people."
        )


def _nesting(grid: Grid, scope: Scope) -> tuple[Ints, Ints, tuple[str, ...]]:
    """Each region's nearest row, the row that each row lies in (or -1), and the rows' names."""
    tree, geography = scope.geography.tree, scope.geography
    if grid.regions is None:
        return np.zeros(len(tree), np.int64), np.array([-1]), ("all regions",)
    projected = {tree.codes[region] for region in (*geography.units, *geography.above)}
    if strangers := [code for code in grid.regions if code not in projected]:
        raise InputError(
            f"{grid.setting} has regions that are not projected, or are made by shares:"
            f" {listed(strangers)}. Remove their rows, or mend their codes."
        )
    owner = tree.inherited(tree.own_rows(grid, scope.findings))
    parents = tree.parent[[tree.number[code] for code in grid.regions]]
    return owner, np.where(parents < 0, -1, owner[parents]), grid.regions


def _remainders(
    grid: Grid,
    wanted: Floats,
    outer: Ints,
    with_units: Ints,
    names: tuple[str, ...],
    years: Ints,
    scope: Scope,
) -> Floats:
    """What each row leaves for its own units, after the rows inside it; from the top down."""
    left, rows = wanted.copy(), np.flatnonzero(outer < 0)
    while len(inner := np.flatnonzero(np.isin(outer, rows))):
        sums = np.zeros(wanted.shape)
        np.add.at(sums, outer[inner], left[inner])
        rows = np.unique(outer[inner])
        gap = left[rows] - sums[rows]
        gap[np.isin(rows, with_units)] = np.minimum(gap, 0)[np.isin(rows, with_units)]
        excess = np.abs(gap) / (_ROUNDING * left[rows] + len(inner) ** 0.5)
        row, year, sex, band = worst = np.unravel_index(excess.argmax(), excess.shape)
        told = (
            f"{grid.setting} gives {left[rows[row], year, sex, band]:,.1f} for"
            f" {quoted(names[rows[row]])} in {years[year]}, but the regions in it are given"
            f" {sums[rows[row], year, sex, band]:,.1f}."
        )
        if excess[worst] > 1:
            raise InputError(f"{told} Both cannot be met: mend one, or control one level only.")
        if abs(gap[worst]) > 1e-6:
            scope.findings.warn(f"{told} They are scaled to it.")
        scale = np.ones(wanted.shape)
        scale[rows] += gap / np.where(sums[rows] > 0, sums[rows], 1.0)
        left[inner] *= scale[outer[inner]]
        left[rows] = np.maximum(left[rows] - sums[rows] - gap, 0.0)
        rows = inner
    return left

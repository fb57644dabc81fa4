"""Which regions there are, and which of them are projected."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.domain.tree import (
    ONLY_REGION,
    Tree,
    flat_tree,
    read_tree,
    remark_on_second_tree,
    tree_of,
)
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.inputs.spellings import likeness
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.findings import Findings

# Published tables are rounded, and some are in thousands.
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Geography:
    """`units` are projected. Regions above them are sums; those below are made by shares."""

    tree: Tree
    units: Ints

    @cached
    def above(self) -> Ints:
        units_within = self.tree.summed(self.tree.marking(self.units).astype(float))
        units_within[self.units] = 0
        return np.flatnonzero(units_within)

    @property
    def has_regions_below(self) -> bool:
        return len(self.units) + len(self.above) < len(self.tree)

    def spread(self, values: Floats) -> Floats:
        """From (unit, ...) to (region, ...): ancestors hold sums, and regions below zeros."""
        if len(self.units) == len(self.tree):
            return values
        out = np.zeros((len(self.tree), *values.shape[1:]))
        out[self.units] = values
        return self.tree.summed(out)

    def counts(self, grid: Grid, findings: Findings) -> Floats:
        """The units' own rows of a table of people. Rows for their ancestors must be their sums."""
        if grid.regions is None:
            if len(self.units) > 1:
                raise InputError(f"{grid.setting} needs a region column, as the base has.")
            return grid.values
        if strangers := [code for code in grid.regions if code not in self.tree.number]:
            raise InputError(
                f"{grid.setting} has regions that the base does not: {listed(strangers)}. Both"
                " must cover the same regions; merge those whose borders changed."
                + likeness(strangers, sorted({*self.tree.codes} - {*grid.regions}))
            )
        rows = self.tree.own_rows(grid, findings)
        if len(lacking := self.units[rows[self.units] < 0]):
            raise InputError(
                f"{grid.setting} has no rows for {self.tree.listed(lacking)}. It must cover the"
                " same regions as the base; merge those whose borders changed."
            )
        own = grid.values[rows[self.units]]
        if len(parents := self.above[rows[self.above] >= 0]):
            self._require_sums(grid, rows[parents], self.spread(own)[parents], findings)
        return own

    def _require_sums(self, grid: Grid, rows: Ints, sums: Floats, findings: Findings) -> None:
        given = grid.values[rows]
        gap = np.nan_to_num(np.abs(given - sums))
        excess = gap / (_ROUNDING * np.nan_to_num(given) + len(self.units) ** 0.5)
        row, *cell = worst = tuple(map(int, np.unravel_index(excess.argmax(), excess.shape)))
        told = (
            f"{grid.setting} is {given[worst]:,.1f}{grid.place(int(rows[row]), *cell)}, but the"
            f" regions in it add up to {sums[worst]:,.1f}."
        )
        if excess[worst] > 1:
            raise InputError(f"{told} Mend one of them, or remove the parent's rows.")
        if gap[worst] > 1e-6:
            findings.warn(f"{told} Their sums are used.")


def read_geography(
    settings: Settings, table: pa.Table | None, people: Grid, findings: Findings
) -> Geography:
    """The units are the lowest regions that `people` has rows for."""
    if table is None:
        tree = _implied_tree(settings, people.regions or (ONLY_REGION,))
    else:
        tree = read_tree(table)
        remark_on_second_tree(tree, findings)
    if people.regions is None:
        counted = np.flatnonzero(tree.level == 0)
        if len(counted) > 1:
            raise InputError(
                f"{people.setting} has no region column, but regions.tree has several regions at"
                f" the top: {tree.listed(counted)}. Add the column."
            )
    elif strangers := [code for code in people.regions if code not in tree.number]:
        raise InputError(
            f"{people.setting} has regions that are not in regions.tree: {listed(strangers)}. Add"
            " them to it, or mend the spelling."
            + likeness(strangers, sorted({*tree.codes} - {*people.regions}))
        )
    else:
        counted = np.sort([tree.number[code] for code in people.regions])
    if not tree.levels and len(counted) == len(tree):
        return Geography(tree, counted)
    within = tree.summed(tree.marking(counted).astype(float))
    geography = Geography(tree, counted[within[counted] == 1])
    if len(geography.units) < len(tree.leaves) or geography.has_regions_below:
        _require_people_everywhere(geography, people.setting, "shares" in settings)
    return geography


def _implied_tree(settings: Settings, codes: tuple[str, ...]) -> Tree:
    """The shares of a single region need no tree."""
    shares = settings.grid("shares.share") or settings.grid("shares.population")
    if shares is None:
        return flat_tree(codes)
    if len(codes) > 1:
        raise InputError(f"{shares.setting} needs regions.tree, to say whose shares these are.")
    return tree_of(dict.fromkeys(shares.regions or (), codes[0]) | {codes[0]: ""}, {})


def _require_people_everywhere(geography: Geography, setting: str, has_shares: bool) -> None:
    tree = geography.tree
    own = np.where(tree.marking(geography.units), 0, -1)
    covered = tree.inherited(own) if has_shares else own
    if len(empty := tree.leaves[covered[tree.leaves] < 0]):
        raise InputError(
            f"regions.tree has regions that are not in {setting}: {tree.listed(empty)}. Give their"
            f" people, make them by [shares] of a region that is there, or remove"
            f" {quoted(tree.codes[empty[0]])} and the like from the tree."
        )

"""The regions of a projection, and which lies in which."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, LimitError, listed, quoted
from cohortcast_server.inputs import columns
from cohortcast_server.inputs.columns import DEEPEST
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.spellings import first_slip, likeness
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.findings import Findings

ONLY_REGION = "total"
NO_PARENT = -1
_SETTING = "regions.tree"
# How programs write an empty cell. "NA" is also Namibia.
_BLANKS = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", ".", "..", "\\n")


@dataclass(frozen=True, eq=False)
class Tree:
    """Regions are numbered so that each comes just after its descendants, siblings by code."""

    codes: tuple[str, ...]
    names: tuple[str, ...]  # "" where none is given
    parent: Ints
    level: Ints
    unlisted: tuple[str, ...] = ()  # parents that had no row of their own, and so are at the top

    def __len__(self) -> int:
        return len(self.codes)

    @cached
    def number(self) -> dict[str, int]:
        return {code: region for region, code in enumerate(self.codes)}

    @cached
    def children(self) -> Ints:
        """How many children each region has."""
        return np.bincount(self.parent + 1, minlength=len(self) + 1)[1:]

    @cached
    def leaves(self) -> Ints:
        return np.flatnonzero(self.children == 0)

    @cached
    def levels(self) -> list[Ints]:
        """The regions of each level below the top, from the top down."""
        return [np.flatnonzero(self.level == level) for level in range(1, self.level.max() + 1)]

    def inherited(self, own: Ints) -> Ints:
        """`own` (region,), with each -1 replaced by the value of the nearest ancestor."""
        out = own.copy()
        for regions in self.levels:
            out[regions] = np.where(out[regions] < 0, out[self.parent[regions]], out[regions])
        return out

    def summed(self, values: Floats) -> Floats:
        """`values` (region, ...), with those of all its descendants added to each region's."""
        out = values.copy()
        for regions in reversed(self.levels):
            np.add.at(out, self.parent[regions], out[regions])
        return out

    def below(self, region: int) -> Ints:
        """All of a region's descendants."""
        return np.arange(region + 1 - self._sizes[region], region)

    @cached
    def _sizes(self) -> Ints:
        return self.summed(np.ones(len(self))).astype(np.int64)

    def nearest(self, marked: NDArray[np.bool_]) -> Ints:
        """Each region itself if it is marked, or else its nearest marked ancestor, or -1."""
        return self.inherited(np.where(marked, np.arange(len(self)), -1))

    def marking(self, regions: Ints) -> NDArray[np.bool_]:
        marks = np.zeros(len(self), bool)
        marks[regions] = True
        return marks

    def listed(self, regions: Iterable[int]) -> str:
        return listed(self.codes[region] for region in regions)

    def own_rows(self, grid: Grid, findings: Findings) -> Ints:
        """Each region's own row of a grid that is given by region, or -1."""
        assert grid.regions is not None
        if grid.regions == self.codes:
            return np.arange(len(self))
        numbers = np.array([self.number.get(code, -1) for code in grid.regions])
        rows = np.full(len(self), -1)
        rows[numbers[numbers >= 0]] = np.flatnonzero(numbers >= 0)
        if (numbers < 0).any():
            self._remark_on_strangers(
                grid, [grid.regions[at] for at in np.flatnonzero(numbers < 0)], rows, findings
            )
        return rows

    def _remark_on_strangers(
        self, grid: Grid, strangers: list[str], rows: Ints, findings: Findings
    ) -> None:
        """A misspelt region would take its ancestor's rows in place of its own."""
        lacking = [self.codes[region] for region in np.flatnonzero(rows < 0)]
        if len(strangers) <= len(lacking) and (slip := first_slip(strangers, lacking)):
            raise InputError(
                f"{grid.setting} has rows for {quoted(slip[0])}, which is no region, and none for"
                f" {quoted(slip[1])}. Mend the spelling, or remove those rows."
            )
        heirs = self.leaves[(rows[self.leaves] < 0) & (self.inherited(rows)[self.leaves] >= 0)]
        findings.warn(
            f"{grid.setting} has rows for regions that are not in the projection, and they are not"
            f" used: {listed(strangers)}."
            + (f" It has only an ancestor's for {self.listed(heirs)}." if len(heirs) else "")
            + likeness(strangers, self.codes)
        )

    def rows(self, grid: Grid, needed: Ints, findings: Findings) -> Ints:
        """Each region's row of the grid: its own, or else its nearest ancestor's.

        Only the `needed` regions must have one. Others may get -1.
        """
        if grid.regions is None:
            return np.zeros(len(self), np.int64)
        rows = self.inherited(self.own_rows(grid, findings))
        if len(lacking := needed[rows[needed] < 0]):
            raise InputError(
                f"{grid.setting} has no rows for {self.listed(lacking)}; it has"
                f" {listed(grid.regions)}. Add rows for each region or for an ancestor, or leave"
                " out the region column."
                + likeness(
                    [code for code in grid.regions if code not in self.number],
                    [self.codes[region] for region in lacking],
                )
            )
        return rows


def flat_tree(codes: Sequence[str]) -> Tree:
    """Regions with no parents. `codes` are sorted."""
    size = len(codes)
    return Tree(tuple(codes), ("",) * size, np.full(size, NO_PARENT), np.zeros(size, np.int64))


def read_tree(table: pa.Table) -> Tree:
    """A parent that has no row of its own is taken to be at the top."""
    if not {"region", "parent"} <= set(table.schema.names):
        raise InputError(
            f'{_SETTING} needs the columns "region" and "parent"; it has'
            f" {listed(table.schema.names)}."
        )
    keys = [columns.key(_SETTING, "region", table["region"])]
    keys += [
        columns.texts(_SETTING, n, table[n]) for n in ("parent", "name") if n in table.schema.names
    ]
    regions, parents, *names = ([key.labels[code] for code in key.codes.tolist()] for key in keys)
    if len(keys[0].labels) < len(regions):
        twice = keys[0].labels[int(np.bincount(keys[0].codes).argmax())]
        raise InputError(f"{_SETTING} has more than one row for {quoted(twice)}. Keep one.")
    parent_of = dict(zip(regions, parents, strict=True))
    unlisted = tuple(code for code in keys[1].labels if code and code not in parent_of)
    if len(unlisted) == 1 and unlisted[0].casefold() in _BLANKS and parents.count(unlisted[0]) == 1:
        parent_of[regions[parents.index(unlisted[0])]], unlisted = "", ()
    name_of = dict(zip(regions, names[0], strict=True)) if names else {}
    tree = tree_of(parent_of | dict.fromkeys(unlisted, ""), name_of)
    return dataclasses.replace(tree, unlisted=unlisted)


def remark_on_second_tree(tree: Tree, findings: Findings) -> None:
    """A parent that is misspelt or left out takes its regions out of the sums."""
    tops = np.flatnonzero(tree.level == 0)
    if blanks := [code for code in tree.unlisted if code.casefold() in _BLANKS]:
        findings.warn(
            f"{_SETTING} has the parent {quoted(blanks[0])}, which is taken for a region. If it"
            " means that there is none, leave the cell empty; if not, give it a row."
        )
    if 0 < len(alone := tops[tree.children[tops] == 0]) < len(tops):
        findings.warn(
            f"{_SETTING} gives no parent for {tree.listed(alone)}, which no sum will include."
            " Fill in the parent, if there is one."
        )
    tops = tops[tree.children[tops] > 0]
    if len(tops) < 2 or not tree.unlisted:
        return
    advice = "Mend the spelling or, if it is at the top, give it a row with an empty parent."
    depths = {top: int(tree.level[tree.below(top)].max(initial=0)) for top in tops.tolist()}
    unlisted = sorted(tree.unlisted, key=lambda code: len(tree.below(tree.number[code])))
    if len(unlisted) == len(tops):
        deepest = max(depths.values())
        odd = [code for code in unlisted if depths[tree.number[code]] < deepest]
    else:
        odd = unlisted
    parents = [tree.codes[region] for region in np.flatnonzero(tree.children)]
    if slip := first_slip(odd, parents):
        raise InputError(
            f"{_SETTING} has the parent {quoted(slip[0])}, which has no row, beside"
            f" {quoted(slip[1])}. {advice}"
        )
    if slip := first_slip(unlisted, parents):
        findings.warn(f"{_SETTING} has both {quoted(slip[0])} and {quoted(slip[1])}. {advice}")
    elif odd:
        others = tree.listed(top for top in depths if tree.codes[top] != odd[0])
        findings.warn(
            f"{_SETTING} has no row for the parent {listed(odd)}, whose regions are therefore not"
            f" counted in {others}. {advice}{likeness(odd, parents)}"
        )


def tree_of(parent_of: dict[str, str], name_of: dict[str, str]) -> Tree:
    children: dict[str, list[str]] = {}
    for code in sorted(parent_of):
        children.setdefault(parent_of[code], []).append(code)
    level_of: dict[str, int] = {}

    def visit(parent: str, level: int) -> None:
        for code in children.get(parent, ()):
            if level >= DEEPEST:
                raise LimitError(
                    f"{_SETTING} is past the limit of {DEEPEST} levels at {quoted(code)}."
                )
            visit(code, level + 1)
            level_of[code] = level

    visit("", 0)
    if len(level_of) < len(parent_of):
        raise InputError(
            f"{_SETTING} has a cycle: {_cycle(parent_of, min(set(parent_of) - set(level_of)))}."
            " A region at the top has an empty parent."
        )
    number = {code: region for region, code in enumerate(level_of)}
    return Tree(
        codes=tuple(level_of),
        names=tuple(name_of.get(code, "") for code in level_of),
        parent=np.array([number.get(parent_of[code], NO_PARENT) for code in level_of]),
        level=np.array(list(level_of.values())),
    )


def _cycle(parent_of: dict[str, str], code: str) -> str:
    seen: dict[str, int] = {}
    while code not in seen:
        seen[code], code = len(seen), parent_of[code]
    ring = list(seen)[seen[code] :][:10]
    return " lies in ".join(quoted(member) for member in (*ring, parent_of[ring[-1]]))

"""What is given for a parent, set against what is given for the regions in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, quoted
from cohortcast_proto.settings import kind_of
from cohortcast_server.domain.regional import Scope
from cohortcast_server.domain.tree import NO_PARENT, Tree

PARENTS = ("with-rates", "all")
_COUNTS = ("migration.net", "migration.arrivals")
_RATES = (
    *(f"fertility.{name}" for name in ("asfr", "tfr", "pattern", "sex_ratio_at_birth", "births")),
    *(f"mortality.{name}" for name in ("mx", "qx", "survival", "e0", "pattern", "deaths")),
    *("migration.rate", "migration.departures", "hiv.prevalence", "hiv.incidence", *_COUNTS),
)
_ROUNDING = 1e-3
# A parent's flow is far from its regions' beyond this part of its births and deaths' mean.
_FAR = 0.02


@dataclass(frozen=True, eq=False)
class ParentControl:
    """Ancestors that are projected too, and whose children are scaled to them, cell by cell."""

    tree: Tree
    regions: Ints  # the units, and then those ancestors
    families: list[tuple[int, Ints]]  # a parent and its children, as positions; from the top down
    tops: Ints  # the positions of those with no parent

    def disagreement(self, flows: Mapping[str, Floats]) -> str | None:
        """A warning, if the flows that a parent reports are far from those that it grows by.

        `flows` are births, deaths and net_migration, each (position, year) and as projected.
        """
        scale = _FAR * np.nansum(flows["births"] + flows["deaths"], axis=1) / 2
        for name in ("births", "deaths", "net_migration"):
            own = np.nan_to_num(flows[name])
            summed = own.copy()
            for parent, children in reversed(self.families):
                summed[parent] = summed[children].sum(axis=0)
            if (is_far := np.abs(own - summed).sum(axis=1) > scale + 1).any():
                far = np.flatnonzero(is_far)[-1]
                return (
                    f'regions.control = "parent" gives {quoted(self.tree.codes[self.regions[far]])}'
                    f" people who follow from {own[far].sum():,.0f} {name}, but its flows and rates"
                    f" are those of its regions, with {summed[far].sum():,.0f}. The rest is shown"
                    " as adjustment. Bring the regions' rates nearer to their parent's."
                )
        return None


def parent_control(scope: Scope) -> ParentControl | None:
    """Of the ancestors among the regions that `scope` needs rates for, if there are any."""
    tree, regions, units = scope.geography.tree, scope.needed, len(scope.geography.units)
    if len(regions) == units:
        return None
    above = tree.nearest(tree.marking(regions))[tree.parent[regions]]
    above[tree.parent[regions] == NO_PARENT] = NO_PARENT
    order = np.argsort(above, kind="stable")
    parents, cuts = np.unique(above[order], return_index=True)
    children = dict(zip(parents.tolist(), np.split(order, cuts[1:]), strict=True))
    families = [(at, children[int(regions[at])]) for at in reversed(range(units, len(regions)))]
    return ParentControl(tree, regions, families, children[NO_PARENT])


def controlled_parents(scope: Scope) -> Ints:
    """The ancestors that `control = "parent"` projects, and scales their regions to.

    One that has no rates of its own would only flatten those of its regions, so it is a plain sum.
    """
    geography, tree = scope.geography, scope.geography.tree
    if not len(geography.above):
        raise InputError('regions.control = "parent" needs regions.tree, with parents in it.')
    has_rows = {
        grid.setting: tree.own_rows(grid, scope.findings) >= 0
        for name in _RATES
        if (grid := scope.settings.grid(name)) and grid.regions
    }
    parents = geography.above
    if scope.settings.choice("regions.control_parents", PARENTS) == "with-rates":
        parents = parents[np.any([tree.level == 0, *has_rows.values()], axis=0)[parents]]
    for setting, is_own in has_rows.items():
        source = tree.nearest(is_own)
        # An ancestor comes after its regions, so a lower number is a nearer source.
        furthest = np.full(len(tree), -1)
        furthest[geography.units] = source[geography.units]
        for regions in reversed(tree.levels):
            np.maximum.at(furthest, tree.parent[regions], furthest[regions])
        overruled = parents[(furthest[parents] < source[parents]) & ~is_own[parents]]
        if len(overruled) and kind_of(setting) not in _COUNTS:
            scope.findings.warn(
                f'regions.control = "parent" projects {tree.listed(overruled)} by the {setting} of'
                " an ancestor, which overrules that of all the regions within. Give it rows too."
            )
    return parents


def warn_of_unmet_totals(scope: Scope) -> None:
    """A parent's migrants are shared among its regions without rows. There may be none."""
    tree, units = scope.geography.tree, scope.geography.units
    for grid in filter(None, map(scope.settings.grid, _COUNTS)):
        if grid.regions is None:
            continue
        own = tree.own_rows(grid, scope.findings)
        rows = tree.inherited(own)
        is_met = np.isin(own, rows[units]) | tree.marking(scope.needed)
        if not len(unmet := np.intersect1d(np.flatnonzero(~is_met), scope.geography.above)):
            continue
        inner = np.flatnonzero((own >= 0) & (tree.parent >= 0) & (rows[tree.parent] >= 0))
        sums = np.zeros(grid.values.shape)
        np.add.at(sums, rows[tree.parent[inner]], grid.values[own[inner]])
        rounding = _ROUNDING * np.abs(grid.values) + 0.5 * len(inner) ** 0.5
        is_off = np.abs(grid.values - sums) > rounding
        is_off[np.setdiff1d(np.arange(len(sums)), own[unmet])] = False
        if is_off.any():
            scope.findings.warn(
                f"{grid.setting} is {grid.values[is_off][0]:,.1f}{grid.first_place(is_off)}, but"
                f" the regions in it are given {sums[is_off][0]:,.1f}, and theirs are used. Mend"
                " one of them, or leave out the rows of the regions that should share the rest."
            )

"""Whole persons in `totals` and `population`, such that everything still adds up."""

from __future__ import annotations

import dataclasses

import numpy as np

from cohortcast_kernel.areas.rounding import round_tree
from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_proto.results import FLOWS
from cohortcast_server.domain.geography import Geography
from cohortcast_server.domain.tree import NO_PARENT, Tree
from cohortcast_server.measures.accounts import BANDS, Accounts, by_group, stacked
from cohortcast_server.measures.formulas import change
from cohortcast_server.runtime.runners import checkpoint

ROUNDED = ("totals", "population", "group_totals", "group_population", "transitions")
_BIRTHS, _DEATHS, _ADJUSTMENT = map(FLOWS.index, ("births", "deaths", "adjustment"))
_SIGNS = np.array([-1.0 if name == "deaths" else 1.0 for name in FLOWS])


def essentials(accounts: Accounts) -> Accounts:
    """Only its people and its flows."""
    layout = accounts.layout
    counts = {name: accounts[name] for name in ("population", *FLOWS)} | {
        BANDS: accounts.counts[BANDS]
    }
    if layout.groups:
        counts[by_group("cells")] = accounts.by_group("cells", 2, len(layout.output_bounds))
        counts |= {by_group(name): accounts.by_group(name) for name in (*FLOWS, "transitions")}
    return Accounts(layout, counts)


def in_order(parts: list[tuple[Ints, Accounts]]) -> Accounts:
    """The accounts of all regions, by their number."""
    order = np.concatenate([regions for regions, _ in parts]).argsort()
    return stacked([accounts for _, accounts in parts]).with_counts(lambda counts: counts[order])


def rounded(accounts: Accounts, geography: Geography) -> Accounts:
    """The accounts of all regions in whole persons, with books that still balance."""
    cells = accounts.cells().astype(np.float64)
    for year in range(cells.shape[1]):
        checkpoint()
        cells[:, year : year + 1] = round_tree(cells[:, year : year + 1], geography.tree.parent)
    counts: dict[str, Reals] = {"population": cells.sum(axis=(2, 3)), BANDS: cells}
    exact = np.stack([accounts[name] for name in FLOWS], axis=-1)
    whole = _whole_flows(exact, change(counts["population"]), geography)
    counts |= dict(zip(FLOWS, np.moveaxis(whole, -1, 0), strict=True))
    if accounts.layout.groups:
        counts |= _whole_groups(accounts, counts, geography)
    return Accounts(
        dataclasses.replace(accounts.layout, bounds=accounts.layout.output_bounds), counts
    )


def _whole_groups(
    exact: Accounts, whole: dict[str, Reals], geography: Geography
) -> dict[str, Floats]:
    """The units' groups add up to their `whole` counts. `adjustment` takes up the rounding."""
    units, groups = geography.units, len(exact.layout.groups)
    counts = {
        name: _apportioned(exact.by_group(name)[units], whole[of_all][units])
        for name, of_all in {"cells": BANDS, **{flow: flow for flow in FLOWS}}.items()
    }
    counts["transitions"] = np.rint(exact.by_group("transitions")[units])
    changed = counts["transitions"].reshape(len(units), -1, groups, groups)
    counts["net_transitions"] = changed.sum(axis=2) - changed.sum(axis=3)
    booked = sum(sign * counts[name] for name, sign in zip(FLOWS, _SIGNS, strict=True))
    growth = change(counts["cells"].sum(axis=(3, 4)))
    counts["adjustment"] += growth - booked - counts["net_transitions"]
    return {
        by_group(name): np.where(np.isnan(exact.by_group(known)), np.nan, geography.spread(its))
        for name, its in counts.items()
        if (known := "births" if name == "net_transitions" else name)
    }


def _apportioned(parts: Reals, whole: Reals) -> Floats:
    """`parts` (unit, year, group, ...) in whole numbers that add up, by largest remainders."""
    weights = np.abs(parts) + 1e-12
    parts = parts + (whole - parts.sum(axis=2))[:, :, None] * weights / weights.sum(
        2, keepdims=True
    )
    floors = np.floor(parts + 1e-9)
    ranks = (floors - parts).argsort(axis=2, kind="stable").argsort(axis=2)
    return np.asarray(floors + (ranks < (whole - floors.sum(axis=2))[:, :, None]))


def _whole_flows(exact: Reals, growth: Reals, geography: Geography) -> Floats:
    """Flows (region, year, flow) that make up the whole `growth` (region, year), and add up.

    Deaths take up the rounding of the people. In a place too small for that, births do, and then
    `adjustment`; its siblings make up for it, so that their parent's flows stay what they were.
    """
    tree, units = geography.tree, geography.units
    is_known = ~np.isnan(exact + growth[..., None])
    gains = np.where(is_known, exact * _SIGNS, 0.0)
    # A top region's flows go to the nearest whole number, which its units share by their own.
    tops = tree.nearest(tree.level == 0)[units]
    sizes = geography.spread(np.abs(gains[units]))
    nudge = (np.rint(gains) - gains) / np.where(sizes > 0, sizes, 1.0)
    gains = geography.spread(gains[units] + nudge[tops] * sizes[units])
    gap = np.where(is_known[..., 0], growth - gains.sum(axis=-1), 0.0)
    for flow in (_DEATHS, _BIRTHS):
        fall = _taken_up(-_SIGNS[flow] * gap, _SIGNS[flow] * gains[..., flow], tree)
        gains[..., flow] -= _SIGNS[flow] * fall
        gap += _SIGNS[flow] * fall
    gains[..., _ADJUSTMENT] += gap

    projected = np.union1d(units, geography.above)
    parent = tree.parent[projected]
    parent = np.where(parent == NO_PARENT, NO_PARENT, np.searchsorted(projected, parent))
    checkpoint()
    gains[projected] = round_tree(gains[projected, :, None], parent)[:, :, 0]
    return np.where(is_known, gains * _SIGNS + 0.0, np.nan)


def _taken_up(wanted: Floats, room: Floats, tree: Tree) -> Floats:
    """(region, year): near `wanted` and at most `room`, with children that sum to their parent."""
    taken = np.minimum(wanted, room)
    for regions in tree.levels:
        parents = tree.parent[regions]
        spare = np.maximum(room[regions] - taken[regions], 0.0) + 1e-12
        owed, spare_in_all = taken.copy(), np.zeros(taken.shape)
        np.subtract.at(owed, parents, taken[regions])
        np.add.at(spare_in_all, parents, spare)
        taken[regions] += owed[parents] * spare / spare_in_all[parents]
    return taken

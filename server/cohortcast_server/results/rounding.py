"""Whole persons in `totals` and `population`, such that everything still adds up."""

from __future__ import annotations

import dataclasses

import numpy as np

from cohortcast_kernel.areas.rounding import round_tree
from cohortcast_kernel.arrays import Ints
from cohortcast_proto.results import FLOWS
from cohortcast_server.plan.geography import Geography
from cohortcast_server.results.ledger import GROUPS, Ledger, stacked
from cohortcast_server.results.measures import change
from cohortcast_server.runners import checkpoint

ROUNDED = ("totals", "population")


def essentials(ledger: Ledger) -> Ledger:
    """Only its people and its flows."""
    counts = {name: ledger[name] for name in ("population", *FLOWS)} | {
        GROUPS: ledger.counts[GROUPS]
    }
    return Ledger(ledger.layout, counts)


def in_order(parts: list[tuple[Ints, Ledger]]) -> Ledger:
    """One ledger of all regions, by their number."""
    order = np.concatenate([regions for regions, _ in parts]).argsort()
    return stacked([ledger for _, ledger in parts]).with_counts(lambda counts: counts[order])


def rounded(ledger: Ledger, geography: Geography) -> Ledger:
    """Deaths take up the rounding of the other flows, so that the books still balance."""
    cells = ledger.cells().copy()
    for year in range(cells.shape[1]):
        checkpoint()
        cells[:, year : year + 1] = round_tree(cells[:, year : year + 1], geography.tree.parent)
    people, units = cells.sum(axis=(2, 3)), geography.units
    births, migrants, adjustment = (
        np.rint(ledger[name][units]) for name in FLOWS if name != "deaths"
    )
    deaths = births + migrants + adjustment - change(people[units])
    births, deaths = births + np.maximum(-deaths, 0), np.maximum(deaths, 0)
    counts = {"population": people, GROUPS: cells}
    for name, flow in zip(FLOWS, (births, deaths, migrants, adjustment), strict=True):
        counts[name] = np.where(np.isnan(ledger[name]), np.nan, geography.spread(flow) + 0.0)
    return Ledger(dataclasses.replace(ledger.layout, bounds=ledger.layout.output_bounds), counts)

"""Whole persons in `totals` and `population`, such that everything still adds up."""

from __future__ import annotations

import dataclasses

import numpy as np

from cohortcast_kernel.areas.rounding import round_tree
from cohortcast_kernel.arrays import Ints
from cohortcast_proto.results import FLOWS
from cohortcast_server.domain.geography import Geography
from cohortcast_server.measures.accounts import GROUPS, Accounts, stacked
from cohortcast_server.measures.formulas import change
from cohortcast_server.runtime.runners import checkpoint

ROUNDED = ("totals", "population")


def essentials(accounts: Accounts) -> Accounts:
    """Only its people and its flows."""
    counts = {name: accounts[name] for name in ("population", *FLOWS)} | {
        GROUPS: accounts.counts[GROUPS]
    }
    return Accounts(accounts.layout, counts)


def in_order(parts: list[tuple[Ints, Accounts]]) -> Accounts:
    """One accounts of all regions, by their number."""
    order = np.concatenate([regions for regions, _ in parts]).argsort()
    return stacked([accounts for _, accounts in parts]).with_counts(lambda counts: counts[order])


def rounded(accounts: Accounts, geography: Geography) -> Accounts:
    """Deaths take up the rounding of the other flows, so that the books still balance."""
    cells = accounts.cells().copy()
    for year in range(cells.shape[1]):
        checkpoint()
        cells[:, year : year + 1] = round_tree(cells[:, year : year + 1], geography.tree.parent)
    people, units = cells.sum(axis=(2, 3)), geography.units
    births, migrants, adjustment = (
        np.rint(accounts[name][units]) for name in FLOWS if name != "deaths"
    )
    deaths = births + migrants + adjustment - change(people[units])
    births, deaths = births + np.maximum(-deaths, 0), np.maximum(deaths, 0)
    counts = {"population": people, GROUPS: cells}
    for name, flow in zip(FLOWS, (births, deaths, migrants, adjustment), strict=True):
        counts[name] = np.where(np.isnan(accounts[name]), np.nan, geography.spread(flow) + 0.0)
    return Accounts(
        dataclasses.replace(accounts.layout, bounds=accounts.layout.output_bounds), counts
    )

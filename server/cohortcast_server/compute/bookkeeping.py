"""The central ledgers of some units, and of the regions that are made by shares of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_kernel.projection.terms import Rates
from cohortcast_server.compute.central import Path
from cohortcast_server.plan.plan import Plan
from cohortcast_server.results.ledger import GROUPS, Ledger, by_cell, of_each_sex
from cohortcast_server.results.vitals import Vitals, events_and_exposures, with_aids
from cohortcast_server.results.wants import Keeping, Wants


class Parts(NamedTuple):
    """The lowest regions under one unit, and their people (region, year, sex, age)."""

    unit: int
    regions: Ints
    people: Floats


def weights_of(wants: Wants, keeping: Keeping, regions: Ints, people: Floats) -> dict[str, Floats]:
    """Per person, the sections' counts that are read from ledgers."""
    needs = keeping.needs
    read = sorted((needs.totals | needs.by_sex | needs.cells) & wants.per_person.keys())
    return {name: wants.per_person[name](regions, people) for name in read}


def tally(keeping: Keeping, people: Numbers, weights: dict[str, Floats]) -> dict[str, Numbers]:
    """The counts of `people` (region, year, sex, age), which may also have an axis of draws."""
    needs, layout, counts = keeping.needs, keeping.layout, {}
    sexes = np.einsum("rysa...->rys...", people)
    counts["population"] = sexes[:, :, 0] + sexes[:, :, 1]
    if len(layout.bounds) == 1:
        counts[GROUPS] = sexes[:, :, :, None]
    elif len(layout.bounds):
        counts[GROUPS] = grouped(people, layout.bounds // layout.step)
    for name, weight in weights.items():
        weight = weight.astype(people.dtype, copy=False)
        by_sex = np.einsum(
            "rysa...,rysa->rys...", people, np.broadcast_to(weight, people.shape[:4])
        )
        counts[name] = by_sex[:, :, 0] + by_sex[:, :, 1]
        if name in needs.by_sex:
            counts[of_each_sex(name)] = by_sex
        if name in needs.cells:
            counts[by_cell(name)] = grouped(people * weight, layout.output_bounds // layout.step)
    return counts


def grouped(people: Numbers, first: Ints) -> Numbers:
    return people if len(first) == people.shape[3] else np.add.reduceat(people, first, axis=3)


def central_ledgers(
    plan: Plan, wants: Wants, regions: Ints, path: Path, rates: Rates | None, parts: Parts | None
) -> Iterator[tuple[Ints, Ledger]]:
    """Those of the regions below, if there are any, and then the units'."""
    keeping, needs = wants.central, wants.central.needs
    if parts is None:
        counts = tally(keeping, path.people, weights_of(wants, keeping, regions, path.people))
    else:
        own = tally(keeping, parts.people, weights_of(wants, keeping, parts.regions, parts.people))
        below, ledger, counts = summed_up(plan, parts, Ledger(keeping.layout, own))
        yield below, ledger
    counts |= path.flows
    counted = dict(path.counted)
    if "counted" in needs.cells and plan.base.before is not None:
        counted["counted"] = plan.base.before[regions, None]
    for name, cells in counted.items():
        if name in needs.totals and name not in counts:
            counts[name] = cells.sum(axis=(2, 3))
        if name in needs.cells:
            counts[by_cell(name)] = grouped(cells, plan.output.bounds // plan.frame.step)
    ledger = Ledger(keeping.layout, counts)
    if needs.vitals and rates:
        ledger.own_vitals = vitals_of(plan, rates.asfr, rates.girls, rates.hazards, path)
        if has_parents(plan, regions):
            counts |= events_and_exposures(ledger.own_vitals, path.people, path.flows["births"])
    yield regions, ledger


def vitals_of(plan: Plan, asfr: Numbers, girls: Numbers, hazards: Numbers, path: Path) -> Vitals:
    if path.aids_survival is None or hazards is None:
        return Vitals(plan.frame.step, asfr, girls, hazards)
    all_causes = with_aids(hazards, path.aids_survival, with_draws=girls.ndim > 2)
    return Vitals(plan.frame.step, asfr, girls, all_causes, hazards)


def has_parents(plan: Plan, regions: Ints) -> bool:
    return bool(plan.geography.tree.level[regions].any())


def summed_up(plan: Plan, parts: Parts, lowest: Ledger) -> tuple[Ints, Ledger, dict[str, Numbers]]:
    """All regions under a unit, their ledger, and the unit's own counts, which are their sums."""
    tree = plan.geography.tree
    below = tree.below(parts.unit)

    def of_all(counts: Numbers) -> Numbers:
        out = np.zeros((len(below) + 1, *counts.shape[1:]))
        out[parts.regions - below[0]] = counts
        for region in below:
            out[tree.parent[region] - below[0]] += out[region - below[0]]
        return out

    everyone = lowest.with_counts(of_all)
    own = everyone.with_counts(lambda counts: counts[-1:].copy()).counts
    return below, everyone.with_counts(lambda counts: counts[:-1]), own

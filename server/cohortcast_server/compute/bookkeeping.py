"""The central ledgers of some units, and of the regions that are made by shares of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_kernel.projection.terms import Rates
from cohortcast_server.compute.central import Trajectory
from cohortcast_server.measures.accounts import GROUPS, Accounts, by_cell, of_each_sex
from cohortcast_server.measures.vital_rates import VitalRates, events_and_exposures, with_aids
from cohortcast_server.plan.plan import Plan
from cohortcast_server.results.output_plan import Keeping, OutputPlan


class Subareas(NamedTuple):
    """The lowest regions under one unit, and their people (region, year, sex, age)."""

    unit: int
    regions: Ints
    people: Floats


def weights_of(
    wants: OutputPlan, keeping: Keeping, regions: Ints, people: Floats
) -> dict[str, Floats]:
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
    plan: Plan,
    wants: OutputPlan,
    regions: Ints,
    path: Trajectory,
    rates: Rates | None,
    parts: Subareas | None,
) -> Iterator[tuple[Ints, Accounts]]:
    """Those of the regions below, if there are any, and then the units'."""
    keeping, needs = wants.central, wants.central.needs
    if parts is None:
        counts = tally(keeping, path.people, weights_of(wants, keeping, regions, path.people))
    else:
        own = tally(keeping, parts.people, weights_of(wants, keeping, parts.regions, parts.people))
        below, accounts, counts = summed_up(plan, parts, Accounts(keeping.layout, own))
        yield below, accounts
    counts |= path.flows
    counted = dict(path.counted)
    if "counted" in needs.cells and plan.base.before is not None:
        counted["counted"] = plan.base.before[regions, None]
    for name, cells in counted.items():
        if name in needs.totals and name not in counts:
            counts[name] = cells.sum(axis=(2, 3))
        if name in needs.by_sex:
            counts[of_each_sex(name)] = cells.sum(axis=3)
        if name in needs.cells:
            counts[by_cell(name)] = grouped(cells, plan.output.bounds // plan.lexis.step)
    accounts = Accounts(keeping.layout, counts)
    if needs.vitals and rates:
        accounts.own_vital_rates = vitals_of(
            plan, rates.asfr, rates.female_share, rates.survival_terms, path
        )
        if has_parents(plan, regions):
            counts |= events_and_exposures(
                accounts.own_vital_rates, path.people, path.flows["births"]
            )
    yield regions, accounts


def vitals_of(
    plan: Plan, asfr: Numbers, girls: Numbers, survival_terms: Numbers, path: Trajectory
) -> VitalRates:
    if path.aids_survival is None or survival_terms is None:
        return VitalRates(plan.lexis.step, asfr, girls, survival_terms)
    all_causes = with_aids(survival_terms, path.aids_survival, with_draws=girls.ndim > 2)
    return VitalRates(plan.lexis.step, asfr, girls, all_causes, survival_terms)


def has_parents(plan: Plan, regions: Ints) -> bool:
    return bool(plan.geography.tree.level[regions].any())


def summed_up(
    plan: Plan, parts: Subareas, lowest: Accounts
) -> tuple[Ints, Accounts, dict[str, Numbers]]:
    """All regions under a unit, their accounts, and the unit's own counts, which are their sums."""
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

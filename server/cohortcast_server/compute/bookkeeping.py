"""The central accounts of some units, and of the regions that are made by shares of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_kernel.projection.terms import Rates
from cohortcast_proto.results import FLOWS
from cohortcast_server.domain.regional import bands_from
from cohortcast_server.measures.accounts import BANDS, Accounts, by_cell, by_group, of_each_sex
from cohortcast_server.measures.vital_rates import (
    VitalRates,
    events_and_exposures,
    pooled,
    with_aids,
)
from cohortcast_server.plan.plan import Plan
from cohortcast_server.projection.central import Trajectory
from cohortcast_server.results.output_plan import Keeping, OutputPlan


class Subareas(NamedTuple):
    """The lowest regions under one unit, and their people (region, year, sex, age)."""

    unit: int
    regions: Ints
    people: Floats


def everyone(plan: Plan, regions: Ints, path: Trajectory) -> Floats:
    """(region, year, sex, age), with those held out."""
    held_out, people = plan.base.held_out, path.of_all_groups
    return people if held_out is None else people + held_out[regions, None]


def weights_of(
    outputs: OutputPlan, keeping: Keeping, regions: Ints, people: Floats, path: Trajectory
) -> dict[str, Floats]:
    """Per person, the sectors' counts that are read. Rates by group are weighted as on `path`."""
    required, (first, *others) = keeping.required, outputs.per_person
    read = sorted((required.totals | required.by_sex | required.cells) & first.keys())
    if not (others and read):
        return {name: first[name](regions, people) for name in read}
    shares = path.people + 1e-12 * (path.people.sum(axis=(3, 4), keepdims=True) + 1)
    shares /= shares.sum(axis=2, keepdims=True)
    each = list(zip(outputs.per_person, np.moveaxis(shares, 2, 0), strict=True))
    return {
        name: np.asarray(sum(its[name](regions, people) * share for its, share in each))
        for name in read
    }


def tally(
    plan: Plan, keeping: Keeping, people: Reals, weights: dict[str, Floats]
) -> dict[str, Reals]:
    """The counts of `people` (region, year, sex, age), which may also have an axis of draws."""
    required, layout, counts = keeping.required, keeping.layout, {}
    sexes = np.einsum("rysa...->rys...", people)
    counts["population"] = sexes[:, :, 0] + sexes[:, :, 1]
    if len(layout.bounds) == 1:
        counts[BANDS] = sexes[:, :, :, None]
    elif len(layout.bounds):
        counts[BANDS] = in_bands(plan, layout.bounds, people)
    for name, weight in weights.items():
        weight = np.broadcast_to(weight.astype(people.dtype, copy=False), people.shape[:4])
        by_sex = np.einsum("rysa...,rysa->rys...", people, weight)
        counts[name] = by_sex[:, :, 0] + by_sex[:, :, 1]
        if name in required.by_sex:
            counts[of_each_sex(name)] = by_sex
        if name in required.cells:
            counts[by_cell(name)] = in_bands(plan, layout.output_bounds, people * weight)
    return counts


def in_bands(plan: Plan, bounds: Ints, people: Reals, axis: int = 3) -> Reals:
    is_done = len(bounds) == people.shape[axis]
    return people if is_done else bands_from(bounds, plan.lexis).total(people, axis)


def central_accounts(
    plan: Plan,
    outputs: OutputPlan,
    regions: Ints,
    path: Trajectory,
    rates: Rates | None,
    subareas: Subareas | None,
) -> Iterator[tuple[Ints, Accounts]]:
    """Those of the regions below, if there are any, and then the units'."""
    keeping, required = outputs.central, outputs.central.required
    lowest, people = subareas[1:] if subareas else (regions, everyone(plan, regions, path))
    counts = tally(plan, keeping, people, weights_of(outputs, keeping, lowest, people, path))
    if subareas:
        below, accounts, counts = summed_up(plan, subareas, Accounts(keeping.layout, counts))
        yield below, accounts

    counts |= {name: path.flows[name].sum(axis=2) for name in FLOWS if name in path.flows}
    if required.by_group:
        counts |= _of_groups(plan, regions, path)
    counted = dict(path.counted)
    if "counted" in required.cells and plan.base.before is not None:
        counted["counted"] = plan.base.before[regions, None]
    for name, cells in counted.items():
        if name in required.totals and name not in counts:
            counts[name] = cells.sum(axis=(2, 3))
        if name in required.by_sex:
            counts[of_each_sex(name)] = cells.sum(axis=3)
        if name in required.cells:
            counts[by_cell(name)] = in_bands(plan, plan.output.bounds, cells)
    accounts = Accounts(keeping.layout, counts)
    if required.vitals and rates:
        accounts.own_vital_rates, pool = _vital_rates(plan, regions, rates, path)
        counts |= pool
    yield regions, accounts


def _of_groups(plan: Plan, regions: Ints, path: Trajectory) -> dict[str, Reals]:
    held_out, people = plan.base.held_out_by_group, path.people
    people = people if held_out is None else people + held_out[regions, None]
    cells = in_bands(plan, plan.output.bounds, people, axis=4)
    counts = {**path.flows, "cells": cells, "population": cells.sum(axis=(3, 4))}
    return {by_group(name): its for name, its in counts.items()}


def _vital_rates(
    plan: Plan, regions: Ints, rates: Rates, path: Trajectory
) -> tuple[VitalRates, dict[str, Floats]]:
    """The units' own, and what is needed to pool them for their parents."""
    step, groups = plan.lexis.step, path.people.shape[2]
    pool: dict[str, Floats] = {}
    for group in range(groups):
        given = rates.asfr, rates.female_share, rates.survival_terms
        asfr, female_share, terms = (its[:, :, group] for its in given)
        vitals = VitalRates(step, asfr, female_share, terms)
        if path.aids_survival is not None:
            all_causes = with_aids(terms, path.aids_survival)
            vitals = VitalRates(step, asfr, female_share, all_causes, terms)
        if groups > 1 or has_parents(plan, regions):
            people, births = path.people[:, :, group], path.flows["births"][:, :, group]
            for name, its in events_and_exposures(vitals, people, births).items():
                pool[name] = pool[name] + its if group else its
    return (vitals if groups == 1 else pooled(pool, step)), pool


def has_parents(plan: Plan, regions: Ints) -> bool:
    return bool(plan.geography.tree.level[regions].any())


def summed_up(
    plan: Plan, subareas: Subareas, lowest: Accounts
) -> tuple[Ints, Accounts, dict[str, Reals]]:
    """All regions under a unit, their accounts, and the unit's own counts, which are their sums."""
    tree = plan.geography.tree
    below = tree.below(subareas.unit)

    def of_all(counts: Reals) -> Reals:
        out = np.zeros((len(below) + 1, *counts.shape[1:]))
        out[subareas.regions - below[0]] = counts
        for region in below:
            out[tree.parent[region] - below[0]] += out[region - below[0]]
        return out

    every_region = lowest.with_counts(of_all)
    own = every_region.with_counts(lambda counts: counts[-1:].copy()).counts
    return below, every_region.with_counts(lambda counts: counts[:-1]), own

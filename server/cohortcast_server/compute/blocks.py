"""Cutting a scenario into tasks. The cuts never depend on the number of threads."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.central import Trajectory
from cohortcast_server.compute.drawing import Counts, keeping_of_units

_CELLS_A_TASK = 1_600_000  # of central paths
_TRAJECTORY_YEARS_A_TASK = 1_500_000
_TRAJECTORY_YEARS_A_CALL = 250_000  # between chances to cancel
_DRAWS_OF_OWN_RATES = 1024
_BYTES_A_CALL = 8 * 2**20
_BYTES_OF_A_FAMILY = 16 * 2**20
_BYTES_STEPPED_TOGETHER = 48 * 2**20


class UnitBatch(NamedTuple):
    """Units with one parent, or none. What was computed for all units at once comes with them."""

    positions: Ints  # among the units
    members: Ints | None = None  # of the run, if they differ
    path: Trajectory | None = None
    counts: list[Counts] | None = None  # for each of `BlockSizes.chunks`


class BlockSizes(NamedTuple):
    units_a_task: int
    units_a_call: int
    chunks: list[range]  # of draws
    bytes_a_draw: int  # held for one unit while it is drawn


def cuts_of(scenario: ScenarioBatch) -> BlockSizes:
    plan, run, wants = scenario.plan, scenario.run, scenario.wants
    years, cells = len(plan.lexis.years), 2 * len(plan.lexis.ages)
    units = 1 if plan.geography.has_regions_below else max(_CELLS_A_TASK // (years * cells), 1)
    units = min(units, 64) if run.hiv else units
    if not (wants.draws and plan.uncertainty and run.noise):
        return BlockSizes(units, units, [], 0)
    by_draw = isinstance(run.source, Assumptions) and run.source.by_draw
    needs = wants.draws.needs
    has_schedules = needs.survival_terms or by_draw or run.noise.loading is not None
    kept = 2 * len(keeping_of_units(plan, wants).layout.bounds) + 2 * len(needs.totals)
    bytes_a_draw = 4 * years * (3 + kept + cells * (12 * has_schedules + 2 * needs.vitals))
    slowness = 10 if run.noise.chance or has_schedules else 1
    at_once = min(_TRAJECTORY_YEARS_A_CALL // (years * slowness), _BYTES_A_CALL // bytes_a_draw)
    # Rates by draw are dear to make, and are kept for the next unit only if they are one chunk.
    at_once = max(at_once, _DRAWS_OF_OWN_RATES if by_draw else 0)
    if run.to_parents and not run.moves:
        a_draw = int(plan.geography.tree.children.max()) * (4 * cells + bytes_a_draw // 8)
        chunks = plan.uncertainty.chunks(min(at_once, 256, _BYTES_OF_A_FAMILY // a_draw))
    elif run.moves:
        a_draw = len(plan.geography.tree) * (4 * cells + bytes_a_draw // 8)
        chunks = plan.uncertainty.chunks(min(at_once, 256, _BYTES_STEPPED_TOGETHER // a_draw))
    else:
        chunks = plan.uncertainty.chunks(at_once)
    units = min(units, max(_TRAJECTORY_YEARS_A_TASK // (years * chunks[-1].stop), 1))
    if {"draws", "differences"} & {*plan.output.tables}:
        units = min(units, max(_BYTES_A_CALL // (4 * years * wants.reported * chunks[-1].stop), 1))
    a_call = max(at_once // (len(chunks[0]) if run.draws_are_coupled else chunks[-1].stop), 1)
    return BlockSizes(units, min(a_call, units), chunks, bytes_a_draw)


def blocks_of(scenario: ScenarioBatch, size: int) -> Iterator[list[UnitBatch]]:
    """Each family is cut at fixed places, so its sum does not depend on the other families."""
    geography, members = scenario.plan.geography, scenario.members
    count = len(geography.units)
    if len(members) > 1:
        for first in range(0, count * len(members), size):
            member, position = np.divmod(
                np.arange(first, min(first + size, count * len(members))), count
            )
            yield [UnitBatch(position, member + members.start)]
        return
    parents = geography.tree.parent[geography.units]
    order = np.argsort(parents, kind="stable")
    block: list[UnitBatch] = []
    room = size
    for family in np.split(order, np.flatnonzero(np.diff(parents[order])) + 1):
        for first in range(0, len(family), size):
            positions = family[first : first + size]
            if len(positions) > room:
                yield block
                block, room = [], size
            block.append(UnitBatch(positions))
            room -= len(positions)
    yield block

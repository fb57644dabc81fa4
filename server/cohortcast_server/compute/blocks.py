"""Cutting a scenario into tasks. The cuts never depend on the number of threads."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.drawing import Counts, kept_of
from cohortcast_server.projection.central import Trajectory

_CELLS_A_TASK = 1_600_000  # of central paths
_UNITS_WITH_HIV = 64
_TRAJECTORY_YEARS_A_TASK = 3_000_000
_TRAJECTORY_YEARS_A_CALL = 600_000  # between chances to cancel
_DRAWS_OF_OWN_RATES = 1024
_DRAWS_WITH_CELLS = 32  # so few that many units are pooled while their cells are in the cache
_MOST_COUPLED_DRAWS = 256
_BYTES_A_CALL = 24 * 2**20
_BYTES_OF_A_FAMILY = 4 * 2**20
_BYTES_STEPPED_TOGETHER = 8 * 2**20


class UnitBatch(NamedTuple):
    """Units with one parent, or none. What was computed for all units at once comes with them."""

    positions: Ints  # among the units
    members: Ints | None = None  # of the scenario, if they differ
    path: Trajectory | None = None
    counts: list[Counts] | None = None  # for each of `BlockSizes.chunks`


class BlockSizes(NamedTuple):
    units_a_task: int
    units_a_call: int
    chunks: list[range]  # of draws
    bytes_a_draw: int  # held for one unit while it is drawn


def sizes_of(batch: ScenarioBatch) -> BlockSizes:
    plan, model, outputs, errors = batch.plan, batch.model, batch.outputs, batch.scenario.errors
    years, cells, groups = len(plan.lexis.years), model.base[0].size, model.base.shape[1]
    units = 1 if plan.geography.has_regions_below else max(_CELLS_A_TASK // (years * cells), 1)
    units = min(units, _UNITS_WITH_HIV) if model.hiv else units
    if not (outputs.draws and plan.uncertainty and errors):
        return BlockSizes(units, units, [], 0)

    kept, by_draw = kept_of(batch), bool(model.components and model.components.by_draw())
    series = 4 + 2 * len(kept.first_ages) + 2 * len(outputs.draws.required.totals) + groups
    bytes_a_draw = 4 * years * (series + cells * kept.cells)
    slowness = groups * (8 if errors.chance or by_draw or errors.loading else 1)
    at_once = min(_TRAJECTORY_YEARS_A_CALL // (years * slowness), _BYTES_A_CALL // bytes_a_draw)
    # Rates by draw are dear to make, and are kept for the next unit only if they are one chunk.
    size = at_once = _DRAWS_OF_OWN_RATES if by_draw else at_once
    if model.moves:
        size = _BYTES_STEPPED_TOGETHER // (len(model.regions) * (4 * cells + bytes_a_draw // 8))
    elif model.parents:
        family = max(len(children) for _, children in model.parents.families)
        size = _BYTES_OF_A_FAMILY // (family * (4 * cells + bytes_a_draw // 8))
    elif kept.cells and len(plan.geography.above) and not by_draw:
        size = _DRAWS_WITH_CELLS
    chunks = plan.uncertainty.chunks(
        min(size, _MOST_COUPLED_DRAWS) if model.draws_are_coupled else size
    )
    draws = chunks[-1].stop
    units = min(units, max(_TRAJECTORY_YEARS_A_TASK // (years * draws * groups), 1))
    if {"draws", "differences"} & {*plan.output.tables}:
        reported = outputs.series(*outputs.reported)
        units = min(units, max(_BYTES_A_CALL // (8 * years * reported * draws), 1))
    held = 4 * years * draws * outputs.series(*outputs.measures)
    a_call = max(min(at_once // len(chunks[0]), _BYTES_A_CALL // held), 1)
    return BlockSizes(
        units, min(a_call, units), chunks, bytes_a_draw + by_draw * 48 * years * cells
    )


def blocks_of(batch: ScenarioBatch, size: int) -> Iterator[list[UnitBatch]]:
    """Each family is cut at fixed places, so its sum does not depend on the other families."""
    geography, members = batch.plan.geography, batch.members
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

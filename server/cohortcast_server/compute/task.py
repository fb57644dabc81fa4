"""The work on one block of regions, on a thread or a cluster's worker."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.ages.groups import Real
from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.projection.terms import Rates
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.blocks import BlockSizes, UnitBatch, sizes_of
from cohortcast_server.compute.bookkeeping import Subareas, central_accounts, everyone
from cohortcast_server.compute.drawing import Drawing
from cohortcast_server.compute.outcome import BlockResult, CountsByDraw
from cohortcast_server.domain.regional import Units
from cohortcast_server.projection.central import Trajectory, central_path
from cohortcast_server.results.intervals import Series, base_year
from cohortcast_server.runtime.runners import checkpoint


@np.errstate(all="ignore")
def solve_whole(batch: ScenarioBatch, _: None) -> tuple[Trajectory, Rates | None]:
    """Of all projected regions at once, where they depend on each other."""
    units, components = Units(batch.model.regions, batch.shifts), batch.model.components
    rates = components.rates(units) if components else None
    is_drawn_together = batch.model.draws_are_coupled and batch.outputs.draws
    return _central_path(batch, units, rates), rates if is_drawn_together else None


# A ratio of nobody to nobody is no fault: it becomes a null.
@np.errstate(all="ignore")
def project_block(batch: ScenarioBatch, block: list[UnitBatch]) -> BlockResult:
    outcome, sizes = BlockResult(), sizes_of(batch)
    for siblings in block:
        checkpoint()
        _project(batch, siblings, sizes, outcome)
    return outcome


def _central_path(batch: ScenarioBatch, units: Units, rates: Rates | None) -> Trajectory:
    outputs = batch.outputs
    return central_path(batch.model, units, outputs.central.required, bool(outputs.draws), rates)


def _project(
    batch: ScenarioBatch, siblings: UnitBatch, sizes: BlockSizes, outcome: BlockResult
) -> None:
    plan, components, shares = batch.plan, batch.model.components, batch.scenario.shares
    regions, members = plan.geography.units[siblings.positions], siblings.members
    units = Units(regions, batch.shifts if members is None else batch.scenario.shifts[members])
    rates = components.rates(units) if components else None
    path = siblings.path or _central_path(batch, units, rates)
    _note_warnings(outcome, regions, path)
    subareas, first = None, int(regions[0])
    if shares and first in shares.families:
        subareas = Subareas(first, *shares.split(first, everyone(plan, regions, path)[0]))

    parent = int(plan.geography.tree.parent[first])
    sums: CountsByDraw = {None: {}} | {draws: {} for draws in sizes.chunks}
    bases = []
    for its_regions, accounts in central_accounts(
        plan, batch.outputs, regions, path, rates, subareas
    ):
        outcome.add_central(batch, its_regions, accounts, members)
        bases.append(base_year(batch.outputs, accounts))
    if parent >= 0:
        accounts.add_to(sums[None])
        outcome.sums.append((parent, len(regions), sums))

    for start in range(0, len(regions) if sizes.chunks else 0, sizes.units_a_call):
        rows = slice(start, start + sizes.units_a_call)
        own = Rates(*(its if len(its) == 1 else its[rows] for its in rates)) if rates else None
        drawing = Drawing(batch, units.part(rows), path.part(rows), own)
        series = [Series(plan, batch.outputs, its) for its in (*bases[:-1], _part(bases[-1], rows))]
        for index, draws in enumerate(sizes.chunks):
            counts = _part(siblings.counts[index], rows) if siblings.counts else None
            found = list(drawing.accounts(draws, subareas, counts))
            for its, (_, accounts) in zip(series, found, strict=True):
                its.fill(accounts, draws)
            if parent >= 0:
                accounts.add_to(sums[draws])
        for its, (its_regions, _) in zip(series, found, strict=True):
            checkpoint()
            outcome.add_draws(batch, its_regions, its)
    outcome.units += len(regions)


def _part(arrays: Mapping[str, NDArray[Real]], rows: slice) -> dict[str, NDArray[Real]]:
    return {name: array[rows] for name, array in arrays.items()}


def _note_warnings(outcome: BlockResult, regions: Ints, path: Trajectory) -> None:
    """For each region with one: its number, the first year and the amount."""
    for text, amounts in path.warnings.items():
        if (applies := amounts > 0).any():
            outcome.warnings.setdefault(text, []).extend(
                (int(regions[row]), int(applies[row].argmax()), float(amounts[row].sum()))
                for row in np.flatnonzero(applies.any(axis=1))
            )

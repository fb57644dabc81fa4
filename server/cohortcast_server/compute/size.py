"""How large a job is: its rows, and estimates of its memory."""

from __future__ import annotations

import collections

from cohortcast_kernel.mortality import EXTRA_ENTRIES
from cohortcast_kernel.projection.summaries import ROWS
from cohortcast_proto import results
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.blocks import BlockSizes, sizes_of
from cohortcast_server.compute.drawing import kept_of
from cohortcast_server.measures.tables import OF_THE_START
from cohortcast_server.runtime.runners import tasks_in_flight

_BYTES_A_PASS = 450 * 2**20
# A central path with its rates, accounts and rows, in copies of its people.
_COPIES = 10


def units_a_pass(batch: ScenarioBatch, sizes: BlockSizes) -> int:
    """How many units' tallies are held at once, where all are drawn together."""
    return max(_BYTES_A_PASS // _sum_bytes(batch, sizes), 1)


def _sum_bytes(batch: ScenarioBatch, sizes: BlockSizes) -> int:
    """Of one region's counts in all draws."""
    assert batch.outputs.draws
    kept, wanted, lexis = kept_of(batch), batch.outputs.summaries, batch.plan.lexis
    totals = batch.outputs.draws.required.totals - {"population"}
    series = 1 + 2 * len(kept.first_ages) + len(totals) + 3 * kept.flows
    series += kept.groups * len(batch.plan.groups)
    if wanted:
        pooled = wanted.fertility + wanted.median_age + 2 * wanted.causes + 2 * bool(wanted.causes)
        series += ROWS + pooled * (len(lexis.ages) + EXTRA_ENTRIES)
    return 4 * len(lexis.years) * series * sizes.chunks[-1].stop


def size_of(batches: list[ScenarioBatch], width: int) -> pb.JobSize:
    """`width` is how many tasks can run at once."""
    plan = batches[0].plan
    rows: collections.Counter[str] = collections.Counter()
    memory, sized = 0, {}
    for batch in batches:
        if batch.scenario not in sized:
            sized[batch.scenario] = _rows_a_region(batch)
            memory = max(memory, _memory(batch, width))
        for name, count in sized[batch.scenario].items():
            is_baseline = plan.uncertainty and batch.name == plan.uncertainty.baseline
            if not (name == "differences" and is_baseline):
                rows[name] += count * len(plan.geography.tree) * len(batch.members)
        for fitted in batch.scenario.fitted:
            if fitted.table in plan.output.tables:
                rows[fitted.table] += fitted.rows * len(batch.members)
    count = sum(len(batch.members) for batch in batches)
    years, draws = (
        plan.lexis.end - plan.lexis.start,
        plan.uncertainty.draws if plan.uncertainty else 0,
    )
    levels = plan.uncertainty.levels if plan.uncertainty else ()
    return pb.JobSize(
        regions=len(plan.geography.tree),
        scenarios=count,
        years=years,
        draws=draws,
        trajectory_years=len(plan.geography.units)
        * max(len(plan.groups), 1)
        * count
        * years
        * max(draws, 1),
        memory_bytes=min(memory + plan.own_bytes, 2**62),
        output_bytes=min(
            sum(n * results.row_bytes(name, levels) for name, n in rows.items()), 2**62
        ),
        table_rows={name: min(n, 2**62) for name, n in rows.items()},
    )


def _rows_a_region(batch: ScenarioBatch) -> dict[str, int]:
    plan, outputs = batch.plan, batch.outputs
    a_year, reported = dict(outputs.rows_a_year), outputs.series(*outputs.reported)
    if uncertainty := plan.uncertainty:
        a_year |= dict.fromkeys(("intervals", "differences"), reported)
        a_year["group_intervals"] = len(plan.groups)
        a_year["draws"] = reported * uncertainty.draws
        a_year["probabilities"] = len(uncertainty.thresholds) + uncertainty.peak
    return {
        name: count * (1 if name in OF_THE_START else len(plan.output.years))
        for name, count in a_year.items()
        if name in plan.output.tables
    }


def _memory(batch: ScenarioBatch, width: int) -> int:
    plan, model, sizes, shares = batch.plan, batch.model, sizes_of(batch), batch.scenario.shares
    tree, path = plan.geography.tree, 8 * len(plan.lexis.years) * model.base[0].size
    a_unit = path * (_COPIES + 2 * len(batch.outputs.central.required.cells))
    a_unit += model.hiv.bytes_a_unit(bool(model.moves)) if model.hiv else 0
    family = 1 + max(len(tree.below(unit)) for unit in shares.families) if shares else 1
    units = len(plan.geography.units) * len(batch.members)
    tasks = min(-(-units // sizes.units_a_task), tasks_in_flight(width))
    total = tasks * min(sizes.units_a_task, units) * family * a_unit
    if model.is_coupled or plan.output.whole_persons or plan.truth:
        total += len(tree) * a_unit // 2
    if sizes.chunks:
        total += _memory_of_draws(batch, sizes, tasks, family)
    return int(total)


def _memory_of_draws(batch: ScenarioBatch, sizes: BlockSizes, tasks: int, family: int) -> int:
    plan, model, outputs = batch.plan, batch.model, batch.outputs
    tree, draws, chunk = plan.geography.tree, sizes.chunks[-1].stop, len(sizes.chunks[0])
    values = 4 * len(plan.lexis.years) * outputs.series(*outputs.measures) * draws
    a_call = min(sizes.units_a_call, len(plan.geography.units))
    total = tasks * a_call * (2 * family * values + (2 * family - 1) * sizes.bytes_a_draw * chunk)
    if len(plan.geography.above):
        total += (tasks + int(tree.level.max()) + 1) * _sum_bytes(batch, sizes)
    if "differences" in plan.output.tables:
        total += 2 * len(tree) * values
    if model.draws_are_coupled:
        total += min(units_a_pass(batch, sizes), len(tree)) * _sum_bytes(batch, sizes)
        a_draw = sizes.bytes_a_draw + 4 * 6 * model.base[0].size
        total += min(len(sizes.chunks), max(tasks // 2, 2)) * len(tree) * chunk * a_draw
    return int(total)

"""All scenarios of a plan, from tasks to a stream of rows, progress and warnings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from cohortcast_kernel.arrays import Floats
from cohortcast_proto.errors import quoted
from cohortcast_proto.framing import Batch
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.blocks import UnitBatch, blocks_of, sizes_of
from cohortcast_server.compute.drawing import Counts
from cohortcast_server.compute.outcome import BlockResult, central_rows
from cohortcast_server.compute.parents import Parents
from cohortcast_server.compute.size import units_a_pass
from cohortcast_server.compute.task import project_block, solve_whole
from cohortcast_server.compute.together import Solved, draw_together
from cohortcast_server.results import intervals, rounding
from cohortcast_server.runtime.runners import Runner, checkpoint

Event = pb.Progress | str | Batch


def sweep(batches: list[ScenarioBatch], runner: Runner) -> Iterator[Event]:
    units = len(batches[0].plan.geography.units)
    progress = pb.Progress(total=units * sum(len(batch.members) for batch in batches))
    baseline: dict[int, Floats] = {}
    for batch in batches:
        parents, waiting = Parents(batch), BlockResult()
        for outcome in _outcomes(batch, runner):
            if isinstance(outcome, str):
                yield outcome
                continue
            parents.take(outcome)
            yield from outcome.batches
            yield from _of_raw_draws(batch, outcome, baseline)
            _keep(batch, outcome, waiting)
            progress = pb.Progress(done=progress.done + outcome.units, total=progress.total)
            yield progress
        yield from _at_the_end(batch, waiting)
        yield from _fitted_rows(batch)


def _fitted_rows(batch: ScenarioBatch) -> Iterator[Batch]:
    for fitted in batch.scenario.fitted:
        for member in batch.members if fitted.table in batch.plan.output.tables else ():
            checkpoint()
            one = ScenarioBatch(batch.plan, batch.scenario, range(member, member + 1))
            yield from fitted.batches(one.places)


def _outcomes(batch: ScenarioBatch, runner: Runner) -> Iterator[BlockResult | str]:
    sizes = sizes_of(batch)
    blocks = blocks_of(batch, sizes.units_a_task)
    if not batch.model.is_coupled:
        yield from runner.map(project_block, batch, blocks)
        return
    ((path, rates),) = runner.map(solve_whole, batch, [None])
    if batch.model.parents:
        flows = {name: by_group.sum(axis=-1) for name, by_group in path.flows.items()}
        if disagreement := batch.model.parents.disagreement(flows):
            yield f"In scenario {quoted(batch.name)}, {disagreement}"
    solved = [[its._replace(path=path.part(its.positions)) for its in block] for block in blocks]
    if not (sizes.chunks and batch.model.draws_are_coupled):
        yield from runner.map(project_block, batch, solved)
        return
    # If the tallies of all units would not fit, all are drawn again for each part that does.
    shared, held = Solved(batch, path, rates), units_a_pass(batch, sizes)
    size = len(solved) if held >= len(path.people) else max(held // sizes.units_a_task, 1)
    for first in range(0, len(solved), size):
        part = solved[first : first + size]
        positions = np.concatenate([its.positions for block in part for its in block])
        counts = list(
            runner.map(draw_together, shared, ((draws, positions) for draws in sizes.chunks))
        )
        yield from runner.map(project_block, batch, _with_counts(part, counts))
        del counts


def _with_counts(blocks: list[list[UnitBatch]], counts: list[Counts]) -> Iterator[list[UnitBatch]]:
    done = 0
    for block in blocks:
        filled = []
        for siblings in block:
            rows = slice(done, done := done + len(siblings.positions))
            own = [{name: array[rows] for name, array in chunk.items()} for chunk in counts]
            filled.append(siblings._replace(counts=own))
        yield filled


def _of_raw_draws(
    batch: ScenarioBatch, outcome: BlockResult, baseline: dict[int, Floats]
) -> Iterator[Batch]:
    plan, outputs = batch.plan, batch.outputs
    for regions, values in outcome.draws:
        assert plan.uncertainty
        for index in range(len(regions) if "draws" in plan.output.tables else 0):
            place = batch.places(regions[index : index + 1])
            yield from intervals.raw_draws(plan, outputs, place, values[index])
        if "differences" not in plan.output.tables:
            continue
        checkpoint()
        if batch.name == plan.uncertainty.baseline:
            baseline.update(zip(regions.tolist(), values, strict=True))
        else:
            with np.errstate(all="ignore"):
                gaps = values - np.stack([baseline[region] for region in regions.tolist()])
                rows = intervals.differences(plan, outputs, batch.places(regions), gaps)
            yield rows


def _keep(batch: ScenarioBatch, outcome: BlockResult, waiting: BlockResult) -> None:
    waiting.accounts += outcome.accounts
    for name, found in outcome.warnings.items():
        waiting.warnings.setdefault(name, []).extend(found)
    if batch.plan.truth:
        waiting.batches += [rows for rows in outcome.batches if rows.table == "intervals"]


def _at_the_end(batch: ScenarioBatch, waiting: BlockResult) -> Iterator[Event]:
    plan, tree = batch.plan, batch.plan.geography.tree
    if plan.output.whole_persons:
        accounts = rounding.rounded(rounding.in_order(waiting.accounts), plan.geography)
        tables = [name for name in rounding.ROUNDED if name in batch.outputs.tables]
        for first in range(0, len(tree), 256):
            regions = np.arange(first, min(first + 256, len(tree)))
            part = accounts.with_counts(lambda counts, rows=regions: counts[rows])  # type: ignore[misc]
            yield from central_rows(batch, tables, regions, part)
    if plan.truth:
        from cohortcast_server.results.scores import score

        people = rounding.in_order(waiting.accounts).every_age()[plan.geography.units, -1]
        bounds = pa.Table.from_batches([its.rows for its in waiting.batches])
        yield score(plan, plan.truth, batch.name, people, bounds)
    for text, found in waiting.warnings.items():
        regions, years, amounts = zip(*found, strict=True)  # type: ignore[assignment]
        where = "Over the grid" if len(batch.members) > 1 else f"In scenario {quoted(batch.name)}"
        facts = {
            "regions": tree.listed(dict.fromkeys(regions)),
            "year": plan.lexis.years[min(years)],
        }
        yield f"{where}, " + text.format(amount=sum(amounts), **facts)

"""All scenarios of a plan, from tasks to a stream of rows, progress and warnings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from cohortcast_kernel.lanes import Numbers
from cohortcast_proto.errors import quoted
from cohortcast_proto.framing import Batch
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.blocks import UnitBatch, blocks_of, cuts_of
from cohortcast_server.compute.outcome import BlockResult, central_rows
from cohortcast_server.compute.parents import Parents
from cohortcast_server.compute.size import units_a_pass
from cohortcast_server.compute.task import project_block, solve_whole
from cohortcast_server.compute.together import draw_together
from cohortcast_server.results import intervals, rounding
from cohortcast_server.runtime.runners import Runner, checkpoint

Event = pb.Progress | str | Batch

_WARNINGS = {
    "missing": "{amount:,.1f} emigrants were not there to leave, from {year} on, in {regions}. They"
    " are left out of net_migration.",
}


def sweep(scenarios: list[ScenarioBatch], runner: Runner) -> Iterator[Event]:
    units = len(scenarios[0].plan.geography.units)
    progress = pb.Progress(total=units * sum(len(scenario.members) for scenario in scenarios))
    baseline: dict[int, Numbers] = {}
    for scenario in scenarios:
        parents, waiting = Parents(scenario), BlockResult()
        for outcome in _outcomes(scenario, runner):
            parents.take(outcome)
            yield from outcome.batches
            yield from _of_raw_draws(scenario, outcome, baseline)
            _keep(scenario, outcome, waiting)
            progress = pb.Progress(done=progress.done + outcome.units, total=progress.total)
            yield progress
        yield from _at_the_end(scenario, waiting)
        yield from _fitted_rows(scenario)


def _fitted_rows(scenario: ScenarioBatch) -> Iterator[Batch]:
    for fitted in scenario.run.fitted:
        for member in scenario.members if fitted.table in scenario.plan.output.tables else ():
            checkpoint()
            one = ScenarioBatch(scenario.plan, scenario.run, range(member, member + 1))
            yield from fitted.batches(one.places)


def _outcomes(scenario: ScenarioBatch, runner: Runner) -> Iterator[BlockResult]:
    cuts = cuts_of(scenario)
    blocks = blocks_of(scenario, cuts.units_a_task)
    if not scenario.run.is_coupled:
        yield from runner.map(project_block, scenario, blocks)
        return
    (path,) = runner.map(solve_whole, scenario, [None])
    solved = [[its._replace(path=path.part(its.positions)) for its in block] for block in blocks]
    if not (cuts.chunks and scenario.run.draws_are_coupled):
        yield from runner.map(project_block, scenario, solved)
        return
    # If the tallies of all units would not fit, all are drawn again for each part that does.
    size, shared = max(units_a_pass(scenario, cuts) // cuts.units_a_task, 1), (scenario, path)
    size = len(solved) if units_a_pass(scenario, cuts) >= len(path.people) else size
    for first in range(0, len(solved), size):
        part = solved[first : first + size]
        positions = np.concatenate([its.positions for block in part for its in block])
        counts = list(
            runner.map(draw_together, shared, ((draws, positions) for draws in cuts.chunks))
        )
        yield from runner.map(project_block, scenario, _with_counts(part, counts))
        del counts


def _with_counts(
    blocks: list[list[UnitBatch]], counts: list[dict[str, Numbers]]
) -> Iterator[list[UnitBatch]]:
    done = 0
    for block in blocks:
        filled = []
        for siblings in block:
            rows = slice(done, done := done + len(siblings.positions))
            own = [{name: array[rows] for name, array in chunk.items()} for chunk in counts]
            filled.append(siblings._replace(counts=own))
        yield filled


def _of_raw_draws(
    scenario: ScenarioBatch, outcome: BlockResult, baseline: dict[int, Numbers]
) -> Iterator[Batch]:
    plan, wants = scenario.plan, scenario.wants
    for regions, values in outcome.draws:
        assert plan.uncertainty
        for index in range(len(regions) if "draws" in plan.output.tables else 0):
            place = scenario.places(regions[index : index + 1])
            yield from intervals.raw_draws(plan, wants, place, values[index])
        if "differences" not in plan.output.tables:
            continue
        checkpoint()
        if scenario.name == plan.uncertainty.baseline:
            baseline.update(zip(regions.tolist(), values, strict=True))
        else:
            with np.errstate(all="ignore"):
                gaps = values - np.stack([baseline[region] for region in regions.tolist()])
                name = str(plan.uncertainty.baseline)
                rows = intervals.intervals(plan, wants, scenario.places(regions), gaps, name)
            yield rows


def _keep(scenario: ScenarioBatch, outcome: BlockResult, waiting: BlockResult) -> None:
    waiting.ledgers += outcome.ledgers
    for name, found in outcome.oddities.items():
        waiting.oddities.setdefault(name, []).extend(found)
    if scenario.plan.truth:
        waiting.batches += [batch for batch in outcome.batches if batch.table == "intervals"]


def _at_the_end(scenario: ScenarioBatch, waiting: BlockResult) -> Iterator[Event]:
    plan, tree = scenario.plan, scenario.plan.geography.tree
    if plan.output.whole_persons:
        accounts = rounding.rounded(rounding.in_order(waiting.ledgers), plan.geography)
        tables = [name for name in rounding.ROUNDED if name in plan.output.tables]
        for first in range(0, len(tree), 256):
            regions = np.arange(first, min(first + 256, len(tree)))
            part = accounts.with_counts(lambda counts, rows=regions: counts[rows])  # type: ignore[misc]
            yield from central_rows(scenario, tables, regions, part)
    if plan.truth:
        from cohortcast_server.results.scores import score

        people = rounding.in_order(waiting.ledgers).every_age()[plan.geography.units, -1]
        bounds = pa.Table.from_batches([batch.rows for batch in waiting.batches])
        yield score(plan, plan.truth, scenario.name, people, bounds)
    for name, found in waiting.oddities.items():
        regions, years, amounts = zip(*found, strict=True)  # type: ignore[assignment]
        where = (
            "Over the grid" if len(scenario.members) > 1 else f"In scenario {quoted(scenario.name)}"
        )
        facts = {
            "regions": tree.listed(dict.fromkeys(regions)),
            "year": plan.lexis.years[min(years)],
        }
        yield f"{where}, " + _WARNINGS.get(name, name).format(amount=sum(amounts), **facts)

"""How large a job is: its rows, and estimates of its memory."""

from __future__ import annotations

import collections

from cohortcast_proto import results
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.blocks import BlockSizes, cuts_of
from cohortcast_server.compute.drawing import keeping_of_units
from cohortcast_server.measures.tables import OF_THE_START

_BYTES_A_PASS = 450 * 2**20
# Tasks that run or wait to be read, on a small machine.
_TASKS_AT_ONCE = 4
# A central path with its rates, ledgers and rows, in copies of its people.
_COPIES, _MORE_WITH_HIV = 10, 12


def units_a_pass(scenario: ScenarioBatch, cuts: BlockSizes) -> int:
    """How many units' tallies are held at once, where all are drawn together."""
    return max(_BYTES_A_PASS // _tally_bytes(scenario, cuts), 1)


def _tally_bytes(scenario: ScenarioBatch, cuts: BlockSizes) -> int:
    keeping = keeping_of_units(scenario.plan, scenario.wants)
    totals = keeping.needs.totals - {"population"}
    series = (
        1 + 2 * len(keeping.layout.bounds) + len(totals) + 4 * bool(totals or keeping.needs.vitals)
    )
    return 4 * len(scenario.plan.lexis.years) * series * cuts.chunks[-1].stop


def size_of(scenarios: list[ScenarioBatch]) -> pb.JobSize:
    plan = scenarios[0].plan
    rows: collections.Counter[str] = collections.Counter()
    memory, sized = 0, {}
    for scenario in scenarios:
        if scenario.run not in sized:
            sized[scenario.run] = _rows_a_region(scenario)
            memory = max(memory, _memory(scenario))
        for name, count in sized[scenario.run].items():
            is_baseline = plan.uncertainty and scenario.name == plan.uncertainty.baseline
            if not (name == "differences" and is_baseline):
                rows[name] += count * len(plan.geography.tree) * len(scenario.members)
        for fitted in scenario.run.fitted:
            if fitted.table in plan.output.tables:
                rows[fitted.table] += fitted.rows * len(scenario.members)
    count = sum(len(scenario.members) for scenario in scenarios)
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
        trajectory_years=len(plan.geography.units) * count * years * max(draws, 1),
        memory_bytes=min(memory + plan.own_bytes, 2**62),
        output_bytes=min(
            sum(n * results.row_bytes(name, levels) for name, n in rows.items()), 2**62
        ),
        table_rows={name: min(n, 2**62) for name, n in rows.items()},
    )


def _rows_a_region(scenario: ScenarioBatch) -> dict[str, int]:
    plan, wants = scenario.plan, scenario.wants
    a_year = dict(wants.rows_a_year)
    if uncertainty := plan.uncertainty:
        a_year |= dict.fromkeys(("intervals", "differences"), wants.reported)
        a_year["draws"] = wants.reported * uncertainty.draws
        a_year["probabilities"] = len(uncertainty.thresholds) + uncertainty.peak
    return {
        name: count * (1 if name in OF_THE_START else len(plan.output.years))
        for name, count in a_year.items()
        if name in plan.output.tables
    }


def _memory(scenario: ScenarioBatch) -> int:
    plan, run, cuts = scenario.plan, scenario.run, cuts_of(scenario)
    tree, years = plan.geography.tree, len(plan.lexis.years)
    path = 8 * years * 2 * len(plan.lexis.ages)
    copies = _COPIES + _MORE_WITH_HIV * bool(run.hiv) + 2 * len(scenario.wants.central.needs.cells)
    family = 1 + max(len(tree.below(unit)) for unit in run.shares.families) if run.shares else 1
    units = len(plan.geography.units) * len(scenario.members)
    tasks = min(-(-units // cuts.units_a_task), _TASKS_AT_ONCE)
    total = tasks * min(cuts.units_a_task, units) * family * path * copies
    if run.is_coupled or plan.output.whole_persons or plan.truth:
        total += len(tree) * path * copies // 2
    if cuts.chunks:
        total += _memory_of_draws(scenario, cuts, tasks, family)
    return total


def _memory_of_draws(scenario: ScenarioBatch, cuts: BlockSizes, tasks: int, family: int) -> int:
    plan, run, wants = scenario.plan, scenario.run, scenario.wants
    tree, draws, chunk = plan.geography.tree, cuts.chunks[-1].stop, len(cuts.chunks[0])
    values = 4 * len(plan.lexis.years) * max(at.stop for at in wants.series.values()) * draws
    a_call = min(cuts.units_a_call, len(plan.geography.units))
    total = tasks * a_call * (2 * family * values + (2 * family - 1) * cuts.bytes_a_draw * chunk)
    if len(plan.geography.above):
        total += (tasks + int(tree.level.max()) + 1) * 2 * cuts.bytes_a_draw * draws
    if "differences" in plan.output.tables:
        total += len(tree) * values
    if run.draws_are_coupled:
        assert isinstance(run.source, Assumptions)
        total += min(units_a_pass(scenario, cuts), len(tree)) * _tally_bytes(scenario, cuts)
        a_draw = cuts.bytes_a_draw + 4 * 6 * 2 * len(plan.lexis.ages)
        total += min(len(cuts.chunks), 2) * len(tree) * chunk * a_draw
    return int(total)

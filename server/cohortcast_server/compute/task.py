"""The work on one block of regions, on a thread or a cluster's worker."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.projection.terms import Rates
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.blocks import BlockSizes, UnitBatch, cuts_of
from cohortcast_server.compute.bookkeeping import Subareas, central_ledgers
from cohortcast_server.compute.central import Trajectory, central_path, whole_path
from cohortcast_server.compute.drawing import Drawing
from cohortcast_server.compute.outcome import BlockResult, Books
from cohortcast_server.domain.regional import Units
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.results.intervals import Series
from cohortcast_server.runtime.runners import checkpoint

_WHOLE_PERSON = 1e-6


@np.errstate(all="ignore")
def solve_whole(scenario: ScenarioBatch, _: None) -> Trajectory:
    return whole_path(scenario.plan, scenario.run, scenario.shifts, scenario.wants.central.needs)


# A ratio of nobody to nobody is no fault: it becomes a null.
@np.errstate(all="ignore")
def project_block(scenario: ScenarioBatch, block: list[UnitBatch]) -> BlockResult:
    outcome, cuts = BlockResult(), cuts_of(scenario)
    for siblings in block:
        checkpoint()
        _project(scenario, siblings, cuts, outcome)
    return outcome


def _project(
    scenario: ScenarioBatch, siblings: UnitBatch, cuts: BlockSizes, outcome: BlockResult
) -> None:
    plan, run, wants = scenario.plan, scenario.run, scenario.wants
    regions, members = plan.geography.units[siblings.positions], siblings.members
    units = Units(regions, scenario.shifts if members is None else run.shifts[members])
    rates = run.source.rates(units) if isinstance(run.source, Assumptions) else None
    path = siblings.path or central_path(plan, run, units, rates, wants.central.needs)
    _note_oddities(outcome, regions, path)
    parts = None
    if run.shares and regions[0] in run.shares.families:
        parts = Subareas(int(regions[0]), *run.shares.split(int(regions[0]), path.people[0]))
    parent = int(plan.geography.tree.parent[regions[0]])
    sums: Books | None = None if parent < 0 else {}
    for its_regions, accounts in central_ledgers(plan, wants, regions, path, rates, parts):
        outcome.add_central(scenario, its_regions, accounts, members)
    _add(sums, None, accounts)

    for first in range(0, len(regions) if cuts.chunks else 0, cuts.units_a_call):
        rows = slice(first, first + cuts.units_a_call)
        own = Rates(*(its if len(its) == 1 else its[rows] for its in rates)) if rates else None
        drawing = Drawing(plan, run, wants, units.part(rows), path.part(rows), own)
        found: dict[int, tuple[Ints, Series]] = {}
        for index, draws in enumerate(cuts.chunks):
            counts = siblings.counts and {k: v[rows] for k, v in siblings.counts[index].items()}
            accounts = fill(scenario, found, draws, drawing.ledgers(draws, parts, counts or None))
            _add(sums, draws, accounts)
        for its_regions, series in found.values():
            checkpoint()
            outcome.add_draws(scenario, its_regions, series)
    if sums is not None:
        outcome.sums.append((parent, len(regions), sums))
    outcome.units += len(regions)


def fill(
    scenario: ScenarioBatch,
    found: dict[int, tuple[Ints, Series]],
    draws: range,
    ledgers: Iterable[tuple[Ints, Accounts]],
) -> Accounts:
    """Read the measures of some draws into the series in `found`. Returns the last accounts."""
    for index, (regions, accounts) in enumerate(ledgers):
        if index not in found:
            found[index] = regions, Series.empty(scenario.plan, scenario.wants, accounts)
        found[index][1].fill(accounts, draws)
    return accounts


def _add(sums: Books | None, draws: range | None, accounts: Accounts) -> None:
    if sums is not None and draws in sums:
        sums[draws].add(accounts.summed())
    elif sums is not None:
        sums[draws] = accounts.summed()


def _note_oddities(outcome: BlockResult, regions: Ints, path: Trajectory) -> None:
    """For each region with one: its number, the first year and the amount."""
    for name, amounts, least in (
        ("missing", path.missing, _WHOLE_PERSON),
        *((text, amounts, 0) for text, amounts in path.warnings.items()),
    ):
        if amounts is not None and (odd := amounts > least).any():
            outcome.oddities.setdefault(name, []).extend(
                (int(regions[row]), int(odd[row].argmax()), float(amounts[row, odd[row]].sum()))
                for row in np.flatnonzero(odd.any(axis=1))
            )

"""What a block of regions yields: its rows, and what has to wait for other blocks."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_proto.framing import Batch
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.measures import rows
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.rows import NO_KEY, Labels, Sheet
from cohortcast_server.measures.tables import OF_THE_START
from cohortcast_server.results import intervals
from cohortcast_server.results.rounding import ROUNDED, essentials

# A region's ledgers: that of the central path under None, and of some draws under their range.
Books = dict[range | None, Accounts]


@dataclass
class BlockResult:
    units: int = 0
    batches: list[Batch] = field(default_factory=list)
    sums: list[tuple[int, int, Books]] = field(default_factory=list)  # parent, children, their sum
    ledgers: list[tuple[Ints, Accounts]] = field(default_factory=list)  # to be rounded or scored
    draws: list[tuple[Ints, Numbers]] = field(default_factory=list)  # to be sent or compared
    oddities: dict[str, list[tuple[int, int, float]]] = field(default_factory=dict)

    def add_central(
        self,
        scenario: ScenarioBatch,
        regions: Ints,
        accounts: Accounts,
        members: Ints | None = None,
    ) -> None:
        plan = scenario.plan
        if plan.output.whole_persons or plan.truth:
            self.ledgers.append((regions, essentials(accounts)))
        names = [
            n for n in scenario.wants.tables if not (plan.output.whole_persons and n in ROUNDED)
        ]
        self.batches += central_rows(scenario, names, regions, accounts, members)

    def add_draws(self, scenario: ScenarioBatch, regions: Ints, series: intervals.Series) -> None:
        plan, places, tables = scenario.plan, scenario.places(regions), scenario.plan.output.tables
        if "probabilities" in tables:
            self.batches.append(series.probabilities(places))
        values = series.reported()
        if {"draws", "differences"} & {*tables}:
            self.draws.append((regions, values))
        if "intervals" in tables:
            self.batches.append(intervals.intervals(plan, scenario.wants, places, values))


def central_rows(
    scenario: ScenarioBatch,
    tables: list[str],
    regions: Ints,
    accounts: Accounts,
    members: Ints | None = None,
) -> list[Batch]:
    plan, places, batches = scenario.plan, scenario.places(regions, members), []
    for name in tables:
        keys, numbers = scenario.wants.tables[name](accounts)
        years = np.zeros(1, np.int64) if name in OF_THE_START else plan.output.years
        if len(years) < len(plan.lexis.years):
            numbers = {k: v if v.shape[1] == 1 else v[:, years] for k, v in numbers.items()}
        further = _parents_and_names(scenario, regions) if name == "regions" else None
        batches.append(
            rows.batch(name, places, plan.lexis.years[years], Sheet(keys, numbers), (), further)
        )
    return batches


def _parents_and_names(scenario: ScenarioBatch, regions: Ints) -> dict[str, Labels]:
    tree = scenario.plan.geography.tree
    texts = {
        "parent": [tree.codes[parent] if parent >= 0 else "" for parent in tree.parent[regions]],
        "name": [tree.names[region] for region in regions],
    }
    columns = {}
    for column, its in texts.items():
        code = {text: index for index, text in enumerate(dict.fromkeys(filter(None, its)))}
        columns[column] = Labels(list(code), np.array([code.get(text, NO_KEY) for text in its]))
    return columns

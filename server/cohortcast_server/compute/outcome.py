"""What a block of regions yields: its rows, and what has to wait for other blocks."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_proto.framing import Batch
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.measures import rows
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.rows import NO_KEY, Labels, Sheet
from cohortcast_server.measures.tables import OF_THE_START
from cohortcast_server.results.intervals import Series
from cohortcast_server.results.rounding import ROUNDED, essentials

# The counts of one region: those of the central path under None, and of draws under their range.
CountsByDraw = dict[range | None, dict[str, Reals]]


@dataclass
class BlockResult:
    units: int = 0
    batches: list[Batch] = field(default_factory=list)
    sums: list[tuple[int, int, CountsByDraw]] = field(default_factory=list)  # parent, children, sum
    accounts: list[tuple[Ints, Accounts]] = field(default_factory=list)  # to be rounded or scored
    draws: list[tuple[Ints, Floats]] = field(default_factory=list)  # to be sent or compared
    warnings: dict[str, list[tuple[int, int, float]]] = field(default_factory=dict)

    def add_central(
        self, batch: ScenarioBatch, regions: Ints, accounts: Accounts, members: Ints | None = None
    ) -> None:
        plan = batch.plan
        if plan.output.whole_persons or plan.truth:
            self.accounts.append((regions, essentials(accounts)))
        names = [
            n for n in batch.outputs.tables if not (plan.output.whole_persons and n in ROUNDED)
        ]
        self.batches += central_rows(batch, names, regions, accounts, members)

    def add_draws(self, batch: ScenarioBatch, regions: Ints, series: Series) -> None:
        places, tables = batch.places(regions), batch.plan.output.tables
        for name in ("probabilities", "intervals", "group_intervals"):
            if name in tables:
                self.batches.append(getattr(series, name)(places))
        if {"draws", "differences"} & {*tables}:
            self.draws.append((regions, series.reported()))


def central_rows(
    batch: ScenarioBatch,
    tables: list[str],
    regions: Ints,
    accounts: Accounts,
    members: Ints | None = None,
) -> list[Batch]:
    plan, places, batches = batch.plan, batch.places(regions, members), []
    for name in tables:
        keys, numbers = batch.outputs.tables[name](accounts)
        years = np.zeros(1, np.int64) if name in OF_THE_START else plan.output.years
        if len(years) < len(plan.lexis.years):
            numbers = {k: v if v.shape[1] == 1 else v[:, years] for k, v in numbers.items()}
        further = _parents_and_names(batch, regions) if name == "regions" else None
        batches.append(
            rows.batch(name, places, plan.lexis.years[years], Sheet(keys, numbers), (), further)
        )
    return batches


def _parents_and_names(batch: ScenarioBatch, regions: Ints) -> dict[str, Labels]:
    tree = batch.plan.geography.tree
    texts = {
        "parent": [tree.codes[parent] if parent >= 0 else "" for parent in tree.parent[regions]],
        "name": [tree.names[region] for region in regions],
    }
    columns = {}
    for column, its in texts.items():
        code = {text: index for index, text in enumerate(dict.fromkeys(filter(None, its)))}
        columns[column] = Labels(list(code), np.array([code.get(text, NO_KEY) for text in its]))
    return columns

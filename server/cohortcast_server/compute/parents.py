"""Ancestors as the sums of their children, each finished as soon as its last child is."""

from __future__ import annotations

import numpy as np

from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.drawing import accounts_of_draws
from cohortcast_server.compute.outcome import BlockResult, CountsByDraw
from cohortcast_server.measures.accounts import Accounts, stacked
from cohortcast_server.results.intervals import Series, base_year


class Parents:
    def __init__(self, batch: ScenarioBatch) -> None:
        self._batch, self._tree = batch, batch.plan.geography.tree
        self._awaited = self._tree.children.copy()
        self._sums: dict[int, CountsByDraw] = {}

    @np.errstate(all="ignore")
    def take(self, outcome: BlockResult) -> None:
        """Add an outcome's sums, and give it the rows of the ancestors that they complete."""
        batch, done = self._batch, {}
        for parent, children, counts in outcome.sums:
            while parent >= 0 and self._is_completed_by(parent, children, counts):
                counts = self._sums.pop(parent)
                central = {name: its.copy() for name, its in counts[None].items()}
                done[parent] = Accounts(batch.outputs.central.layout, central)
                if len(counts) > 1:
                    self._add_draws(outcome, parent, done[parent], counts)
                parent, children = int(self._tree.parent[parent]), 1
        outcome.sums.clear()
        if done:
            outcome.add_central(batch, np.array(list(done)), stacked(list(done.values())))

    def _add_draws(
        self, outcome: BlockResult, region: int, central: Accounts, counts: CountsByDraw
    ) -> None:
        batch = self._batch
        series = Series(batch.plan, batch.outputs, base_year(batch.outputs, central))
        for draws, its in counts.items():
            if draws is not None:
                series.fill(accounts_of_draws(batch, its), draws)
        outcome.add_draws(batch, np.array([region]), series)

    def _is_completed_by(self, parent: int, children: int, counts: CountsByDraw) -> bool:
        sums = self._sums.setdefault(parent, counts)
        for draws, its in counts.items() if sums is not counts else ():
            for name, array in its.items():
                sums[draws][name] += array
        self._awaited[parent] -= children
        return not self._awaited[parent]

"""Ancestors as the sums of their children, each finished as soon as its last child is."""

from __future__ import annotations

import numpy as np

from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.outcome import BlockResult, Books
from cohortcast_server.compute.task import fill
from cohortcast_server.measures.accounts import stacked
from cohortcast_server.results.intervals import Series


class Parents:
    def __init__(self, scenario: ScenarioBatch) -> None:
        self._scenario, self._tree = scenario, scenario.plan.geography.tree
        self._awaited = self._tree.children.copy()
        self._sums: dict[int, Books] = {}

    @np.errstate(all="ignore")
    def take(self, outcome: BlockResult) -> None:
        """Add an outcome's sums, and give it the rows of the ancestors that they complete."""
        done: dict[int, Books] = {}
        for parent, children, books in outcome.sums:
            while parent >= 0 and self._is_completed_by(parent, children, books):
                done[parent] = self._sums.pop(parent)
                books = {draws: accounts.summed() for draws, accounts in done[parent].items()}
                parent, children = int(self._tree.parent[parent]), 1
        if not done:
            return
        regions, scenario = np.array(list(done)), self._scenario
        found: dict[int, tuple[np.ndarray, Series]] = {}
        for draws in done[regions[0]]:
            accounts = stacked([books[draws] for books in done.values()])
            if draws is None:
                outcome.add_central(scenario, regions, accounts)
            else:
                fill(scenario, found, draws, [(regions, accounts)])
        for _, series in found.values():
            outcome.add_draws(scenario, regions, series)

    def _is_completed_by(self, parent: int, children: int, books: Books) -> bool:
        if parent in self._sums:
            for draws, accounts in books.items():
                self._sums[parent][draws].add(accounts)
        else:
            self._sums[parent] = books
        self._awaited[parent] -= children
        return not self._awaited[parent]

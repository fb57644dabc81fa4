"""The scenarios of a run that are computed in one sweep over the regions."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_server.caching import cached
from cohortcast_server.plan.plan import Plan
from cohortcast_server.plan.run import Run
from cohortcast_server.results.rows import Labels, Places
from cohortcast_server.results.wants import Wants, wants_of


@dataclass(frozen=True, eq=False)
class Scenario:
    """One member of a run; or, where regions need no sums, draws or steering, all of them."""

    plan: Plan
    run: Run
    members: range

    @cached
    def wants(self) -> Wants:
        return wants_of(self.plan, self.run)

    @property
    def name(self) -> str:
        return self.run.names[self.members.start]

    @property
    def shifts(self) -> Floats:
        return self.run.shifts[self.members.start : self.members.start + 1]

    def places(self, regions: Ints, members: Ints | None = None) -> Places:
        tree = self.plan.geography.tree
        members = np.full(len(regions), self.members.start) if members is None else members
        return Places(
            _labels(self.run.names, members), _labels(tree.codes, regions), tree.level[regions]
        )

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's workers need this run only, and make the formulas again."""
        plan = dataclasses.replace(self.plan, runs=[], census=None)
        return {"plan": plan, "run": self.run, "members": self.members}


def _labels(names: list[str] | tuple[str, ...], numbers: Ints) -> Labels:
    first, past = int(numbers.min()), int(numbers.max()) + 1
    if past - first <= len(numbers):
        return Labels(names[first:past], numbers - first)
    used, codes = np.unique(numbers, return_inverse=True)
    return Labels([names[number] for number in used], codes)


def scenarios_of(plan: Plan) -> Iterator[Scenario]:
    """A baseline comes first, since the others are compared with it."""
    is_plain = not (
        plan.uncertainty or plan.output.whole_persons or plan.geography.tree.level.any()
    )
    found = []
    for run in plan.runs:
        count = len(run.names)
        size = count if is_plain and not run.is_coupled else 1
        found += [
            Scenario(plan, run, range(first, first + size)) for first in range(0, count, size)
        ]
    baseline = plan.uncertainty.baseline if plan.uncertainty else None
    yield from sorted(found, key=lambda scenario: scenario.name != baseline)

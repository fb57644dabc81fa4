"""The scenarios that are computed in one sweep over the regions."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_server.components.trajectories import Trajectories
from cohortcast_server.measures.rows import Labels, Places
from cohortcast_server.plan.plan import Plan
from cohortcast_server.plan.scenario import Scenario
from cohortcast_server.projection.model import Model
from cohortcast_server.results.output_plan import OutputPlan, output_plan_of
from cohortcast_server.runtime.caching import cached


@dataclass(frozen=True, eq=False)
class ScenarioBatch:
    """One member of a `Scenario`; or, where regions need no sums, draws or control, them all."""

    plan: Plan
    scenario: Scenario
    members: range

    @cached
    def outputs(self) -> OutputPlan:
        return output_plan_of(self.plan, self.scenario)

    @cached
    def trajectories(self) -> Trajectories | None:
        components = self.scenario.model.components
        return Trajectories(components) if components else None

    @property
    def model(self) -> Model:
        return self.scenario.model

    @property
    def name(self) -> str:
        return self.scenario.names[self.members.start]

    @property
    def shifts(self) -> Floats:
        return self.scenario.shifts[self.members.start : self.members.start + 1]

    def places(self, regions: Ints, members: Ints | None = None) -> Places:
        tree = self.plan.geography.tree
        members = np.full(len(regions), self.members.start) if members is None else members
        return Places(
            _labels(self.scenario.names, members), _labels(tree.codes, regions), tree.level[regions]
        )

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's workers need this scenario only, and make the formulas again."""
        plan = dataclasses.replace(self.plan, scenarios=[], census=None)
        return {"plan": plan, "scenario": self.scenario, "members": self.members}


def _labels(names: list[str] | tuple[str, ...], numbers: Ints) -> Labels:
    if len(names) == 1:
        return Labels(names, numbers)
    first, past = int(numbers.min()), int(numbers.max()) + 1
    if past - first <= len(numbers):
        return Labels(names[first:past], numbers - first)
    used, codes = np.unique(numbers, return_inverse=True)
    return Labels([names[number] for number in used], codes)


def batches_of(plan: Plan) -> Iterator[ScenarioBatch]:
    """A baseline comes first, since the others are compared with it."""
    is_plain = not (
        plan.uncertainty or plan.output.whole_persons or plan.geography.tree.level.any()
    )
    found = []
    for scenario in plan.scenarios:
        count = len(scenario.names)
        size = count if is_plain and not scenario.model.is_coupled else 1
        found += [
            ScenarioBatch(plan, scenario, range(first, first + size))
            for first in range(0, count, size)
        ]
    baseline = plan.uncertainty.baseline if plan.uncertainty else None
    yield from sorted(found, key=lambda batch: batch.name != baseline)

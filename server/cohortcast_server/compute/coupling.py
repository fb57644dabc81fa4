"""What joins regions at the end of each step: moves, and scaling to parents."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.areas.scaling import scale_to_parent
from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_server.domain.tree import NO_PARENT
from cohortcast_server.plan.plan import Plan
from cohortcast_server.plan.scenario import Scenario


def projected_regions(plan: Plan, run: Scenario) -> Ints:
    """The units, followed by their ancestors if those are projected too."""
    geography = plan.geography
    return np.concatenate([geography.units, geography.above]) if run.to_parents else geography.units


class Coupling:
    """People are (projected region, sex, age, draw), contiguous, and are changed in place."""

    def __init__(self, plan: Plan, run: Scenario) -> None:
        self._run, self._geography = run, plan.geography
        regions, tree = projected_regions(plan, run), plan.geography.tree
        self.sizes = plan.base.people[regions].sum(axis=(1, 2)) + 1.0
        order = np.argsort(tree.parent[regions], kind="stable")
        parents, cuts = np.unique(tree.parent[regions][order], return_index=True)
        children = dict(zip(parents.tolist(), np.split(order, cuts[1:]), strict=True))
        self.tops = children.get(NO_PARENT, order[:0])
        # Each parent's position and its children's, from the top down.
        self.families = [
            (position, children[int(regions[position])])
            for position in reversed(range(len(plan.geography.units), len(regions)))
        ]

    def move(self, people: Numbers, step: int) -> tuple[Numbers, Numbers]:
        """Returns the units' net gains, and those who were not there to leave: (unit, draw)."""
        own = people[: len(self._geography.units)]
        before = own.copy() if self.families else None
        opening = own.sum(axis=(1, 2), dtype=np.float64)
        missing = sum(moves.apply(own, step) for moves in self._run.moves)
        if before is not None:
            # An ancestor's own projection must see the moves across its border.
            gains = np.concatenate([own - before, np.zeros_like(people[len(own) :])])
            for parent, children in reversed(self.families):
                gains[parent] = gains[children].sum(axis=0)
                people[parent] = np.maximum(people[parent] + gains[parent], 0)
        return own.sum(axis=(1, 2), dtype=np.float64) - opening, missing

    def scale(self, people: Numbers) -> None:
        flat = people.reshape(len(people), -1)
        for parent, children in self.families:
            own = flat[children]
            scale_to_parent(own, flat[parent], self.sizes[children], np.empty_like(own[0]))
            flat[children] = own

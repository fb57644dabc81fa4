"""All that decides one scenario's future people, and what joins its regions in each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cohortcast_kernel.areas.scaling import CELLS_AT_ONCE, scale_to_parent
from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_server.components.assumptions import Components
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.hiv.assumptions import Hiv
from cohortcast_server.runtime.caching import cached
from cohortcast_server.subnational.ancestors import ParentControl
from cohortcast_server.subnational.controls import Control
from cohortcast_server.subnational.moves import Moves


class WithoutRates(Protocol):
    def people(self, regions: Ints) -> Floats:
        """(region, year, sex, age)."""


@dataclass(frozen=True, eq=False)
class Model:
    """It has `components`, or else a path for each group. Its methods change people in place.

    Their `people` are (projected region, tile, group, sex, age, lane), and contiguous.
    """

    lexis: LexisGrid
    units: Ints
    base: Floats  # (region, group, sex, age), without those held out
    components: Components | None = None
    paths: Sequence[WithoutRates] = ()
    hiv: Hiv | None = None
    moves: Sequence[Moves] = ()
    parents: ParentControl | None = None
    controls: list[tuple[slice, Control]] = field(default_factory=list)  # each for some groups

    @property
    def regions(self) -> Ints:
        """The units, followed by those of their ancestors that are projected too."""
        return self.parents.regions if self.parents else self.units

    @property
    def draws_are_coupled(self) -> bool:
        return bool(self.parents or self.moves)

    @property
    def is_coupled(self) -> bool:
        return self.draws_are_coupled or bool(self.controls)

    @cached
    def sizes(self) -> Floats:
        """(projected region,): by which they share a parent's cell that none has anyone in."""
        return np.asarray(self.base[self.regions].sum(axis=(1, 2, 3)) + 1.0)

    def move(self, people: Reals, step: int, carried: Sequence[Floats] = ()) -> Reals:
        """As `Moves.apply`. An ancestor's own projection must see the moves across its border."""
        count, everything = len(self.units), [people, *carried]
        before = [its[:count].copy() for its in everything] if self.parents else []
        of_units = [its[:count] for its in carried]
        unmet = sum(moves.apply(people[:count], step, of_units) for moves in self.moves)
        for now, then in zip(everything, before, strict=False):
            gains = np.concatenate([now[:count] - then, np.zeros_like(now[count:])])
            for parent, children in reversed(self.parents.families if self.parents else ()):
                gains[parent] = gains[children].sum(axis=0)
                now[parent] = np.maximum(now[parent] + gains[parent], 0)
        return np.asarray(unmet)

    def scale_to_parents(self, people: Reals, _: int) -> None:
        for parent, children in self.parents.families if self.parents else ():
            scale_children(people, children, people[parent], self.sizes)

    def control(self, people: Reals, step: int) -> None:
        """Of a central path. A control without groups scales all groups of a cell by one factor."""
        for groups, control in self.controls:
            own = np.asarray(people[: len(self.units), 0, groups, ..., 0], np.float64)
            if own.shape[1] == 1:
                control.apply(own[:, 0], step)
                continue
            free = own.sum(axis=1)
            control.apply(scaled := free.copy(), step)
            weights = np.where(free[:, None] > 0, own, own.sum(axis=(2, 3), keepdims=True) + 1e-9)
            own += (scaled - free)[:, None] * weights / weights.sum(axis=1, keepdims=True)


def scale_children(people: Reals, children: Ints, parent: Reals, sizes: Floats) -> None:
    """Make those rows of `people` add up to `parent`, cell by cell."""
    rows, scratch = people.reshape(len(people), -1), np.empty(CELLS_AT_ONCE, people.dtype)
    scale_to_parent(rows, children, parent.reshape(-1), sizes, scratch)

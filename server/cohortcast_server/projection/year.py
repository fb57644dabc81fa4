"""The order of a year, for central paths and draws alike.

People survive, bear and migrate in the kernel's step. Then come the adjustments, and the tally.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple, Protocol

from cohortcast_kernel.arrays import Floats32, Reals
from cohortcast_kernel.projection.draws import MigrationError
from cohortcast_kernel.projection.terms import ADJUSTMENT, DEATHS, NET_MIGRATION
from cohortcast_server.runtime.runners import checkpoint


class Scaling(NamedTuple):
    """What an adjustment did to the central path, for draws to repeat: people x factor + addend."""

    terms: Floats32  # (unit, year, factor or addend, group, sex, age)

    def __call__(self, people: Reals, step: int) -> None:
        people *= self.terms[:, step, :1, ..., None]
        people += self.terms[:, step, 1:, ..., None]


# It changes the closing people (unit, tile, group, sex, age, lane) of a step, in place.
Adjustment = Callable[[Reals, int], object]
# What the draws' kernel can do by itself, and so without leaving it after each step.
Fused = Scaling | MigrationError


class Adjustments(NamedTuple):
    """In the order in which they act."""

    aids: Adjustment | Scaling | None = None
    migration_error: MigrationError | None = None
    moves: Adjustment | None = None
    parents: Adjustment | None = None
    control: Adjustment | Scaling | None = None


# The flow under which each is booked.
_FLOWS = DEATHS, NET_MIGRATION, NET_MIGRATION, ADJUSTMENT, ADJUSTMENT


class Population(Protocol):
    def advance(self, steps: range, fused: list[tuple[Fused, int]], pauses: bool) -> None:
        """Take the steps. If it `pauses`, `adjust` and `close` follow each one."""

    def adjust(self, adjustment: Adjustment, step: int, flow: int) -> None:
        """Apply it to the closing people, and book the change."""

    def close(self, step: int) -> None: ...


def project(
    population: Population, adjustments: Adjustments, steps: range, must_pause: bool = False
) -> None:
    present = [its for its in zip(adjustments, _FLOWS, strict=True) if its[0] is not None]
    fused = list(itertools.takewhile(lambda its: isinstance(its[0], Fused), present))
    if len(fused) == len(present) and not must_pause:
        population.advance(steps, fused, pauses=False)  # type: ignore[arg-type]
        return
    for step in steps:
        checkpoint()
        population.advance(range(step, step + 1), fused, pauses=True)  # type: ignore[arg-type]
        for adjustment, flow in present[len(fused) :]:
            population.adjust(adjustment, step, flow)  # type: ignore[arg-type]
        population.close(step)

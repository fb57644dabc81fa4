"""Life tables at closely spaced life expectancies, between which any other is interpolated."""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.batches import as_rows, first_index
from cohortcast_kernel.jit import kernel, part

LOWEST_E0, HIGHEST_E0 = 20.0, 100.0


class UnreachableError(ValueError):
    """`e0[index]` lies outside `lowest` to `highest`, the range that its pattern can reach."""

    def __init__(self, index: tuple[int, ...], lowest: float, highest: float) -> None:
        super().__init__(index, lowest, highest)
        self.index, self.lowest, self.highest = index, lowest, highest


class Ladder(NamedTuple):
    """`survival_terms` is (sex, rung, 2, entry). `e0` is (sex, rung), and rises."""

    survival_terms: Floats
    e0: Floats

    def at(self, e0: Floats) -> Floats:
        """Survival terms (..., sex, 2, entry) for `e0` (..., sex); NaN off the ladder."""
        wanted, entries = as_rows(e0, 0), self.survival_terms.shape[-1]
        out = np.empty((len(wanted), 2, entries))
        _interpolate(self.survival_terms, self.e0, wanted, out)
        return out.reshape(*e0.shape, 2, entries)


def require_usual_range(e0: Floats) -> None:
    """Raise UnreachableError for a life expectancy that no model is meant for."""
    outside = ~((e0 >= LOWEST_E0) & (e0 <= HIGHEST_E0))
    if outside.any():
        raise UnreachableError(first_index(outside), LOWEST_E0, HIGHEST_E0)


@part
def blend(low: Floats, high: Floats, e0_low: float, e0_high: float, e0: float, out: Floats) -> None:
    """Fill one table that lies between two others."""
    weight = (e0 - e0_low) / (e0_high - e0_low) if e0_low <= e0 <= e0_high else np.nan
    for row in range(2):
        for entry in range(out.shape[1]):
            out[row, entry] = low[row, entry] + weight * (high[row, entry] - low[row, entry])


@kernel
def _interpolate(tables: Floats, rungs: Floats, e0: Floats, out: Floats) -> None:
    for row in range(len(e0)):
        sex, low, span = row % 2, 0, rungs.shape[1] - 1
        while span > 1:
            half = span // 2
            low += half * (rungs[sex, low + half] <= e0[row])
            span -= half
        high = low + 1
        blend(
            tables[sex, low],
            tables[sex, high],
            rungs[sex, low],
            rungs[sex, high],
            e0[row],
            out[row],
        )

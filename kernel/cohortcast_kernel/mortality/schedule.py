"""Death rates in their own age groups, and merging those groups into the projection's."""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.ages.groups import even_bounds
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import as_rows
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.mortality.survival_terms import (
    EXTRA_ENTRIES,
    INFANT,
    STAYING,
    UNDER_FIVE,
    U,
    V,
)


class Schedule(NamedTuple):
    """Death rates and separation factors, each (..., sex, group)."""

    mx: Floats
    ax: Floats
    bounds: Ints

    def survival_terms(self, step: int, open_age: int) -> Floats:
        """Its groups must nest in the projection's, with a bound at age 1."""
        cuts = cut_points(self.bounds, step, open_age)
        mx, entries = as_rows(self.mx), len(cuts) + EXTRA_ENTRIES
        out = np.empty((len(mx), 2, entries))
        _merge_rows(mx, as_rows(self.ax), self.bounds, cuts, out)
        return out.reshape(*self.mx.shape[:-1], 2, entries)


def cut_points(bounds: Ints, step: int, open_age: int) -> Ints:
    """Which of the given groups starts each of the projection's."""
    return np.searchsorted(bounds, even_bounds(step, open_age))


@part
def _pass_through(
    mx: Floats, ax: Floats, bounds: Ints, first: int, end: int
) -> tuple[float, float]:
    """Years lived in some closed groups, and survivors of them, per entrant."""
    lived, alive = 0.0, 1.0
    for group in range(first, end):
        width = bounds[group + 1] - bounds[group]
        mean_alive = alive / (1.0 + (width - ax[group]) * mx[group])
        lived += width * mean_alive
        alive = mean_alive * max(1.0 - ax[group] * mx[group], 0.0)
    return lived, alive


@part
def _as_one_group(
    mx: Floats, ax: Floats, bounds: Ints, first: int, end: int
) -> tuple[float, float]:
    """a m and (width - a) m of the one group that has the same q and L as these."""
    width = bounds[end] - bounds[first]
    lived, alive = _pass_through(mx, ax, bounds, first, end)
    return max(1.0 - width * alive / lived, 0.0), max(width / lived - 1.0, 0.0)


@part
def merge(mx: Floats, ax: Floats, bounds: Ints, cuts: Ints, out: Floats) -> None:
    """Fill one table's survival terms."""
    groups, last, step = len(cuts), len(bounds) - 1, bounds[cuts[1]]
    out[U, 0] = 0.0
    if step == 1:
        for age in range(groups - 1):
            out[U, age + 1] = min(ax[age] * mx[age], 1.0)
            out[V, age] = (1.0 - ax[age]) * mx[age]
    else:
        for age in range(groups - 1):
            out[U, age + 1], out[V, age] = _as_one_group(mx, ax, bounds, cuts[age], cuts[age + 1])

    lived, alive = _pass_through(mx, ax, bounds, cuts[groups - 1], last)
    open_rate = mx[last] / (lived * mx[last] + alive)
    out[V, groups - 1] = step * open_rate - out[U, groups - 1]
    out[U, groups + STAYING], out[V, groups + STAYING] = out[U, groups - 1], out[V, groups - 1]

    out[U, groups + INFANT], out[V, groups + INFANT] = ax[0] * mx[0], (1.0 - ax[0]) * mx[0]
    five = 1
    while five < last and bounds[five] < 5:
        five += 1
    u, v = _as_one_group(mx, ax, bounds, 0, five) if bounds[five] == 5 else (np.nan, np.nan)
    out[U, groups + UNDER_FIVE], out[V, groups + UNDER_FIVE] = u, v


@kernel
def _merge_rows(mx: Floats, ax: Floats, bounds: Ints, cuts: Ints, out: Floats) -> None:
    for row in range(len(mx)):
        merge(mx[row], ax[row], bounds, cuts, out[row])

"""Urban and rural people by the difference between their growth rates (URGD)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cohortcast_kernel.areas.fitting import Fit, fit_margins
from cohortcast_kernel.arrays import Floats


def urban_share(initial: Floats, growth_difference: Floats) -> Floats:
    """The urban share (region, step + 1), whose log odds rise by each step's difference.

    `initial` is (region,), and `growth_difference` (region, step) is for a whole step.
    """
    gain = np.exp(np.cumsum(np.pad(growth_difference, ((0, 0), (1, 0))), axis=1))
    urban = initial[:, None] * gain
    return urban / (urban + 1 - initial[:, None])


def split_urban(
    people: Floats,
    share: Floats,
    urban_ages: Floats,
    rural_ages: Floats,
    fit: Callable[[Floats, Floats, Floats], Fit] = fit_margins,
) -> Fit:
    """Split `people` (region, year, sex, age) so that `share` (region, year) of them are urban.

    The age patterns are (region, sex, age). Only their ratio matters: where both are zero, a cell
    is as urban as the average. The table is (region, year, urban or rural, sex, age).
    """
    seed = np.stack(np.broadcast_arrays(urban_ages, rural_ages), axis=1)
    total = seed.sum(axis=(2, 3), keepdims=True)
    seed = np.divide(seed, total, out=np.zeros_like(seed), where=total > 0)
    seed = np.where(seed.sum(axis=1, keepdims=True) > 0, seed, 1.0)
    cells = people.reshape(*people.shape[:2], -1)
    rows = np.stack([share, 1 - share], axis=-1) * cells.sum(axis=-1, keepdims=True)
    table, miss = fit(seed.reshape(len(seed), 1, 2, -1), rows, cells)
    return Fit(table.reshape(*rows.shape, *people.shape[2:]), miss)

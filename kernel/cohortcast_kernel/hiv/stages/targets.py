"""From the figures for 31 December to a target for every sub-step."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.hiv.stages.state import SUB_STEPS, Targets


def art_targets(
    figures: Floats, years: Ints, is_share: NDArray[np.bool_], start: float, steps: int
) -> Targets:
    """Targets with a first axis of steps, from `figures` (unit, sex, year) at the end of `years`.

    `start` is the first step's date, as 1970.5 for 1 July 1970, and is rounded to a sub-step.
    Between two counts, or two shares, the goal is linear, and it is held beyond the ends. From one
    kind to the other, a sub-step with n more to go closes 1 / (n + 1) of the gap to the later one.
    """
    ends = round(start * SUB_STEPS) + 1 + np.arange(steps * SUB_STEPS).reshape(steps, SUB_STEPS)
    dates = SUB_STEPS * (years + 1)
    # 31 December opens the next stretch, unless it ends the step.
    following = np.searchsorted(dates, ends, side="right")
    following[:, -1] = np.searchsorted(dates, ends[:, -1], side="left")
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(dates) - 1)
    to_go = np.where(before == after, 0, dates[after] - ends)
    is_alike = is_share[before] == is_share[after]
    weight = np.where(is_alike, to_go / np.maximum(dates[after] - dates[before], 1), 0.0)
    goal = weight * figures[..., before] + (1 - weight) * figures[..., after]
    return Targets(
        np.ascontiguousarray(np.moveaxis(goal, 2, 0)),
        is_share[after].astype(np.float64),
        np.where(is_alike, 1.0, 1 / (to_go + 1)),
    )

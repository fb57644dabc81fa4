"""Counts in any age groups, put on the projection's."""

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.ages.groups import add_up, checked_bounds, even_bounds, nests
from cohortcast_kernel.ages.monotone import split_monotone
from cohortcast_kernel.ages.multipliers import split_by_multipliers
from cohortcast_kernel.ages.oldest import AGES_FITTED, spread_open_group
from cohortcast_kernel.ages.pclm import split_pclm
from cohortcast_kernel.arrays import Floats, Ints

SPLITS = ("monotone", "sprague", "beers", "pclm")


def regroup(
    counts: Floats,
    bounds: ArrayLike,
    step: int,
    open_age: int,
    method: str = "monotone",
    person_years: Floats | None = None,
) -> Floats:
    """Split or sum (..., group) into groups `step` wide, keeping every given group's total.

    `person_years` (..., age), on the new groups, guides the extension of the open group. Only
    "monotone" takes signed counts, such as net migrants. Raises AgeGroupsError.
    """
    counts, lower = np.asarray(counts, dtype=np.float64), checked_bounds(bounds)
    wanted, given_open_age = even_bounds(step, open_age), int(lower[-1])
    if nests(lower, wanted):
        return add_up(counts, lower, wanted)
    if nests(lower, wanted[wanted <= given_open_age]):
        method = "monotone"  # Nothing is split, so no method may refuse these groups.
    closed, oldest = _split(counts[..., :-1], lower, method), counts[..., -1:]
    if given_open_age < open_age:
        below = closed[..., -AGES_FITTED:].sum(axis=-1)
        oldest = spread_open_group(
            below, counts[..., -1], given_open_age, step, open_age, person_years
        )
    singles = np.concatenate([closed, oldest], axis=-1)
    return singles if singles.shape[-1] == len(wanted) else np.add.reduceat(singles, wanted, -1)


def _split(closed: Floats, bounds: Ints, method: str) -> Floats:
    if len(bounds) == bounds[-1] + 1:
        return closed
    if method == "monotone":
        return split_monotone(closed, bounds, np.arange(bounds[-1] + 1.0))
    if method == "pclm":
        return split_pclm(closed, bounds)
    return split_by_multipliers(closed, bounds, method)

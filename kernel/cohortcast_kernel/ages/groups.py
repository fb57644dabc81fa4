"""Age groups, each named by its lower bound. The last is open."""

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import as_integers


class AgeGroupsError(ValueError):
    """The age groups do not suit a method. The message is a clause that says why."""


def checked_bounds(bounds: ArrayLike) -> Ints:
    """Lower bounds that start at 0 and rise."""
    lower = as_integers(bounds)
    if lower[0] != 0:
        raise AgeGroupsError(f"ages 0-{lower[0] - 1} are missing")
    if (lower[1:] <= lower[:-1]).any():
        raise AgeGroupsError("the lower bounds of the age groups must rise")
    return lower


def even_bounds(width: int, open_age: int) -> Ints:
    """0, width, 2 width, ... open_age."""
    return np.arange(0, open_age + 1, width, dtype=np.int64)


def nests(bounds: Ints, wider: Ints) -> bool:
    """Whether every group of `wider` is a sum of whole groups of `bounds`."""
    return set(wider.tolist()) <= set(bounds.tolist())


def add_up(counts: Floats, bounds: Ints, wider: Ints) -> Floats:
    """Sum (..., group) into the wider groups in which they nest."""
    return np.add.reduceat(counts, np.searchsorted(bounds, wider), axis=-1)


def rescaled(singles: Floats, totals: Floats, bounds: Ints) -> Floats:
    """Scale single ages (..., age) to the totals of closed groups, which end at `bounds[-1]`.

    A group that holds nobody is filled evenly.
    """
    widths = np.diff(bounds)
    sums = np.repeat(np.add.reduceat(singles, bounds[:-1], axis=-1), widths, axis=-1)
    shares = np.broadcast_to(np.repeat(1.0 / widths, widths), singles.shape).copy()
    np.divide(singles, sums, out=shares, where=sums > 0)
    return shares * np.repeat(totals, widths, axis=-1)

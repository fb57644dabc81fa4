"""Age groups, each named by its lower bound, and the mapping from one set of them to another."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import as_integers

Real = TypeVar("Real", bound=np.floating[Any])


class AgeGroupsError(ValueError):
    """The age groups do not suit a method. The message is a clause that says why."""


class AgeBands:
    """Bands of ages, such as a table's, laid over the age groups in which people are held.

    `ages` are the groups' lower bounds; the last group is open. `lower` are the bands' lower
    bounds, and the last band ends before `stop`, or is open. Ages may lie outside every band.

    A bound inside a closed group cuts it in proportion to years of age. Nothing can cut the open
    group: it belongs to the band in which it starts, and later bands are folded into that one.

    >>> bands = AgeBands([0, 5, 10, 15], lower=[0, 7], stop=15)
    >>> bands.total(np.array([100.0, 50.0, 40.0, 900.0]))
    array([120.,  70.])
    >>> bands.spread(np.array([2.0, 3.0]), outside=1.0)
    array([2. , 2.6, 3. , 1. ])
    """

    def __init__(self, ages: ArrayLike, lower: ArrayLike, stop: int | None = None) -> None:
        self.ages, given = as_integers(ages), as_integers(lower)
        open_age = int(self.ages[-1])
        self.lower: Ints = given[given <= open_age] if given[0] <= open_age else self.ages[-1:]
        self.stop = stop if stop is not None and stop <= open_age else None
        # Groups and bands cut each other into pieces, each of which lies in one of both.
        cuts = np.union1d(self.ages, [*self.lower, self.stop or open_age])
        self._group = np.searchsorted(self.ages, cuts, side="right") - 1
        self._band = np.searchsorted(self.lower, cuts, side="right") - 1
        self._band[cuts >= (self.stop or np.inf)] = -1
        widths = np.diff(self.ages, append=open_age + 1)
        self._fraction = np.diff(cuts, append=open_age + 1) / widths[self._group]
        self._group_starts = np.searchsorted(cuts, self.ages)
        self._band_starts = np.searchsorted(cuts, self.lower)
        self._end = int(np.searchsorted(cuts, self.stop or np.inf))

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def cuts_groups(self) -> bool:
        """Whether a bound falls inside a group."""
        return len(self._group) > len(self.ages)

    @property
    def covers_all(self) -> bool:
        """Whether every age is in a band."""
        return bool((self._band >= 0).all())

    @property
    def overlap(self) -> Floats:
        """(band, age): the fraction of each group that lies in each band."""
        return self.spread(np.eye(len(self)))

    def total(self, people: NDArray[Real], axis: int = -1) -> NDArray[Real]:
        """The people in each band: from (..., age) to (..., band), or along `axis`."""
        inside = _part(self._pieces(people, axis), self._end, axis)
        return np.add.reduceat(inside, self._band_starts, axis=axis)

    def spread(self, values: NDArray[Real], outside: float = 0.0, axis: int = -1) -> NDArray[Real]:
        """Each band's rate or factor at each age: from (..., band) to (..., age).

        Ages in no band get `outside`, and a group that is cut gets the mean over its years.
        """
        pieces = values.take(self._band, axis=axis)
        if not self.covers_all:
            np.moveaxis(pieces, axis, 0)[self._band < 0] = outside
        if not self.cuts_groups:
            return pieces
        return np.add.reduceat(self._weighted(pieces, axis), self._group_starts, axis=axis)

    def share_out(
        self, counts: NDArray[Real], weights: NDArray[Real], axis: int = -1
    ) -> NDArray[Real]:
        """Counts (..., band) over their ages, in proportion to `weights` (..., age).

        A band with no weight gets nobody.
        """
        there = self.total(weights, axis)
        each = np.where(there > 0, counts / np.where(there > 0, there, 1), 0)
        return np.asarray(self.spread(each, axis=axis) * weights)

    def folded(self, counts: NDArray[Real], axis: int = -1) -> NDArray[Real]:
        """Counts in the bands as they were given, with those inside the open group added up."""
        return np.add.reduceat(counts, np.arange(len(self)), axis=axis)

    def _pieces(self, people: NDArray[Real], axis: int) -> NDArray[Real]:
        if not self.cuts_groups:
            return people
        return self._weighted(people.take(self._group, axis=axis), axis)

    def _weighted(self, pieces: NDArray[Real], axis: int) -> NDArray[Real]:
        shape = [1] * pieces.ndim
        shape[axis] = -1
        return np.asarray(pieces * self._fraction.astype(pieces.dtype).reshape(shape))


def _part(values: NDArray[Real], stop: int, axis: int) -> NDArray[Real]:
    return values[(slice(None),) * (axis % values.ndim) + (slice(stop),)]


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
    return AgeBands(bounds, wider).total(counts)


def rescaled(singles: Floats, totals: Floats, bounds: Ints) -> Floats:
    """Scale single ages (..., age) to the totals of closed groups, which end at `bounds[-1]`.

    A group that holds nobody is filled evenly.
    """
    widths = np.diff(bounds)
    sums = np.repeat(np.add.reduceat(singles, bounds[:-1], axis=-1), widths, axis=-1)
    shares = np.broadcast_to(np.repeat(1.0 / widths, widths), singles.shape).copy()
    np.divide(singles, sums, out=shares, where=sums > 0)
    return shares * np.repeat(totals, widths, axis=-1)

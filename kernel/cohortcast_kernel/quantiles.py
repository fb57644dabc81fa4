"""Exact sample quantiles, as `numpy.quantile` defines them by default, without a sort.

Each value of a row gets a one-byte key that rises with it. Bisection on the keys, a vector at a
time, finds the key of a wanted rank, and only the few values with that key are searched.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.vectors import (
    BYTES,
    MOST_BYTES_COUNTED,
    count_below,
    greater,
    lesser,
    lowest_bit,
    matches,
)

Keys = NDArray[np.int8]

# The highest key only pads a row.
_LOWEST_KEY, _PADDING = -128, 127
_FEW = 24


def mean_and_quantiles(draws: Reals, probabilities: Sequence[float], count: int = 0) -> Floats:
    """From (..., draw) to (1 + probability, ...), of the first `count` draws or of all.

    The quantile p lies p (count - 1) along the sorted draws (Hyndman and Fan 1996, type 7).
    All are NaN where any draw is not finite.

    >>> mean_and_quantiles(np.array([4.0, 1.0, 10.0]), [0.25]).tolist()
    [5.0, 2.5]
    """
    count = count or draws.shape[-1]
    rows = np.require(draws, requirements=("C", "W")).reshape(-1, draws.shape[-1])
    keys = np.full(-(-count // MOST_BYTES_COUNTED) * MOST_BYTES_COUNTED, _PADDING, np.int8)
    positions = np.asarray(probabilities, np.float64) * (count - 1)
    found, near = np.empty((3, len(positions)), np.int64), np.empty(count, rows.dtype)
    out = np.full((1 + len(positions), len(rows)), np.nan)
    _summarise(rows, positions, keys, found, near, out)
    return out.reshape(-1, *draws.shape[:-1])


@kernel
def _summarise(
    rows: Reals, positions: Floats, keys: Keys, found: Ints, near: Reals, out: Floats
) -> None:
    ranks, wanted_keys, below = found[0], found[1], found[2]
    for place in range(len(positions)):
        ranks[place] = int(positions[place])
    for row in range(len(rows)):
        values = rows[row, : len(near)]
        total = _total(values)
        if not np.isfinite(total):
            continue
        lowest, highest = _ends(values)
        out[0, row] = min(max(total / len(values), lowest), highest)
        if lowest == highest:
            for place in range(len(positions)):
                out[1 + place, row] = lowest
            continue
        _make_keys(values, lowest, highest, keys)
        _bisect(keys, ranks, wanted_keys, below)
        for place in range(len(positions)):
            rank = ranks[place] - below[place]
            low, high = _neighbours(values, keys, wanted_keys[place], rank, highest, near)
            out[1 + place, row] = low + (high - low) * (positions[place] - ranks[place])


# A row is always summed whole, so reordering cannot make a result depend on how work is split.
@functools.partial(part, fastmath={"reassoc"})
def _total(values: Reals) -> float:
    total = 0.0
    for draw in range(len(values)):
        total += values[draw]
    return total


@part
def _ends(values: Reals) -> tuple[float, float]:
    lowest = highest = values[0]
    for draw in range(len(values)):
        lowest, highest = lesser(lowest, values[draw]), greater(highest, values[draw])
    return lowest, highest


@part
def _least_above(values: Reals, floor: float, highest: float) -> float:
    least = highest
    for draw in range(len(values)):
        least = lesser(least, values[draw] if values[draw] > floor else highest)
    return least


@part
def _make_keys(values: Reals, lowest: float, highest: float, keys: Keys) -> None:
    top = values.dtype.type(_PADDING - 1 - _LOWEST_KEY)
    scale = values.dtype.type(min(top / np.float64(highest - lowest), 1e30))
    for draw in range(len(values)):
        key = (values[draw] - lowest) * scale
        keys[draw] = np.int32(key if key < top else top) + _LOWEST_KEY


@part
def _bisect(keys: Keys, ranks: Ints, wanted_keys: Ints, below: Ints) -> None:
    """Find each rank's key, and how many keys are below it. The searches overlap in time."""
    for place in range(len(ranks)):
        wanted_keys[place], below[place] = _LOWEST_KEY, 0
    for bit in range(7, -1, -1):
        for place in range(len(ranks)):
            key, count = wanted_keys[place] + (1 << bit), 0
            for first in range(0, len(keys), MOST_BYTES_COUNTED):
                count += count_below(keys, first, key)
            # All ones if the rank is at or above this key: a branch would be a coin's toss.
            is_above = (count - ranks[place] - 1) >> 63
            wanted_keys[place] += (1 << bit) & is_above
            below[place] += (count - below[place]) & is_above


@part
def _neighbours(
    values: Reals, keys: Keys, key: int, rank: int, highest: float, near: Reals
) -> tuple[float, float]:
    """The value of that rank among those with this key, and the next in the whole row."""
    count = 0
    for first in range(0, len(values), BYTES):
        bits = matches(keys, first, key)
        while bits:
            near[np.uint64(count)] = values[np.uint64(first + lowest_bit(bits))]
            bits, count = bits & (bits - 1), count + 1
    if count > _FEW:
        _partition(near, 0, count - 1, rank)
        _partition(near, rank + 1, count - 1, rank + 1)
    else:
        _sort(near, count)
    low = near[rank]
    high = near[rank + 1] if rank + 1 < count else _least_above(values, low, highest)
    return np.float64(low), np.float64(high)


@part
def _sort(values: Reals, count: int) -> None:
    """By insertion, with no branch on the values."""
    for last in range(np.uint64(1), np.uint64(count)):
        carried = values[last]
        for at in range(last):
            values[at], carried = lesser(values[at], carried), greater(values[at], carried)
        values[last] = carried


@part
def _partition(values: Reals, first: int, last: int, rank: int) -> None:
    """Hoare's selection. It leaves smaller values before `rank`, and larger ones after."""
    while first < last:
        pivot, left, right = values[rank], first, last
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        first = left if right < rank else first
        last = right if rank < left else last

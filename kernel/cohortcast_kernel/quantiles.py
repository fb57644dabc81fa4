"""Exact sample quantiles, as `numpy.quantile` defines them by default, without a full sort.

A row's values are counted into narrow bins, which shows the few bins that hold a wanted rank.
Only the values in those are searched.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import Numbers

_BINS = 256


class _Room(NamedTuple):
    bins: Numbers  # (draw,)
    starts: Ints  # (bin + 1,): the rank of each bin's least value
    filled: Ints  # (bin,): how far a wanted bin is filled in `near`, or -1
    chosen: Ints  # (draw + 1,)
    near: Floats  # (draw,)


def mean_and_quantiles(draws: Numbers, probabilities: Sequence[float]) -> Floats:
    """From (..., draw) to (1 + probability, ...). All are NaN where any draw is not finite."""
    count = draws.shape[-1]
    rows = np.ascontiguousarray(draws).reshape(-1, count)
    position = np.asarray(probabilities) * (count - 1)
    below = position.astype(np.int64)
    ranks, back = np.unique([below, np.minimum(below + 1, count - 1)], return_inverse=True)
    mean, found = np.full(len(rows), np.nan), np.full((len(rows), len(ranks)), np.nan)
    whole = (np.empty(size, np.int64) for size in (_BINS + 1, _BINS, count + 1))
    room = _Room(np.empty(count, np.uint8), *whole, near=np.empty(count))  # type: ignore[misc]
    _order_statistics(rows, ranks, room, mean, found)
    low, high = found.T[back.reshape(2, -1)]
    quantiles = low + (high - low) * (position - below)[:, None]
    return np.vstack([mean, quantiles]).reshape(-1, *draws.shape[:-1])


@kernel
def _order_statistics(rows: Numbers, ranks: Ints, room: _Room, mean: Floats, out: Floats) -> None:
    """`ranks` rise."""
    for row in range(len(rows)):
        total = _total(rows[row])
        if not np.isfinite(total):
            continue
        lowest, highest = _ends(rows[row])
        mean[row], width = min(max(total / rows.shape[1], lowest), highest), highest - lowest
        if 1e-300 < width < np.inf:
            _bin(rows[row], lowest, (_BINS - 1) / width, room.bins, room.starts)
            _select(rows[row], ranks, room, out[row])
        else:
            for place in range(len(ranks)):
                out[row, place] = lowest


# A row is always summed whole, so reordering cannot make a result depend on how work is split.
@functools.partial(part, fastmath={"reassoc"})
def _total(values: Numbers) -> float:
    total = 0.0
    for draw in range(len(values)):
        total += values[draw]
    return total


@functools.partial(part, fastmath={"nnan", "nsz"})
def _ends(values: Numbers) -> tuple[float, float]:
    lowest = highest = values[0]
    for draw in range(len(values)):
        lowest = values[draw] if values[draw] < lowest else lowest
        highest = values[draw] if values[draw] > highest else highest
    return np.float64(lowest), np.float64(highest)


@part
def _bin(values: Numbers, lowest: float, scale: float, bins: Numbers, starts: Ints) -> None:
    """Give each value a bin that rises with it, and each bin the rank at which it starts."""
    for draw in range(len(values)):
        bins[draw] = np.int32(min((values[draw] - lowest) * scale, _BINS - 1.0))
    for index in range(len(starts)):
        starts[index] = 0
    for draw in range(len(bins)):
        starts[np.uint64(bins[draw]) + np.uint64(1)] += 1
    running = 0
    for index in range(len(starts)):
        starts[index] = running = running + starts[index]


@part
def _select(values: Numbers, ranks: Ints, room: _Room, out: Floats) -> None:
    """Put the values of the wanted bins where a sort would put those bins, and search each."""
    bins, starts, filled, chosen = room.bins, room.starts, room.filled, room.chosen
    for index in range(_BINS):
        filled[index] = -1
    index = 0
    for place in range(len(ranks)):
        while starts[index + 1] <= ranks[place]:
            index += 1
        filled[index], out[place] = starts[index], index
    count = np.uint64(0)
    for draw in range(len(values)):
        chosen[count] = draw
        count += np.uint64(filled[bins[draw]] >= 0)
    for draw in chosen[:count]:
        room.near[filled[bins[draw]]] = values[draw]
        filled[bins[draw]] += 1
    done = 0
    for place in range(len(ranks)):
        index, rank = int(out[place]), ranks[place]
        out[place], done = (
            _nth(room.near, max(starts[index], done), starts[index + 1] - 1, rank),
            rank,
        )


@part
def _nth(values: Floats, first: int, last: int, rank: int) -> float:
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
    return float(values[rank])

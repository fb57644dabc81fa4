"""Rounding that adds up: over the sexes, over the parts of a whole, and over the tree of regions.

Counts have a last axis of one number, or of the two sexes. A rounding of a pair is *close* if each
sex and their sum move by less than one. A close rounding of a whole can always be split into close
roundings of two parts, since that is a flow in a network with whole bounds (Cox and Ernst 1982,
"Controlled rounding", INFOR 20). Splitting again and again rounds any number of parts.
"""

from __future__ import annotations

import numpy as np

from cohortcast.report.source import Indices, Numbers


def nearest(exact: Numbers) -> Numbers:
    """(..., sex): the sum over the sexes goes to the nearest whole number, and they add up."""
    exact = _steady(exact)
    if exact.shape[-1] == 1:
        return np.rint(exact)
    first, second = exact[..., 0], exact[..., 1]
    both = np.rint(first + second)
    rounded = np.rint((both + first - second) / 2)
    return np.stack([rounded, both - rounded], axis=-1)


def in_turn(parts: Numbers, whole: Numbers) -> Numbers:
    """Round `parts` (..., part, sex) so that they add up to the rounded `whole` (..., sex).

    The parts after any one add up to a close rounding too, so an age table can be closed anywhere.
    """
    exact = np.ascontiguousarray(np.moveaxis(_steady(parts), -2, 0))
    rest = np.cumsum(exact[::-1], axis=0)[::-1]
    left = _if_close(whole, rest[0])
    rounded = np.empty_like(exact)
    for part in range(len(exact) - 1):
        rounded[part] = _first_of_two(exact[part], left - rest[part])
        left = left - rounded[part]
    rounded[-1] = left
    return np.where(np.isnan(parts), np.nan, np.moveaxis(rounded, 0, -2))


def down_the_tree(exact: Numbers, parents: Indices, depths: Indices) -> Numbers:
    """Round (area, ..., sex) so that children add up to their parent wherever they did before."""
    rounded = np.empty_like(exact)
    rounded[depths == 0] = nearest(exact[depths == 0])
    for depth in range(1, depths.max(initial=0) + 1):
        children = np.flatnonzero(depths == depth)
        rounded[children] = among_siblings(exact[children], parents[children], rounded)
    return np.where(np.isnan(exact), np.nan, rounded)


def among_siblings(exact: Numbers, parents: Indices, wholes: Numbers) -> Numbers:
    """Round (child, ..., sex) to add up to `wholes[parent]`. Siblings are next to each other.

    Every family is halved at once, until each half is one child.
    """
    exact = _steady(exact)
    before = np.concatenate([np.zeros_like(exact[:1]), np.cumsum(exact, axis=0)])
    starts = np.flatnonzero(np.diff(parents, prepend=-2))
    stops = np.append(starts[1:], len(exact))
    wholes = _if_close(wholes[parents[starts]], before[stops] - before[starts])
    rounded = np.empty_like(exact)
    while len(starts):
        alone = stops - starts == 1
        rounded[starts[alone]] = wholes[alone]
        starts, stops, wholes = starts[~alone], stops[~alone], wholes[~alone]
        middles, at_start = (starts + stops) // 2, before[starts]
        first = _first_of_two(before[middles] - at_start, wholes - (before[stops] - at_start))
        starts, stops = np.concatenate([starts, middles]), np.concatenate([middles, stops])
        wholes = np.concatenate([first, wholes - first])
    return rounded


def _first_of_two(exact: Numbers, excess: Numbers) -> Numbers:
    """Round one of two parts, whose whole was rounded up by `excess`, for the least worst error."""
    if exact.shape[-1] == 1:
        return np.rint(exact + excess / 2)
    # With the error d in this part, the worse of the two is |d - excess/2| + |excess/2|.
    floor = np.floor(exact)
    half = excess / 2
    down = floor - exact - half
    down_both, margin, margin_both = (
        down[..., 0] + down[..., 1],
        np.abs(half),
        np.abs(half[..., 0] + half[..., 1]),
    )
    alone = np.abs(down) + margin, np.abs(down + 1) + margin
    both = [np.abs(down_both + ups) + margin_both for ups in range(3)]
    least, ups = np.full(both[0].shape, np.inf), np.zeros(both[0].shape, np.int8)
    for choice, (a, b) in enumerate([(0, 0), (1, 0), (0, 1), (1, 1)]):
        worst = np.maximum(np.maximum(alone[a][..., 0], alone[b][..., 1]), both[a + b])
        np.putmask(ups, worst < least - 1e-9, choice)
        np.minimum(least, worst, out=least)
    floor[..., 0] += ups & 1
    floor[..., 1] += ups >> 1
    return floor


def _if_close(whole: Numbers, exact: Numbers) -> Numbers:
    """`whole` where it is a rounding of `exact`. Elsewhere the parts are not its parts."""
    excess = whole - exact
    is_close = (np.abs(excess) < 1).all(axis=-1) & (np.abs(excess.sum(axis=-1)) < 1)
    return np.where(is_close[..., None], whole, nearest(exact))


def _steady(exact: Numbers) -> Numbers:
    """With 0 for no value, and no last digits, so that every stored format rounds alike."""
    return np.where(np.isfinite(exact), np.rint(exact * 2**24) / 2**24, 0.0)

"""Splitting by a monotone cubic (PCHIP; Fritsch and Butland 1984) through cumulative sums."""

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import as_rows
from cohortcast_kernel.jit import kernel, part


def split_monotone(totals: Floats, knots: Ints, positions: Floats) -> Floats:
    """Split (..., group) into (..., piece). Each piece has the sign of its group.

    Piece j runs from positions[j] to positions[j + 1], and group g from piece knots[g] to
    piece knots[g + 1].
    """
    rows = as_rows(totals)
    out = np.empty((len(rows), len(positions) - 1))
    _split(rows, knots, positions, np.empty(len(knots)), out)
    return out.reshape(*totals.shape[:-1], out.shape[1])


@part
def _end_slope(near: float, far: float, near_width: float, far_width: float) -> float:
    slope = near + (near - far) * near_width / (near_width + far_width)
    if slope * near <= 0.0:
        return 0.0
    return 3.0 * near if abs(slope) > 3.0 * abs(near) else slope


@part
def _knot_slopes(totals: Floats, knots: Ints, positions: Floats, slopes: Floats) -> None:
    last = len(totals)
    width = positions[knots[1]] - positions[knots[0]]
    density = totals[0] / width
    slopes[0] = slopes[1] = density
    for knot in range(1, last):
        width_before, before = width, density
        width = positions[knots[knot + 1]] - positions[knots[knot]]
        density = totals[knot] / width
        slopes[knot] = 0.0
        if before * density > 0.0:
            weight = (2.0 * width + width_before) / (3.0 * (width + width_before))
            slopes[knot] = before * density / (weight * density + (1.0 - weight) * before)
        if knot == 1:
            slopes[0] = _end_slope(before, density, width_before, width)
        if knot == last - 1:
            slopes[last] = _end_slope(density, before, width, width_before)


@kernel
def _split(totals: Floats, knots: Ints, positions: Floats, slopes: Floats, out: Floats) -> None:
    for row in range(len(totals)):
        _knot_slopes(totals[row], knots, positions, slopes)
        for group in range(len(knots) - 1):
            total, start = totals[row, group], positions[knots[group]]
            width = positions[knots[group + 1]] - start
            entering, leaving = slopes[group] * width, slopes[group + 1] * width
            reached = 0.0
            for piece in range(knots[group], knots[group + 1]):
                t = (positions[piece + 1] - start) / width
                bend = t * (1.0 - t) * (entering * (1.0 - t) - leaving * t)
                cumulative = total * t * t * (3.0 - 2.0 * t) + bend
                out[row, piece] = cumulative - reached
                reached = cumulative

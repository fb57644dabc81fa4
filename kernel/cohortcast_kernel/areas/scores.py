"""How far projections fell from what was later counted, in percent of the count."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints

SIZE_BREAKS = (2_500, 10_000, 25_000, 100_000, 500_000)


class Errors(NamedTuple):
    median_error: float
    mean_error: float
    bias: float  # the median signed error: positive where projections were too high


class IntervalScores(NamedTuple):
    coverage: float
    interval_score: float


def size_class(population: Floats) -> Ints:
    """0 below the first of SIZE_BREAKS, and one more from each break on."""
    return np.searchsorted(SIZE_BREAKS, population, side="right")


def errors(projected: Floats, counted: Floats) -> Errors:
    """Counts of zero are left out. At least one must be positive."""
    scored = counted > 0
    signed = 100 * (projected[scored] / counted[scored] - 1)
    size = np.abs(signed)
    return Errors(float(np.median(size)), float(size.mean()), float(np.median(signed)))


def interval_scores(low: Floats, high: Floats, counted: Floats, level: float) -> IntervalScores:
    """The percent of counts inside their interval, and the mean Winkler score; lower is better.

    The score is the width, plus the distance to a count outside times 200 / (100 - level).
    """
    scored = counted > 0
    low, high = low[scored] / counted[scored], high[scored] / counted[scored]
    outside = np.maximum(low - 1, 0) + np.maximum(1 - high, 0)
    score = high - low + outside * 200 / (100 - level)
    return IntervalScores(float(100 * np.mean(outside == 0)), float(100 * score.mean()))

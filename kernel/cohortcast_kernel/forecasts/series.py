"""Yearly series (row, year) that each end in their own last year, T. NaN marks no value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.forecasts.models import Model

KEPT_YEARS = 51
RECENT_YEARS = 20
_UNREST_MEMORY = 0.95
_USUAL_YEARS = 3
_SUMMED_YEARS = 5


class History(NamedTuple):
    """The last KEPT_YEARS years of each row, with gaps filled, and NaN before its first year."""

    values: Floats  # (row, year, sex or 1)
    given: NDArray[np.bool_]  # (row, year): false where a gap was filled
    last: Ints  # (row,): T


def recent_history(dates: Ints, values: Floats, in_logs: bool = False) -> History:
    """From `values` (row, date, sex or 1), with gaps. Each row needs a date with every sex.

    Gaps are filled in a line, or `in_logs`, which a TFR needs.

    >>> history = recent_history(np.array([2020, 2022]), np.array([[[1.0], [2.0]]]))
    >>> history.values[0, -4:, 0].tolist(), history.last.tolist()
    ([nan, 1.0, 1.5, 2.0], [2022])
    """
    whole = np.asarray(~np.isnan(values).any(axis=-1))
    last = dates[len(dates) - 1 - whole[:, ::-1].argmax(axis=1)]
    years = last[:, None] + np.arange(1 - KEPT_YEARS, 1)
    filled = interpolated(dates, np.log(values) if in_logs else values, years)
    filled[years < dates[whole.argmax(axis=1), None]] = np.nan
    nearest = np.searchsorted(dates, years)
    given = (dates[nearest] == years) & np.take_along_axis(whole, nearest, axis=1)
    return History(np.exp(filled) if in_logs else filled, given, last)


def interpolated(dates: Ints, values: Floats, years: Ints) -> Floats:
    """`values` (row, date, sex) in `years` (row or 1, year): linear over gaps, and held outside."""
    known, index = ~np.isnan(values), np.arange(len(dates))[:, None]
    first = known.argmax(axis=1, keepdims=True)
    last = len(dates) - 1 - known[:, ::-1].argmax(axis=1, keepdims=True)
    previous = np.maximum.accumulate(np.where(known, index, first), axis=1)
    following = np.minimum.accumulate(np.where(known, index, last)[:, ::-1], axis=1)[:, ::-1]
    within = np.clip(years, dates[0], dates[-1])[..., None]
    before = np.take_along_axis(previous, np.searchsorted(dates, within, "right") - 1, axis=1)
    after = np.take_along_axis(following, np.searchsorted(dates, within), axis=1)
    low, high = (np.take_along_axis(values, side, axis=1) for side in (before, after))
    fraction = (within - dates[before]) / np.maximum(dates[after] - dates[before], 1)
    return np.asarray(low + fraction * (high - low))


def discounted_sum(series: Floats, memory: float) -> Floats:
    """S(x, w): the sum of w^(T - t) x(t) over the years that have an x, as (row,).

    >>> discounted_sum(np.array([[np.nan, 4.0, 1.0]]), 0.5).tolist()
    [3.0]
    """
    weights = memory ** np.arange(series.shape[1] - 1, -1, -1)
    return np.asarray(np.nansum(series * weights, axis=1))


def discounted_count(series: Floats, memory: float) -> Floats:
    """S(1, w), over the same years."""
    return discounted_sum(np.where(np.isnan(series), np.nan, 1.0), memory)


def momentum(surprises: Floats, model: Model, years: int) -> Floats:
    """m fade^h for h = 1 to `years`, where m = carry (1 - recent) S(clipped surprises, recent)."""
    clipped = np.clip(surprises, -model["clip"], model["clip"])
    carried = model["carry"] * (1 - model["recent"]) * discounted_sum(clipped, model["recent"])
    return np.outer(carried, model["fade"] ** np.arange(1, years + 1))


def unrest(series: Floats, model: Model) -> Floats:
    """The discounted mean size of a series, with three years of the `usual` size added: (row,)."""
    size = discounted_sum(np.abs(series), _UNREST_MEMORY) + _USUAL_YEARS * model["usual"]
    return size / (discounted_count(series, _UNREST_MEMORY) + _USUAL_YEARS)


def five_year_sums(series: Floats) -> Floats:
    """Of each year and the four before it."""
    return np.asarray(windows(series, _SUMMED_YEARS).sum(axis=0))


def windows(series: Floats, width: int) -> Floats:
    """Every run of `width` years, as (place in the run, row, run)."""
    return np.moveaxis(sliding_window_view(series, width, axis=1), -1, 0)


def median(series: Floats) -> Floats:
    """Of the years that have a value, or NaN: as numpy.nanmedian, but quick and silent."""
    ordered, count = np.sort(series, axis=1), (~np.isnan(series)).sum(axis=1, keepdims=True)
    middles = np.concatenate([(count - 1) // 2, count // 2], axis=1)
    return np.asarray(np.take_along_axis(ordered, middles, axis=1).mean(axis=1))

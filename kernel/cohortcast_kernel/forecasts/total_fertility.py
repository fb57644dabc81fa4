"""The world has one curve of fertility decline, and each place its own pace along it.

The idea is bayesTFR's (Alkema et al. 2011, Demography 48:815), here in closed form. The curve
changes sign at a TFR of 1.52, to which low TFRs therefore tend.
"""

import functools

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.forecasts import series
from cohortcast_kernel.forecasts.models import Forecast, Models
from cohortcast_kernel.forecasts.series import History
from cohortcast_kernel.linear_algebra import eigenpairs

# The median size of the second difference of independent standard normals.
_MEDIAN_SECOND_DIFFERENCE = 1.65
_FEWEST_RUNS = 3
_NEAR_THE_PEAK = 0.25
_LARGEST_SURPRISE = 0.05
_PACES = (-0.7, 1.0)


def forecast_tfr(history: History, years: int, models: Models) -> Forecast:
    """The TFR in the next `years` years, and the error in the log of birth rates.

    With y = ln TFR and the world's curve g, y' = y + g(y) + p min(g(y), 0) + m fade^h. p is how
    much faster than the curve the place has declined, and m carries its latest surprises on.

    >>> from cohortcast_kernel.forecasts import recent_history, shipped
    >>> history = recent_history(np.array([2023]), np.array([[[3.0]]]))
    >>> forecast_tfr(history, 2, shipped()).path.ravel().round(3).tolist()
    [2.955, 2.911]
    """
    model = models.tfr
    curve = functools.partial(np.interp, xp=np.log(model.levels), fp=model.curve)
    log = np.log(history.values[..., 0])
    noise = _noise(np.where(history.given, log, np.nan))
    log = _smoothed(log, (noise / model["smooth"]) ** 2)

    expected = curve(log[:, :-1])
    surprises, declines = np.diff(log, axis=1) - expected, np.minimum(expected, 0.0)
    pace = _pace(np.exp(log), surprises, declines, model["prior"])
    carried = series.momentum(surprises - pace[:, None] * declines, model, years)

    path, level = np.empty((len(log), years)), log[:, -1]
    for year in range(years):
        change = curve(level)
        path[:, year] = level = level + change + pace * np.minimum(change, 0.0) + carried[:, year]
    sigma = model.sigma(series.unrest(series.five_year_sums(surprises), model))
    return Forecast(np.exp(path)[..., None], noise, sigma, model["phi"])


def _noise(given: Floats) -> Floats:
    """The spread of single years around a smooth path, from the latest runs of three."""
    bends = np.abs(np.diff(given, 2, axis=1))[:, ::-1]
    runs = np.cumsum(~np.isnan(bends), axis=1)
    latest = series.median(np.where(runs <= series.RECENT_YEARS, bends, np.nan))
    return np.where(runs[:, -1] >= _FEWEST_RUNS, latest / _MEDIAN_SECOND_DIFFERENCE, 0.0)


def _smoothed(log: Floats, stiffness: Floats) -> Floats:
    """Whittaker's (1923) smoother: (I + stiffness D'D) y' = y, D taking second differences."""
    out, lengths = log.copy(), (~np.isnan(log)).sum(axis=1)
    for length in np.unique(lengths[stiffness > 0]).tolist():
        rows = np.flatnonzero((lengths == length) & (stiffness > 0))
        roughness, modes = _modes(length)
        # Unlike a matrix product, einsum gives a row the same bits whatever the other rows are.
        weights = np.einsum("ry,my->rm", log[rows, -length:], modes)
        weights /= 1 + stiffness[rows, None] * roughness
        out[rows, -length:] = np.einsum("rm,my->ry", weights, modes)
    return out


@functools.cache
def _modes(length: int) -> tuple[Floats, Floats]:
    """The eigenvalues (mode,) and eigenvectors (mode, year) of D'D."""
    second = np.diff(np.eye(length), 2, axis=0)
    return eigenpairs(second.T @ second)


def _pace(tfr: Floats, surprises: Floats, declines: Floats, prior: float) -> Floats:
    """The posterior mean of the pace of decline since the peak, less 1."""
    near = tfr >= np.nanmax(tfr, axis=1, keepdims=True) - _NEAR_THE_PEAK
    since = ~np.logical_or.accumulate(near[:, :0:-1], axis=1)[:, ::-1]
    clipped = np.clip(surprises, -_LARGEST_SURPRISE, _LARGEST_SURPRISE)
    pace = (declines * clipped).sum(axis=1, where=since)
    return np.asarray(
        np.clip(pace / (np.square(declines).sum(axis=1, where=since) + prior), *_PACES)
    )

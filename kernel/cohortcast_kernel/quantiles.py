"""Exact sample quantiles, as `numpy.quantile` defines them by default."""

from collections.abc import Sequence

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32


def mean_and_quantiles(draws: Floats | Floats32, probabilities: Sequence[float]) -> Floats:
    """From (..., draw), which is sorted in place, to (1 + probability, ...).

    All are NaN where any draw is. NumPy's vectorised sort is far faster than its quantile.
    """
    draws.sort(axis=-1)
    count = draws.shape[-1]
    position = np.asarray(probabilities) * (count - 1)
    below = position.astype(np.intp)
    low = draws[..., below].astype(np.float64)
    high = draws[..., np.minimum(below + 1, count - 1)]
    out = np.empty((1 + len(position), *draws.shape[:-1]))
    out[0] = draws.mean(axis=-1, dtype=np.float64)
    out[1:] = np.moveaxis(low + (high - low) * (position - below), -1, 0)
    out[:, np.isnan(out[0])] = np.nan
    return out

"""The UN's regional age patterns of fertility, which shift with its level."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.constants import published

_REGIONAL = {"un-sub-saharan": "sub_saharan", "un-arab": "arab", "un-asian": "asian"}
PATTERNS = (*_REGIONAL, "un-average")
PATTERN_AGES = (15, 20, 25, 30, 35, 40, 45)
_TFRS = np.arange(2.0, 8.0)


def model_shares(pattern: str, tfr: ArrayLike) -> Floats:
    """Each five-year group's share of `tfr` (...), as (..., group). They sum to one.

    Shares are linear in TFR between 2 and 7, and held outside.
    """
    shares, slopes = _tabulated(pattern)
    position = np.minimum(np.maximum(tfr, _TFRS[0]), _TFRS[-1]) - _TFRS[0]
    row = position.astype(np.intp)
    out: Floats = slopes.take(row, axis=0)
    out *= (position - row)[..., None]
    out += shares.take(row, axis=0)
    return out


@functools.cache
def _tabulated(pattern: str) -> tuple[Floats, Floats]:
    regions = _REGIONAL.values() if pattern == "un-average" else [_REGIONAL[pattern]]
    shares = np.mean([_regional_shares(region) for region in regions], axis=0)
    return shares, np.diff(shares, axis=0, append=shares[-1:])


def _regional_shares(region: str) -> Floats:
    columns = published("fertility_un_patterns", "tfr", "percent", pattern=region)
    tfrs, percent = columns.reshape(2, -1, len(PATTERN_AGES))
    shares = percent / percent.sum(axis=1, keepdims=True)
    return np.stack([np.interp(_TFRS, tfrs[:, 0], group) for group in shares.T], axis=1)

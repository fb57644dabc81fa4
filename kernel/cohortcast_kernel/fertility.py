"""Age patterns of fertility: the share of the TFR in each five-year group from 15 to 49."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.constants import published

_REGIONAL = {"un-sub-saharan": "sub_saharan", "un-arab": "arab", "un-asian": "asian"}
UN_PATTERNS = (*_REGIONAL, "un-average")
MODERN = "modern"
PATTERNS = (*UN_PATTERNS, MODERN)
PATTERN_AGES = (15, 20, 25, 30, 35, 40, 45)
MODERN_TERMS = ("one", "f", "m", "fm", "mm")
_UN_TFRS = np.arange(2.0, 8.0)
_MODERN_TFRS = (1.0, 8.0)
_MODERN_MEAN_AGES = (24.0, 35.0)
_MID_AGES = np.array(PATTERN_AGES) + 2.5
_NEWTON_STEPS = 8
# Knots this far apart in ln TFR, under and over 2.1, keep interpolated rates within 1e-6.
_KNOT_SPACINGS = (0.005, 0.007)


def un_shares(pattern: str, tfr: ArrayLike) -> Floats:
    """One of the UN's regional patterns at `tfr` (...), as shares (..., group) that sum to one.

    The tables are those that DemProj uses. Shares are linear in TFR from 2 to 7, and held outside.

    >>> round(float(un_shares("un-average", 2.0).sum()), 9)
    1.0
    """
    shares, slopes = _tabulated(pattern)
    position = np.minimum(np.maximum(tfr, _UN_TFRS[0]), _UN_TFRS[-1]) - _UN_TFRS[0]
    row = position.astype(np.intp)
    out: Floats = slopes.take(row, axis=0)
    out *= (position - row)[..., None]
    out += shares.take(row, axis=0)
    return out


def modern_shares(tfr: ArrayLike, mean_age: ArrayLike) -> Floats:
    """Shares (..., group) of `tfr` (...) whose mean age of childbearing is `mean_age` (...).

    ln share(a) = `modern_terms` . coefficients(a) + k (a + 2.5) + constant. The coefficients were
    fitted to World Population Prospects 2024. k is found by Newton's method, the mean's derivative
    being the variance.

    >>> shares = modern_shares(1.5, 31.0)
    >>> round(float(shares @ (np.array(PATTERN_AGES) + 2.5)), 6)
    31.0
    """
    level, target = np.broadcast_arrays(np.asarray(tfr, float), np.asarray(mean_age, float))
    terms = modern_terms(level.ravel(), target.ravel())
    coefficients = published("fertility_modern", *MODERN_TERMS)
    # Groups come first, so that sums over them are sums of long rows.
    log = sum(its[:, None] * term for its, term in zip(coefficients, terms, strict=True))
    excess, tilt = _MID_AGES[:, None] - target.ravel(), np.zeros(level.size)
    for _ in range(_NEWTON_STEPS):
        shares = np.exp(log + tilt * excess)
        shares /= shares.sum(axis=0)
        weighted = shares * excess
        miss = weighted.sum(axis=0)
        tilt -= miss / ((weighted * excess).sum(axis=0) - miss**2)
    return np.asarray(shares.T.reshape(*level.shape, len(PATTERN_AGES)))


def modern_terms(tfr: Floats, mean_age: Floats) -> Floats:
    """1, f, m, f m and m^2, as (term, ...), for f = ln(TFR / 2) and m = (mean age - 30) / 3."""
    f = np.log(np.clip(tfr, *_MODERN_TFRS) / 2)
    m = (np.clip(mean_age, *_MODERN_MEAN_AGES) - 30) / 3
    return np.stack([np.ones_like(f), f, m, f * m, m * m])


def usual_mean_age(tfr: Floats, years: Floats) -> Floats:
    """The mean age of childbearing (row, year) at `tfr` (row, year or 1) in `years` (year,).

    Bilinear in a table fitted to World Population Prospects 2024, and held outside it.

    >>> usual_mean_age(np.array([[1.4]]), np.array([2020.0])).round(2).tolist()
    [[30.21]]
    """
    tfrs, dates, ages = mean_age_table()
    weights = (np.interp(tfr, tfrs, knot) for knot in np.eye(len(tfrs)))
    by_year = (np.interp(years, dates, row) for row in ages)
    return np.asarray(sum(weight * row for weight, row in zip(weights, by_year, strict=True)))


def mean_age_table() -> tuple[Floats, Floats, Floats]:
    """Its TFRs, its years, and its mean ages (TFR, year)."""
    tfr, year, ages = published("fertility_mean_age", "tfr", "year", "mean_age")
    tfrs, years = np.unique(tfr), np.unique(year)
    return tfrs, years, ages.reshape(len(tfrs), len(years))


def tfr_knots(pattern: str) -> Floats:
    """Rising TFRs between which a pattern's shares are linear, or nearly; outside they hold."""
    if pattern != MODERN:
        return _UN_TFRS
    bends = np.union1d(_MODERN_TFRS, mean_age_table()[0])
    spacings = np.where(bends[:-1] < 2.1, *_KNOT_SPACINGS)
    counts = np.ceil(np.diff(np.log(bends)) / spacings).astype(int)
    pieces = map(functools.partial(np.geomspace, endpoint=False), bends, bends[1:], counts)
    return np.concatenate([*pieces, bends[-1:]])


@functools.cache
def _tabulated(pattern: str) -> tuple[Floats, Floats]:
    regions = _REGIONAL.values() if pattern == "un-average" else [_REGIONAL[pattern]]
    shares = np.mean([_regional_shares(region) for region in regions], axis=0)
    return shares, np.diff(shares, axis=0, append=shares[-1:])


def _regional_shares(region: str) -> Floats:
    columns = published("fertility_un_patterns", "tfr", "percent", pattern=region)
    tfrs, percent = columns.reshape(2, -1, len(PATTERN_AGES))
    shares = percent / percent.sum(axis=1, keepdims=True)
    return np.stack([np.interp(_UN_TFRS, tfrs[:, 0], group) for group in shares.T], axis=1)

"""An area's future share of its parent, from its share at one or two past dates.

Each function returns weights, (area, year, sex), that are never negative and need not sum to
one. `earlier` and `latest` are (area, sex), `interval` years apart, and `elapsed` is (year,),
counted from the latest date. The sex axis may have length one.
"""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats


def constant(latest: Floats, elapsed: Floats) -> Floats:
    return np.repeat(latest[:, None], len(elapsed), axis=1)


def shift_share(earlier: Floats, latest: Floats, interval: float, elapsed: Floats) -> Floats:
    """Shares go on changing by the same amount each year, and stop at zero."""
    yearly_change = (latest - earlier) / interval
    return np.maximum(latest[:, None] + yearly_change[:, None] * elapsed[:, None], 0.0)


def share_of_growth(earlier: Floats, latest: Floats, parent: Floats) -> Floats:
    """Each area takes the part of its parent's growth that it took before, and stops at zero.

    people = latest + (latest - earlier) / (their sums' difference) x the parent's change since
    (Smith, Tayman and Swanson 2013, on ratio methods). `earlier` and `latest` are people, whose
    sums must differ; `parent` is (year, sex), from the latest date on.

    Run backwards, the formula would give a growing area the largest part of a loss. So only the
    furthest that the parent has gone in its old direction counts, and shares stand still meanwhile.

    >>> areas = np.array([[60.0], [100.0]]), np.array([[80.0], [90.0]])
    >>> share_of_growth(*areas, np.array([[170.0], [175.0], [160.0]]))[..., 0]
    array([[80., 90., 90.],
           [90., 85., 85.]])
    """
    change = latest - earlier
    repeats = np.maximum((parent - latest.sum(axis=0)) / change.sum(axis=0), 0.0)
    growth: Floats = change[:, None] * np.maximum.accumulate(repeats, axis=0)
    return np.maximum(latest[:, None] + growth, 0.0)


def fading_trend(
    earlier: Floats, latest: Floats, interval: float, elapsed: Floats, fade_years: float
) -> Floats:
    """share x (1 + r (1 - (t + interval / 2) / fade_years)) ^ t, r being its past yearly growth.

    Left to itself the formula turns round and takes every share back to where it began, so
    shares are held from the turning point on. `earlier` must be positive.
    """
    rate = (latest / earlier) ** (1 / interval) - 1
    years = np.minimum(elapsed, max(fade_years - interval / 2, 0.0) / 2)
    return compound_faded(latest, rate, (years + interval / 2) / fade_years, exponent=years)


def compound_faded(share: Floats, rate: Floats, faded: Floats, exponent: Floats) -> Floats:
    """share x (1 + rate (1 - faded)) ^ exponent, where `faded` and `exponent` are (year,)."""
    remaining = rate[:, None] * np.clip(1 - faded, 0.0, 1.0)[:, None]
    return share[:, None] * (1 + remaining) ** exponent[:, None]

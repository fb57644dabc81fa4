"""Time-series models fitted to past rates, for many regions at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats

# The fewest dates that leave a spread to estimate once the model's other terms are fitted.
LEE_CARTER_DATES = 4
AR1_DATES = 5
_LARGEST_YEARLY_PHI = 0.99


@dataclass(frozen=True)
class LeeCarter:
    """m(x, T + t) = latest(x) exp(b(x) k(t)), where k walks at random from 0 with a drift."""

    latest: Floats  # (region, sex, age): starting from the last observed rates avoids a jump
    b: Floats  # (region, sex, age), with a mean of 1, so k is the mean change in log rates
    drift: Floats  # (region,): of k, a year
    sigma: Floats  # (region,): of k's yearly steps
    drift_error: Floats  # (region,): the standard error of `drift`

    def central(self, elapsed: Floats) -> Floats:
        """Death rates (region, year, sex, age), `elapsed` (year,) years after the last date."""
        k = self.drift[:, None] * elapsed
        return self.latest[:, None] * np.exp(self.b[:, None] * k[..., None, None])


@dataclass(frozen=True)
class Ar1:
    """x(t + 1) = mean + phi (x(t) - mean) + sigma z, with t in years. All are (region,)."""

    latest: Floats
    mean: Floats
    phi: Floats
    sigma: Floats

    def central(self, elapsed: Floats) -> Floats:
        """Expected values (region, year), `elapsed` (year,) years after the last date."""
        gap = (self.latest - self.mean)[:, None] * self.phi[:, None] ** elapsed
        return self.mean[:, None] + gap


def fit_lee_carter(mx: Floats, years: Floats) -> LeeCarter:
    """Fit one index for both sexes to `mx` (region, year, sex, age); `years` may be uneven.

    A rate of zero is read as half the lowest rate that its age has in any year.
    """
    lowest = np.min(mx, axis=1, keepdims=True, where=mx > 0, initial=np.inf)
    ever = np.isfinite(lowest)
    log = np.log(np.where(mx > 0, mx, np.where(ever, lowest / 2, 1.0)))
    centred = log - log.mean(axis=1, keepdims=True)
    k = centred.mean(axis=(2, 3))
    spread = np.square(k).sum(axis=1)[:, None, None]
    b = np.einsum("rysa,ry->rsa", centred, k)
    b = np.divide(b, spread, out=np.ones_like(b), where=spread > 1e-20)

    gaps, length = np.diff(years), years[-1] - years[0]
    drift = (k[:, -1] - k[:, 0]) / length
    surprise = np.diff(k, axis=1) - drift[:, None] * gaps
    sigma = np.sqrt((surprise**2 / gaps).sum(axis=1) / (len(gaps) - 1))
    return LeeCarter(np.exp(log[:, -1]) * ever[:, 0], b, drift, sigma, sigma / np.sqrt(length))


def fit_ar1(series: Floats, spacing: int = 1) -> Ar1:
    """Least squares on `series` (region, date), whose dates are `spacing` years apart.

    phi is held between 0 and 0.99 a year, so that the path always levels off.
    """
    before, after = series[:, :-1], series[:, 1:]
    centred = before - before.mean(axis=1, keepdims=True)
    spread = np.square(centred).sum(axis=1)
    varies = np.ptp(before, axis=1) > 0
    slope = np.divide((centred * after).sum(axis=1), spread, np.zeros_like(spread), where=varies)
    slope = np.clip(slope, 0.0, _LARGEST_YEARLY_PHI**spacing)
    shifts = after - slope[:, None] * before
    phi = slope ** (1 / spacing)
    sigma = shifts.std(axis=1, ddof=2) * np.sqrt((1 - phi**2) / (1 - slope**2))
    return Ar1(series[:, -1], shifts.mean(axis=1) / (1 - slope), phi, sigma)

"""Whole numbers of events: exact by inversion where few are expected, else nearly normal."""

import math

import numpy as np

from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, any_lane, where
from cohortcast_kernel.noise.elementary import exp, log_near_one
from cohortcast_kernel.noise.generator import normal, uniform

_FEW = 10.0
_MOST_WHEN_FEW = 40
_RECIPROCALS = 1 / np.arange(1, _MOST_WHEN_FEW + 1, dtype=np.float32)
_ROUND_OFF = 2e-6


@part
def poisson(mean: Number, bits: Number) -> Number:
    return _count(mean, 0.0 * mean, exp(max(-mean, -2.0 * _FEW)), bits)


@part
def binomial(trials: Number, probability: Number, bits: Number) -> Number:
    return binomial_given(trials, probability, chance_of_none(trials, probability), bits)


@part
def chance_of_none(trials: Number, probability: Number) -> Number:
    """(1 - p)^n, of the rarer outcome. It is not needed where many are expected."""
    rarer = _rarer(probability)
    if not any_lane(trials * rarer < _FEW + 1):
        return rarer
    return exp(max(trials * log_near_one(-rarer), -2.0 * _FEW))


@part
def binomial_given(trials: Number, probability: Number, of_none: Number, bits: Number) -> Number:
    rarer = _rarer(probability)
    count = min(_count(trials * rarer, rarer, of_none, bits), trials)
    return where(probability > 0.5, trials - count, count)


@part
def _rarer(probability: Number) -> Number:
    return max(min(probability, 1.0 - probability), 0.0)


@part
def _count(mean: Number, p: Number, of_none: Number, bits: Number) -> Number:
    """Binomial with this mean and probability `p`; Poisson is the limit as p goes to 0."""
    count, unspent = 0.0, uniform(bits) - of_none
    if any_lane(mean > _FEW):
        # Cornish and Fisher's correction for skew. Rounding adds a variance of 1/12.
        z, spread = normal(bits), math.sqrt(max(mean * (1.0 - p) - 1 / 12, 0.0))
        nearest = math.floor(mean + spread * z + (1.0 - 2.0 * p) * (z * z - 1.0) / 6.0 + 0.5)
        count, unspent = where(mean > _FEW, max(nearest, 0.0), 0.0), where(mean > _FEW, -1, unspent)

    # P(k + 1) = P(k) (n - k) p / (1 - p) / (k + 1). The round-off in their sum stays unspent.
    mass, odds = of_none, 1.0 / (1.0 - p)
    ratio, fall, events = mean * odds, p * odds, 0
    while events < _MOST_WHEN_FEW and any_lane(unspent > _ROUND_OFF):
        count += where(unspent > _ROUND_OFF, 1.0, 0.0)
        mass = mass * ratio * _RECIPROCALS[events]
        unspent, ratio, events = unspent - mass, ratio - fall, events + 1
    return count

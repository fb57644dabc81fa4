"""Whole numbers of events: exact by inversion where few are expected, else nearly normal."""

import math

from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, any_lane, where
from cohortcast_kernel.noise.elementary import exp, log_near_one
from cohortcast_kernel.noise.generator import normal, uniform

_FEW = 10.0
_MOST_WHEN_FEW = 40


@part
def poisson(mean: Number, bits: Number) -> Number:
    return _count(mean, 0.0 * mean, -mean, bits)


@part
def binomial(trials: Number, probability: Number, bits: Number) -> Number:
    rarer = max(min(probability, 1.0 - probability), 0.0)
    count = min(_count(trials * rarer, rarer, trials * log_near_one(-rarer), bits), trials)
    return where(probability > 0.5, trials - count, count)


@part
def _count(mean: Number, p: Number, log_of_none: Number, bits: Number) -> Number:
    """Binomial with this mean and probability `p`; Poisson is the limit as p goes to 0."""
    count = 0.0
    if any_lane(mean > _FEW):
        # Cornish and Fisher's correction for skew. Rounding adds a variance of 1/12.
        z, spread = normal(bits), math.sqrt(max(mean * (1.0 - p) - 1 / 12, 0.0))
        nearest = math.floor(mean + spread * z + (1.0 - 2.0 * p) * (z * z - 1.0) / 6.0 + 0.5)
        count = where(mean > _FEW, max(nearest, 0.0), 0.0)
    mass, odds = exp(max(log_of_none, -2.0 * _FEW)), 1.0 / (1.0 - p)
    unspent = where(mean > _FEW, 0.0, uniform(bits)) - mass
    for events in range(_MOST_WHEN_FEW):
        # Round-off can leave a little unspent, so a lane also stops once its mass is gone.
        going = (unspent > 0.0) & (mass > 1e-9)
        if not any_lane(going):
            break
        count += where(going, 1.0, 0.0)
        mass = mass * max(mean - events * p, 0.0) * odds * (1.0 / (events + 1))
        unspent -= mass
    return count

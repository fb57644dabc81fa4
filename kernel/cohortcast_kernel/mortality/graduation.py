"""Death rates by single age, from those of wider groups."""

import numpy as np

from cohortcast_kernel.ages.monotone import split_monotone
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.mortality.schedule import Schedule
from cohortcast_kernel.mortality.separation import separation

# Stands for the infinite cumulative hazard of a group that nobody survives.
_CERTAIN_DEATH = 40.0
_INFANT_ITERATIONS = 8
_RATE_ITERATIONS = 30


def cumulative_hazards(schedule: Schedule) -> Floats:
    """-ln(1 - q) of each closed group."""
    mx, ax, widths = schedule.mx[..., :-1], schedule.ax[..., :-1], np.diff(schedule.bounds)
    with np.errstate(divide="ignore"):
        cumulative = np.log1p((widths - ax) * mx) - np.log1p(-np.minimum(ax * mx, 1.0))
    return np.asarray(np.minimum(cumulative, _CERTAIN_DEATH))


def graduate(cumulative: Floats, open_rate: Floats, bounds: Ints, infant_rule: str) -> Schedule:
    """Single ages with the same survivors at every bound: a monotone cubic in ln(age)."""
    knots = bounds[1:] - 1
    if bounds[1] > 1:
        first = cumulative[..., :1]
        infants = first * infant_share(first, int(bounds[1]))
        cumulative = np.concatenate([infants, first - infants, cumulative[..., 1:]], axis=-1)
        knots = np.append(0, knots)
    ages = np.arange(bounds[-1] + 1)
    mx, ax = np.empty((2, *open_rate.shape, len(ages)))
    singles = split_monotone(cumulative[..., 1:], knots, np.log(ages[1:]))
    mx[..., 1:-1], ax[..., 1:] = 2.0 * np.tanh(0.5 * singles), 0.5
    mx[..., 0], ax[..., 0] = infant_rates(-np.expm1(-cumulative[..., 0]), infant_rule)
    mx[..., -1] = open_rate
    return Schedule(mx, ax, ages)


def graduate_keeping_rates(schedule: Schedule, infant_rule: str) -> Schedule:
    """Single ages with the same death rate in every group, for widths that have no rule for a."""
    bounds, wanted, open_rate = schedule.bounds, schedule.mx[..., :-1], schedule.mx[..., -1]
    cumulative, widths = cumulative_hazards(schedule), np.diff(bounds)
    for _ in range(_RATE_ITERATIONS):
        singles = graduate(cumulative, open_rate, bounds, infant_rule)
        by_age = cumulative_hazards(singles)
        before = np.cumsum(by_age, axis=-1) - by_age
        alive = np.exp(np.repeat(before[..., bounds[:-1]], widths, axis=-1) - before)
        mx, ax = singles.mx[..., :-1], singles.ax[..., :-1]
        lived = alive / (1.0 + (1.0 - ax) * mx)
        deaths, exposure = np.add.reduceat([lived * mx, lived], bounds[:-1], axis=-1)
        factor = np.divide(wanted * exposure, deaths, out=np.ones_like(deaths), where=deaths > 0)
        cumulative = np.minimum(cumulative * factor, _CERTAIN_DEATH)
    return singles


def infant_share(cumulative: Floats, age: int) -> Floats:
    """The part of the cumulative hazard from birth to `age` that falls in the first year.

    Our own rough fit to the Coale-Demeny West tables, for inputs that do not show infants.
    """
    under_five = np.clip(0.55 - 0.07 * np.log(np.maximum(cumulative, 1e-9)), 0.55, 0.85)
    return np.asarray(under_five ** (np.log(age) / np.log(5.0)))


def infant_rates(q0: Floats, infant_rule: str) -> tuple[Floats, Floats]:
    """m0 and a0 that give `q0` (..., sex) exactly."""
    mx, bounds = np.stack([q0, q0], axis=-1), np.arange(2)
    for _ in range(_INFANT_ITERATIONS):
        a0 = separation(mx, bounds, infant_rule)[..., 0]
        mx[..., 0] = q0 / (1.0 - (1.0 - a0) * q0)
    return mx[..., 0], a0

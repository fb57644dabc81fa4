"""Death rates past the last given age, on Kannisto's curve: logit m is linear in age."""

import math

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.batches import as_rows
from cohortcast_kernel.jit import kernel, part

LAST_AGE = 130
_YEARS_FITTED, _FITTED_FROM_AGE, _FEWEST_POINTS = 20, 40, 3
_DEFAULT_SLOPE, _STEEPEST_SLOPE = 0.1, 0.2
# The curve stays below 1, so an open group with a rate near that keeps it at every age.
_HIGHEST_OPEN_RATE = 0.9
_MOST_ITERATIONS = 50


def closing_rate(mx: Floats, ages: Floats, open_age: int) -> Floats:
    """The open group's rate, from closed groups' `mx` (..., group) at their mid-`ages`."""
    level, slope = _fit(mx, ages, open_age)
    rates = _logistic(level, slope, max(LAST_AGE - open_age, 1))
    ratios = (1.0 - 0.5 * rates) / (1.0 + 0.5 * rates)
    alive = np.cumprod(ratios, axis=-1)
    beyond = alive[..., -1] * (1.0 / rates[..., -1] - 0.5)
    return np.asarray(1.0 / (0.5 + alive.sum(axis=-1) + beyond))


def extension(
    mx: Floats, ages: Floats, open_rate: Floats, first_age: int, years: int, every: int = 1
) -> Floats:
    """Rates for `years` single ages from `first_age`; the last holds for all older ages.

    The slope is that of the closed groups. The level keeps the years lived in the open group,
    with survivors counted once in `every` years.
    """
    _, slope = _fit(mx, ages, first_age)
    sloped = (open_rate > 0) & (open_rate < _HIGHEST_OPEN_RATE) & (slope > 0)
    level = np.zeros(open_rate.shape)
    solved = np.empty(np.count_nonzero(sloped))
    _solve_levels(as_rows(open_rate[sloped], 0), as_rows(slope[sloped], 0), years, every, solved)
    level[sloped] = solved
    return np.where(sloped[..., None], _logistic(level, slope, years), open_rate[..., None])


def _logistic(level: Floats, slope: Floats, years: int) -> Floats:
    return np.asarray(1.0 / (1.0 + np.exp(-level[..., None] - slope[..., None] * np.arange(years))))


def _fit(mx: Floats, ages: Floats, first_age: int) -> tuple[Floats, Floats]:
    """Least squares on the oldest usable rates: logit m in the year from `first_age`, and slope."""
    first = min(int(np.searchsorted(ages, first_age - _YEARS_FITTED)), max(len(ages) - 1, 0))
    rates, x = mx[..., first:], ages[first:] - (first_age + 0.5)
    usable = (rates > 0) & (rates < 1)
    y = -np.log(1.0 / np.where(usable, rates, 0.5) - 1.0)
    points = usable.sum(axis=-1)
    mean_x = (usable * x).sum(axis=-1) / np.maximum(points, 1)
    mean_y = y.sum(axis=-1) / np.maximum(points, 1)
    centred = usable * (x - mean_x[..., None])
    slope = np.full(points.shape, _DEFAULT_SLOPE if first_age >= _FITTED_FROM_AGE else 0.0)
    enough = (points >= _FEWEST_POINTS) & (first_age >= _FITTED_FROM_AGE)
    np.divide((centred * y).sum(axis=-1), (centred**2).sum(axis=-1), out=slope, where=enough)
    slope = np.clip(slope, 0.0, _STEEPEST_SLOPE)
    return mean_y - slope * mean_x, slope


@part
def _log_survivors(level: float, slope: float, years: int, every: int) -> float:
    """ln of the sum of survivors after `every` years, twice that, and so on for ever."""
    odds, growth = math.exp(level), math.exp(slope)
    alive, total, yearly = 1.0, 0.0, 0.0
    for _ in range(years // every):
        for _ in range(every):
            yearly = (2.0 + odds) / (2.0 + 3.0 * odds)  # (1 - m/2) / (1 + m/2)
            alive *= yearly
            odds *= growth
        total += alive
    ratio = math.pow(yearly, every)
    return math.log(total + alive * ratio / (1.0 - ratio))


@kernel
def _solve_levels(open_rates: Floats, slopes: Floats, years: int, every: int, out: Floats) -> None:
    """The secant method, from the level of a constant rate."""
    for row in range(len(out)):
        rate = open_rates[row]
        ratio = math.pow((2.0 - rate) / (2.0 + rate), every)
        target = math.log(ratio / (1.0 - ratio))
        level, change, missed = math.log(rate / (1.0 - rate)), 0.0, 0.0
        for iteration in range(_MOST_ITERATIONS):
            miss = _log_survivors(level, slopes[row], years, every) - target
            if not abs(miss) > 1e-12 or miss == missed:
                break
            change = change * miss / (missed - miss) if iteration else miss
            change = min(max(change, -2.0), 2.0)
            level, missed = level + change, miss
        out[row] = level

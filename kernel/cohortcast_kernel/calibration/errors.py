"""How far a region that was fitted to its past may stray from its projection."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints, Reals

PERSISTENCE = 0.85
# Each draw's errors are multiplied by exp(TAIL e - TAIL_SHIFT), with e standard normal.
TAIL, TAIL_SHIFT = 0.4, 0.053
# The standard deviation of ten years' sum of such errors, each of variance 1.
TEN_YEARS = 7.91
_FEWEST_PEOPLE = 100.0


class GrowthError(NamedTuple):
    """x(t) = PERSISTENCE x(t - 1) + noise, a yearly error in the level of migration.

    It has the standard deviation `scale` from the start, and falls on the ages by `curve`.
    """

    scale: Floats  # (region,)
    curve: Floats  # (age,)


def ten_year_spread(people: Floats, growth: Floats, unsteadiness: Floats, censuses: int) -> Floats:
    """s (region,): the standard deviation of the log of a total of `people`, ten years on.

    s^2 = 0.03^2 + 0.09^2 x 1000 / N + (3 g)^2 + (0.3 U)^2, and 0.035^2 more with two censuses.
    """
    variance = 0.03**2 + 0.09**2 * 1000 / np.maximum(people, _FEWEST_PEOPLE)
    variance += (3 * growth) ** 2 + (0.3 * unsteadiness) ** 2
    return np.asarray(np.sqrt(variance + (0.035**2 if censuses == 2 else 0.0)))


def yearly_scale(spread: Floats, base: Floats, curve: Floats) -> Floats:
    """The `scale` (region,) that gives `base` (region, sex, age) this ten-year `spread`."""
    by_age = base.sum(axis=1) + 1e-12
    return np.asarray(spread / TEN_YEARS * by_age.sum(axis=1) / (by_age * curve).sum(axis=1))


def cell_spread(people: Reals, years: Ints) -> Floats:
    """The standard deviation of the log of a five-year age-sex cell, given its region's total.

    sqrt((0.055^2 + 1.6 / people) years / 10), and at most 1.
    """
    variance = (0.055**2 + 1.6 / np.maximum(people, 1e-9)) * years / 10
    return np.asarray(np.sqrt(np.minimum(variance, 1.0)))

"""Indices of how well ages were reported. Each is NaN where there are too few people for it."""

import math
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Floats

# Each index needs closed groups below this age: single ages, or five-year groups for the UN's.
WHIPPLE_END, MYERS_SHORTEST_END, UN_END = 63, 70, 75
_MYERS_END = 90


class AgeSexAccuracy(NamedTuple):
    """The parts of the UN's index."""

    female_ages: float
    male_ages: float
    sex_ratios: float

    @property
    def joint(self) -> float:
        return 3.0 * self.sex_ratios + self.female_ages + self.male_ages


def whipple(singles: Floats) -> float:
    """Heaping on 0 and 5 among ages 23-62: 100 for none, 500 when every age ends so."""
    everyone = singles[23:WHIPPLE_END].sum()
    return float(500.0 * singles[25:WHIPPLE_END:5].sum() / everyone) if everyone else math.nan


def myers(singles: Floats) -> float:
    """The percent who would have to change their last digit for none to be preferred: 0 to 90.

    It blends the whole decades of closed `singles` from age 10 to 89.
    """
    decades = singles[10 : min(len(singles) // 10 * 10, _MYERS_END)].reshape(-1, 10)
    digit = np.arange(10)
    blend = (digit + 1) * decades[:-1].sum(axis=0) + (9 - digit) * decades[1:].sum(axis=0)
    return float(np.abs(100.0 * blend / blend.sum() - 10.0).sum() / 2) if blend.any() else math.nan


def age_sex_accuracy(fives: Floats) -> AgeSexAccuracy:
    """From (sex, five-year group), using ages 0-74."""
    groups = fives[:, : UN_END // 5]
    if not groups.all():
        return AgeSexAccuracy(math.nan, math.nan, math.nan)
    age_ratios = 200.0 * groups[:, 1:-1] / (groups[:, :-2] + groups[:, 2:])
    ages = np.abs(age_ratios - 100.0).mean(axis=1)
    sexes = np.abs(np.diff(100.0 * groups[MALE] / groups[FEMALE])).mean()
    return AgeSexAccuracy(float(ages[FEMALE]), float(ages[MALE]), float(sexes))

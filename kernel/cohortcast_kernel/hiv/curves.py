"""The default curves of the AIDS model. docs/aids.md says where each comes from."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.constants import published
from cohortcast_kernel.hiv.terms import FIRST_ADULT_AGE

# Median years from infection to death without treatment, for women and for men.
MEDIAN_SURVIVAL = {"slow": (11.4, 10.6), "fast": (9.4, 8.6)}
INFANT_FATALITY = 0.75  # of infants who get AIDS, within their year of birth

_WEIBULL_SHAPE = 2.3
_YEARS_WITH_AIDS = 1.0
_LONGEST_DURATION = 60


def adult_progression(name: str) -> Floats:
    """The share still free of AIDS, (sex, years since infection).

    G(d) = 0.5 ** ((d / median) ** 2.3), a Weibull curve, with the median a year before death's.
    """
    median = np.array(MEDIAN_SURVIVAL[name])[:, None] - _YEARS_WITH_AIDS
    free: Floats = 0.5 ** ((np.arange(_LONGEST_DURATION) / median) ** _WEIBULL_SHAPE)
    return free


def child_progression() -> Floats:
    """The same for children infected at birth: a fast group and a slow one.

    It passes through the 67%, 39% and 13% left at ages 1, 5 and 10 of Marston and others (2005).
    """
    years = np.arange(_LONGEST_DURATION)
    return np.tile(0.59 * np.exp(-0.82 * years) + 0.41 * np.exp(-((years / 9.7) ** 4)), (2, 1))


def prevalence_pattern(ages: int) -> Floats:
    """Relative prevalence (sex, age), highest in women of 29 and men of 35."""
    return _hump(ages, years_to_peak=(15, 21))


def incidence_pattern(ages: int) -> Floats:
    """Relative incidence (sex, age), highest in women of 24 and men of 30."""
    return _hump(ages, years_to_peak=(10, 16))


def fertility_ratio(ages: int) -> Floats:
    """Fertility of infected over uninfected women, (age,)."""
    return np.where(np.arange(ages) < 20, 1.5, 0.8)


def untreated_by_stage(name: str, ages: int) -> Floats:
    """Spectrum's `initial_cd4`, `cd4_progression` or `cd4_mortality`: (stage, age from 15)."""
    first_ages, values = published("cd4_untreated", "age", name)
    bounds = np.unique(first_ages)
    groups = np.digitize(range(FIRST_ADULT_AGE, ages), bounds) - 1
    return np.asarray(values.reshape(len(bounds), -1).T[:, groups])


def _hump(ages: int, years_to_peak: tuple[int, int]) -> Floats:
    u = np.maximum(np.arange(ages) + 1 - FIRST_ADULT_AGE, 0) / np.array(years_to_peak)[:, None]
    hump: Floats = np.square(u * np.exp(1 - u))
    return hump

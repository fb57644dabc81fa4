"""Hazards from survival ratios."""

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.ages.groups import AgeGroupsError, checked_bounds
from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.mortality import old_age
from cohortcast_kernel.mortality.graduation import infant_share
from cohortcast_kernel.mortality.survival_terms import EXTRA_ENTRIES, INFANT, UNDER_FIVE, V

# Where nobody survives, it keeps v so small that float32 can hold v times the people.
_LEAST_SURVIVAL = 1e-20


def terms_from_survival(ratios: Floats, bounds: ArrayLike, step: int, open_age: int) -> Floats:
    """From survival into each group (..., sex, group); the last also covers the open group.

    Groups must be single ages, or `step` wide. Raises AgeGroupsError.
    """
    lower = checked_bounds(bounds)
    width = int(lower[1]) if len(lower) > 1 else 1
    if width not in (1, step) or lower[-1] != width * (len(lower) - 1):
        allowed = "single ages" if step == 1 else f"single ages or groups {step} years wide"
        raise AgeGroupsError(f"with step = {step}, survival ratios must be for {allowed}")
    ratios = np.maximum(ratios, _LEAST_SURVIVAL, dtype=np.float64)
    if lower[-1] < open_age:
        ratios = _extended(ratios, width, open_age)
    groups = open_age // step + 1
    out = np.zeros((*ratios.shape[:-1], 2, groups + EXTRA_ENTRIES))
    kept = out[..., V, :]
    kept[..., groups + INFANT], kept[..., groups + UNDER_FIVE] = _child_survival(ratios, width)
    if width != step:
        ratios = _widened(ratios, step)
    kept[..., :groups] = ratios[..., :groups]
    kept[..., groups] = _staying(ratios[..., groups - 1 :])
    np.divide(1.0, np.maximum(kept, _LEAST_SURVIVAL, out=kept), out=kept)
    kept -= 1.0
    return out


def _staying(oldest: Floats) -> Floats:
    """Survival within an open group that starts at the first of these ratios: T(x + n) / T(x)."""
    staying = oldest[..., -1]
    for group in range(oldest.shape[-1] - 2, 0, -1):
        staying = oldest[..., group] / (1.0 - staying + oldest[..., group])
    return staying


def _widened(ratios: Floats, step: int) -> Floats:
    """Ratios over `step` years from yearly ones, with the same person-years in every group."""
    groups = (ratios.shape[-1] - 1) // step + 3
    padding = [(0, 0)] * (ratios.ndim - 1) + [(0, groups * step - ratios.shape[-1])]
    yearly = np.pad(ratios, padding, mode="edge").reshape(*ratios.shape[:-1], groups, step)
    alive = np.cumprod(yearly, axis=-1)
    mean = alive.mean(axis=-1)
    wide = mean.copy()
    wide[..., 1:] *= alive[..., :-1, -1] / mean[..., :-1]
    return np.asarray(np.clip(wide, _LEAST_SURVIVAL, 1.0))


def _extended(ratios: Floats, width: int, open_age: int) -> Floats:
    """Replace the last ratio by falling ones that hold the same person-years."""
    yearly = ratios ** (1.0 / width)
    rates = 2.0 * (1.0 - yearly) / (1.0 + yearly)
    # Survival into a group runs from the middle of the one before to its own middle.
    ages = width * np.arange(ratios.shape[-1], dtype=np.float64)
    groups = (max(open_age, old_age.LAST_AGE) - int(ages[-1])) // width + 1
    first_age = int(ages[-1]) - width // 2
    tail = old_age.extension(
        rates[..., 1:-1], ages[1:-1], rates[..., -1], first_age, groups * width, width
    )
    tail = ((2.0 - tail) / (2.0 + tail)).reshape(*ratios.shape[:-1], groups, width).prod(axis=-1)
    return np.concatenate([ratios[..., :-1], np.maximum(tail, _LEAST_SURVIVAL)], axis=-1)


def _child_survival(ratios: Floats, width: int) -> tuple[Floats, Floats]:
    """Estimates of survivors to ages 1 and 5."""
    unknown = np.full(ratios.shape[:-1], np.nan)
    if ratios.shape[-1] <= 3:
        return unknown, unknown
    # The second group's person-years, carried back half a group at the next ratio's pace.
    first = ratios[..., 0] * np.minimum(ratios[..., 1] / np.sqrt(ratios[..., 2]), 1.0)
    if width > 1:
        return first ** infant_share(-np.log(first), width), first
    if ratios.shape[-1] <= 6:
        return first, unknown
    return first, ratios[..., :5].prod(axis=-1) * np.sqrt(ratios[..., 5])

"""The projection's one representation of mortality, and what can be read from it.

The terms are (..., 2, A + 3) for A age groups, n years wide, of which the last is open. Row U
holds u and row V holds v, such that with every death rate multiplied by k,

    survival into group i = (1 - k u[i]) / (1 + k v[i]).

With death rate m, and a years lived in the group by those who die there, u[i] = a[i-1] m[i-1] and
v[i] = (n - a[i]) m[i]; into the open group v = n m - u. Three more entries follow: survival within
the open group, and infant and under-five mortality, for which q = (u + v) / (1 + v).
"""

import math
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.batches import as_rows
from cohortcast_kernel.jit import kernel, part

U, V = 0, 1
# The entries after the A groups are at A + STAYING, A + INFANT and A + UNDER_FIVE.
STAYING, INFANT, UNDER_FIVE = 0, 1, 2
EXTRA_ENTRIES = 3


class LifeTable(NamedTuple):
    """Each column is (..., age), for one birth."""

    mx: Floats
    qx: Floats
    lx: Floats
    Lx: Floats
    ex: Floats


def survival(survival_terms: Floats) -> Floats:
    """Survival into each group, and then within the open one: (..., A + 1)."""
    ratios = survival_terms[..., : INFANT - EXTRA_ENTRIES]
    return (1.0 - ratios[..., U, :]) / (1.0 + ratios[..., V, :])


def person_years(survival_terms: Floats, step: int) -> Floats:
    """Years lived in each group per birth: (..., A). Infinite where nobody dies in the open one."""
    lived = step * np.cumprod(survival(survival_terms)[..., :-1], axis=-1)
    oldest = lived[..., -1:]
    with np.errstate(divide="ignore"):
        np.divide(oldest, _dying(survival_terms, STAYING)[..., None], out=oldest, where=oldest > 0)
    return lived


def life_expectancy(survival_terms: Floats, step: int) -> Floats:
    """Life expectancy at birth: (...). NaN where nobody dies in the open group."""
    rows = as_rows(survival_terms, 2)
    out = np.empty(len(rows))
    _life_expectancies(rows, int(step), out)
    return out.reshape(survival_terms.shape[:-2])


def infant_mortality(survival_terms: Floats) -> Floats:
    """The probability of dying before age 1: (...)."""
    return _dying(survival_terms, INFANT)


def under_five_mortality(survival_terms: Floats) -> Floats:
    """The probability of dying before age 5: (...)."""
    return _dying(survival_terms, UNDER_FIVE)


def life_table(survival_terms: Floats, step: int, from_survival: bool) -> LifeTable:
    """The life table on the projection's ages. Survival ratios fix Lx; the rest is estimated."""
    lived = person_years(survival_terms, step)
    groups = lived.shape[-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        if from_survival:
            alive = _survivors_between(survival_terms, lived, step)
            deaths = -np.diff(alive, axis=-1, append=0.0)
            mx, qx = deaths / lived, deaths / alive
        else:
            u, v = survival_terms[..., U, 1 : groups + 1], survival_terms[..., V, :groups]
            mx, qx = (u + v) / step, (u + v) / (1.0 + v)
            alive = np.ones_like(lived)
            alive[..., 1:] = np.cumprod(1.0 - qx[..., :-1], axis=-1)
        ex = np.cumsum(lived[..., ::-1], axis=-1)[..., ::-1] / alive
    qx[..., -1] = 1.0
    return LifeTable(mx, qx, alive, lived, np.where(np.isfinite(ex), ex, np.nan))


def _dying(survival_terms: Floats, entry: int) -> Floats:
    u, v = (
        survival_terms[..., U, entry - EXTRA_ENTRIES],
        survival_terms[..., V, entry - EXTRA_ENTRIES],
    )
    return np.asarray((u + v) / (1.0 + v))


def _survivors_between(survival_terms: Floats, lived: Floats, step: int) -> Floats:
    """Survivors to each exact age, as the geometric mean of the groups on either side."""
    ratios = survival(survival_terms)
    # A ratio that also covers the open group is too low for those who are entering it.
    entering = np.where(ratios[..., -2] == ratios[..., -1], ratios[..., -3], ratios[..., -2])
    ratios[..., -2] = entering
    alive = np.ones_like(lived)
    alive[..., 1:] = lived[..., :-1] / step * np.sqrt(ratios[..., 1:-1])
    first = 1.0 - _dying(survival_terms, INFANT if step == 1 else UNDER_FIVE)
    alive[..., 1] = np.where(np.isnan(first), alive[..., 1], first)
    return np.minimum.accumulate(alive, axis=-1)


@part
def expectancy(survival_terms: Floats, step: int) -> float:
    """Life expectancy of one table."""
    staying = survival_terms.shape[1] - EXTRA_ENTRIES
    alive, closed = 1.0, 0.0
    for age in range(staying - 1):
        alive *= (1.0 - survival_terms[U, age]) / (1.0 + survival_terms[V, age])
        closed += alive
    alive *= (1.0 - survival_terms[U, staying - 1]) / (1.0 + survival_terms[V, staying - 1])
    if alive == 0.0:
        return step * closed
    leaving = (survival_terms[U, staying] + survival_terms[V, staying]) / (
        1.0 + survival_terms[V, staying]
    )
    return step * (closed + alive / leaving) if leaving > 0.0 else math.nan


@kernel
def _life_expectancies(survival_terms: Floats, step: int, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = expectancy(survival_terms[row], step)

"""Net migration by age, as what births and deaths leave unexplained between two censuses."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats

# Past this age at the later census, a residual says more about deaths and age errors than moves.
OLDEST_COHORT = 75


def residual_migration(
    earlier: Floats, later: Floats, survival: Floats, births: Floats, width: int, span: int
) -> Floats:
    """Net migrants in one step of `width` years, by their age at its end.

    All arrays are (region, sex, age), with the last group open, and the censuses are `span` steps
    apart. `survival` is into each age, and at 0 from birth. `births` are the children of each sex
    that a woman of each age has in one step. A cohort's migrants are taken to come evenly, in
    the number whose survivors make up its residual.
    """
    counted = min(OLDEST_COHORT // width, earlier.shape[-1] - 1)
    stayers, arrivals = earlier, np.zeros(earlier.shape)
    for step in range(span):
        women = _women_between(earlier, later, step, span)
        born = (births * women[:, None]).sum(axis=-1, keepdims=True)
        stayers = survival * np.concatenate([born, stayers[..., :-1]], axis=-1)
        arrivals = 1 + survival * np.pad(arrivals[..., :-1], ((0, 0), (0, 0), (1, 0)))
    by_cohort = np.zeros((*earlier.shape[:-1], earlier.shape[-1] + span))
    by_cohort[..., :counted] = ((later - stayers) / arrivals)[..., :counted]
    ages = earlier.shape[-1]
    migrants: Floats = np.mean([by_cohort[..., left : left + ages] for left in range(span)], axis=0)
    return migrants


def _women_between(earlier: Floats, later: Floats, step: int, span: int) -> Floats:
    """The mean of the women at a step's start and end, each interpolated along cohorts."""
    age = np.arange(earlier.shape[-1])
    women = np.zeros(earlier[:, FEMALE].shape)
    for gone in (step, step + 1):
        start, end = age - gone, age + span - gone
        has_start, has_end = start >= 0, end < age[-1]
        late = np.where(has_start, np.where(has_end, gone / span, 0.0), 1.0)
        women += (1 - late) * earlier[:, FEMALE].take(start, axis=-1, mode="clip")
        women += late * later[:, FEMALE].take(end, axis=-1, mode="clip")
    return women / 2

"""Residual migration by age, as factors on each step's survivors."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.calibration.residuals import Interval, Residuals
from cohortcast_kernel.calibration.vitals import Vitals
from cohortcast_kernel.linear_algebra import pseudo_inverse

_LEAST_FACTOR = 0.5
# In logs. Only a cohort that the rates leave nobody of is further from its count.
_WIDEST_GAP = 5.0
# People added to each year of age, so that no factor is a ratio to nobody.
_FILLER, _NEARLY_NOBODY = 0.2, 1e-6


def shape_by_age(interval: Interval, base: Floats, held: Vitals, residuals: Residuals) -> Floats:
    """K (region, sex, age) = (W / W aged one step at the `held` rates)^anchored x exp(z).

    W is the base. The first factor holds every age where it is. z is the smooth curve that then
    gives the lasting residual over an interval: a least-squares fit, corrected once.
    """
    widths = np.diff(interval.groups, append=len(interval.ages))
    is_empty = np.repeat(interval.grouped(base) == 0, widths, axis=-1)
    filler = np.maximum(residuals.turnover[:, None, None], is_empty) * _FILLER * interval.step
    filled = base + filler + _NEARLY_NOBODY
    aged, anchored = held.aged(filled), residuals.anchored[:, None, None]
    factors = (filled / np.where(aged > 0, aged, filled)) ** anchored

    entries = interval.entries()
    # The power makes a curve as rough in steps of five years as it is in steps of one.
    roughness = np.diff(np.eye(len(interval.ages)), axis=0) / interval.step**1.5
    solution = pseudo_inverse(np.vstack([entries, roughness]))[:, : len(entries)].T.copy()
    births = held.births(filled)

    def reached(by: Floats | None) -> Floats:
        people = filled
        for _ in range(interval.span):
            people = held.aged(people, births)
            people *= 1.0 if by is None else by
        return np.asarray(np.log(np.maximum(interval.grouped(people), _NEARLY_NOBODY**2)))

    # The two differ only by the people that are added to small cells.
    staying, ageing = np.log(interval.grouped(filled)) - residuals.holding, reached(None)
    wanted = ageing + anchored * (staying - ageing) + residuals.lasting
    for _ in range(2):
        gap = np.clip(wanted - reached(factors), -_WIDEST_GAP, _WIDEST_GAP)
        factors *= np.exp(np.einsum("rsg,ga->rsa", gap, solution))
    factors[is_empty.all(axis=(1, 2))] = 1.0
    return np.asarray(factors)


def level_by_age(level: Floats, curve: Floats) -> Floats:
    """max(1 + L v, 0.5) as (..., age), for L (...) and v (age,)."""
    return np.asarray(np.maximum(1 + level[..., None] * curve, _LEAST_FACTOR))

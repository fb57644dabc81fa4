"""Projection from censuses alone, by cohort change ratios (Hamilton and Perry's method).

People are (region, sex, age), in groups `width` years wide of which the last is open. Censuses
are `span` groups, so span x width years, apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats, Ints
from cohortcast_kernel.calibration.residuals import Interval, anchoring, residual
from cohortcast_kernel.linear_algebra import pseudo_inverse

# A region's ratios are shrunk toward its pool's as if it had this many more people.
_PRIOR_PEOPLE_PER_YEAR_OF_AGE = 20.0
_PRIOR_WOMEN = 400.0
_GROWTH_KEPT = 0.5
_OLDER_INTERVAL_WEIGHT = 0.5
# Mothers are this much older than the five-year group of their children.
_MOTHERS_FROM, _MOTHERS_BELOW = 15, 45
_SMALLEST_RATIO = 1e-3
# Past this age, deaths hide whether a bump stays or grows older.
_OLDEST = 70


@dataclass(frozen=True)
class CohortChange:
    width: int
    cohort_ratio: Floats  # (region, sex, age - span): people over their cohort a census earlier
    child_ratio: Floats  # (region, sex, span): children per woman of their mothers' ages
    growth: Floats  # (region,): of the log total, from one census to the next
    anchored: Floats  # (region,): how far the bumps of its pyramid stay at their ages

    @property
    def span(self) -> int:
        return int(self.child_ratio.shape[-1])

    def of(self, regions: slice | Ints) -> CohortChange:
        return replace(
            self,
            cohort_ratio=self.cohort_ratio[regions],
            child_ratio=self.child_ratio[regions],
            growth=self.growth[regions],
            anchored=self.anchored[regions],
        )


def fit(censuses: Sequence[Floats], pool: Ints, width: int, span: int) -> CohortChange:
    """Ratios and growth from evenly spaced censuses, the latest first.

    Regions with the same `pool` number borrow from each other. Each older interval counts half
    as much as the next in the cohort ratios; all else rests on the latest one.
    """
    weights = _OLDER_INTERVAL_WEIGHT ** np.arange(len(censuses) - 1)
    before = _cohorts(np.einsum("c,crsa->rsa", weights, censuses[1:]), span)
    after = np.einsum("c,crsa->rsa", weights, censuses[:-1])[..., span:]
    pooled = _pooled_ratio(after, before, pool, default=1.0)
    gain = _ratio(_total(after), _total(pooled * before), default=1.0)
    prior_people = _PRIOR_PEOPLE_PER_YEAR_OF_AGE * width
    cohort_ratio = (after + prior_people * pooled * gain) / (before + prior_people)

    latest = censuses[0]
    children = latest[..., :span]
    women = np.stack([_mothers(latest, age, width) for age in range(span)], axis=-1)
    pooled = _pooled_ratio(children, women, pool, default=0.0)
    child_ratio = (children + _PRIOR_WOMEN * pooled) / (women + _PRIOR_WOMEN)

    change = _ratio(_total(latest), _total(censuses[1]), default=1.0).ravel()
    growth = _GROWTH_KEPT * np.log(np.where(change > 0, change, 1.0))
    interval = Interval(width * np.arange(min(latest.shape[-1] - 1, _OLDEST // width)), width, span)
    now, *aged = (
        interval.grouped(np.roll(people, shift, axis=-1)[..., : len(interval.ages)])
        for people, shift in ((latest, 0), (censuses[1], span), (latest, span))
    )
    anchored = anchoring(interval, *(residual(now, its) for its in aged))
    return CohortChange(width, cohort_ratio, child_ratio, growth, anchored)


def project(model: CohortChange, base: Floats, steps: int) -> Floats:
    """People (region, steps + 1, sex, age), every `width` years from `base` on."""
    span = model.span
    people = np.empty((len(base), steps + 1, *base.shape[1:]))
    people[:, 0] = before = base
    curve = _age_curve(model)

    def scaled(cells: Floats, step: int) -> Floats:
        wanted = _total(base) * np.exp(model.growth * step / span)[:, None, None]
        return cells * _ratio(wanted, _total(cells), default=0.0)

    for start in range(0, steps, span):
        after = _next_census(model, before)
        for step in range(1, min(span, steps - start) + 1):
            cells = by_age = before + (after - before) * step / span
            if step < span:
                cells = _along_cohorts(before, after, curve, step, span)
                cells += model.anchored[:, None, None] * (by_age - cells)
            people[:, start + step] = scaled(cells, start + step)
        before = scaled(after, start + span)
    return people


def carried_on(people: Floats, opening: Floats, closing: Floats, width: int) -> Floats:
    """`people` one step on, if their cohorts change as those of `opening` do into `closing`.

    All are (..., sex, age). The newborn follow the number of mothers.
    """
    ours, theirs = (its.reshape(-1, *its.shape[-2:]) for its in (people, opening))
    born = _ratio(_mothers(ours, 0, width), _mothers(theirs, 0, width), default=1.0)
    older = _ratio(_cohorts(ours, 1), _cohorts(theirs, 1), default=1.0)
    factors = np.concatenate([born[:, None].repeat(2, axis=1), older], axis=-1)
    return closing * factors.reshape(closing.shape)


def _next_census(model: CohortChange, people: Floats) -> Floats:
    later = np.zeros_like(people)
    later[..., model.span :] = model.cohort_ratio * _cohorts(people, model.span)
    # The oldest first: over a long interval some of them are the mothers of the youngest.
    for age in reversed(range(model.span)):
        later[..., age] = model.child_ratio[..., age] * _mothers(later, age, model.width)
    # Ratios can all be zero in a tiny region that is its own pool.
    return np.where(_total(later) > 0, later, people)


def _age_curve(model: CohortChange) -> Floats:
    """A smooth curve over closed ages that rises and falls as the cohort ratios do.

    It says when in an interval a cohort changes, so that students arrive around 18 and not
    little by little from 10 on. Unsmoothed, it would add up the noise of all younger ages.
    """
    span, log_ratio = model.span, np.log(np.maximum(model.cohort_ratio[..., :-1], _SMALLEST_RATIO))
    ages = np.eye(log_ratio.shape[-1] + span)
    roughness = np.sqrt(span**3 / 400) * np.diff(ages, n=2, axis=0)
    solve = pseudo_inverse(np.vstack([ages[span:] - ages[:-span], roughness]))
    curve: Floats = np.exp(np.einsum("rsc,ac->rsa", log_ratio, solve[:, : log_ratio.shape[-1]]))
    return curve


def _along_cohorts(before: Floats, after: Floats, curve: Floats, step: int, span: int) -> Floats:
    """People `step` groups after `before`: each cohort follows the curve between its two ends."""
    late, left = step / span, span - step
    opening, closing = before[..., :-1] / curve, after[..., :-1] / curve
    # Cohorts born since, and those bound for the open group, have one end only.
    start = np.concatenate([closing[..., left:span], opening[..., :-step]], axis=-1)
    end = np.concatenate([closing[..., left:], start[..., -left:]], axis=-1)
    closed = curve * ((1 - late) * start + late * end)
    return np.concatenate([closed, (1 - late) * before[..., -1:] + late * after[..., -1:]], axis=-1)


def _cohorts(people: Floats, span: int) -> Floats:
    """Those who will be in each group from `span` up at the next census."""
    joining = people[..., -span - 1 :].sum(axis=-1, keepdims=True)
    return np.concatenate([people[..., : -span - 1], joining], axis=-1)


def _mothers(people: Floats, child_group: int, width: int) -> Floats:
    band = child_group * width // 5 * 5
    first = min((band + _MOTHERS_FROM) // width, people.shape[-1] - 1)
    women: Floats = people[:, FEMALE, None, first : (band + _MOTHERS_BELOW) // width].sum(axis=-1)
    return women


def _pooled_ratio(top: Floats, bottom: Floats, pool: Ints, default: float) -> Floats:
    def summed(values: Floats) -> Floats:
        sums = np.zeros((pool.max() + 1, *values.shape[1:]))
        np.add.at(sums, pool, values)
        return sums

    return _ratio(summed(top), summed(bottom), default)[pool]


def _total(people: Floats) -> Floats:
    total: Floats = people.sum(axis=(1, 2), keepdims=True)
    return total


def _ratio(top: Floats, bottom: Floats, default: float) -> Floats:
    ratio = np.full(top.shape, default)
    np.divide(top, bottom, out=ratio, where=bottom > 0)
    return ratio

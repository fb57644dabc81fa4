"""Survival terms from death rates or probabilities of dying, in any age groups."""

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.ages.groups import AgeGroupsError, checked_bounds, even_bounds, nests
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import first_index
from cohortcast_kernel.mortality import graduation, old_age
from cohortcast_kernel.mortality.schedule import Schedule
from cohortcast_kernel.mortality.separation import separation

_GREVILLE_ITERATIONS = 30


class EndlessLifeError(ValueError):
    """Nobody dies in the open group. `index` is the first such table: (..., sex)."""

    def __init__(self, index: tuple[int, ...]) -> None:
        super().__init__(index)
        self.index = index


def terms_from_mx(
    mx: Floats, bounds: ArrayLike, step: int, open_age: int, infant_rule: str
) -> Floats:
    """From death rates (..., sex, group). Raises AgeGroupsError and EndlessLifeError."""
    return schedule_from_mx(mx, bounds, step, open_age, infant_rule).survival_terms(step, open_age)


def schedule_from_mx(
    mx: Floats, bounds: ArrayLike, step: int, open_age: int, infant_rule: str
) -> Schedule:
    """The same rates in groups that nest in the projection's."""
    lower = checked_bounds(bounds)
    if len(lower) == 1:
        lower = even_bounds(1, open_age)
        mx = np.broadcast_to(mx, (*mx.shape[:-1], len(lower)))
    _refuse_endless_life(mx)
    schedule = Schedule(mx, separation(mx, lower, infant_rule), lower)
    if _needs_graduation(lower, step) and not _has_rules(lower):
        schedule = graduation.graduate_keeping_rates(schedule, infant_rule)
    return refined(schedule, step, open_age, infant_rule)


def terms_from_qx(
    qx: Floats, bounds: ArrayLike, step: int, open_age: int, infant_rule: str
) -> Floats:
    """From probabilities of dying (..., sex, group). Raises as `terms_from_mx` does.

    In the open group, 1 says nothing of how long people live there, and Kannisto's curve closes
    the table. A smaller value is the probability in each span as wide as the group before.
    """
    lower = checked_bounds(bounds)
    if len(lower) == 1:
        lower = even_bounds(1, open_age)
        qx = np.broadcast_to(qx, (*qx.shape[:-1], len(lower)))
    if len(lower) == 2 and (qx[..., -1] >= 1).any():
        raise AgeGroupsError("one closed age group is too few to close a life table")
    _refuse_endless_life(qx)
    schedule = _schedule_from_qx(qx, lower, infant_rule)
    return refined(schedule, step, open_age, infant_rule).survival_terms(step, open_age)


def refined(schedule: Schedule, step: int, open_age: int, infant_rule: str) -> Schedule:
    """Graduate and extend a schedule until its groups nest in the projection's."""
    if _needs_graduation(schedule.bounds, step):
        cumulative, open_rate = graduation.cumulative_hazards(schedule), schedule.mx[..., -1]
        schedule = graduation.graduate(cumulative, open_rate, schedule.bounds, infant_rule)
    if schedule.bounds[-1] < open_age:
        schedule = _extended(schedule, open_age, infant_rule)
    return schedule


def _refuse_endless_life(values: Floats) -> None:
    if not values[..., -1].all():
        raise EndlessLifeError(first_index(values[..., -1] == 0))


def _needs_graduation(bounds: Ints, step: int) -> bool:
    if len(bounds) == bounds[-1] + 1:
        return False
    return not (_has_rules(bounds) and nests(bounds, even_bounds(step, int(bounds[-1]))))


def _has_rules(bounds: Ints) -> bool:
    """Whether every closed group is a single age, ages 1-4, or five years from age 5 on."""
    widths, ages = np.diff(bounds), bounds[:-1]
    ruled = (widths == 1) | ((ages == 1) & (widths == 4)) | ((ages > 1) & (widths == 5))
    return bool(ruled.all())


def _mid_ages(bounds: Ints) -> Floats:
    return (bounds[:-1] + bounds[1:]) / 2


def _extended(schedule: Schedule, open_age: int, infant_rule: str) -> Schedule:
    mx, ax, bounds = schedule
    first = int(bounds[-1])
    ages = np.arange(first, max(open_age, old_age.LAST_AGE) + 1)
    tail = old_age.extension(mx[..., :-1], _mid_ages(bounds), mx[..., -1], first, len(ages))
    return Schedule(
        np.concatenate([mx[..., :-1], tail], axis=-1),
        np.concatenate([ax[..., :-1], separation(tail, ages, infant_rule)], axis=-1),
        np.append(bounds[:-1], ages),
    )


def _schedule_from_qx(qx: Floats, bounds: Ints, infant_rule: str) -> Schedule:
    """m and a that give each closed q exactly."""
    widths, closed = np.diff(bounds), qx[..., :-1]
    mx, ax = np.ones(qx.shape), np.zeros(qx.shape)
    ax[..., :-1] = widths / 2
    for _ in range(_GREVILLE_ITERATIONS if widths.max() > 1 else 0):
        mx[..., :-1] = closed / (widths - (widths - ax[..., :-1]) * closed)
        ax = separation(mx, bounds, infant_rule)
    if widths[0] == 1:
        _, ax[..., 0] = graduation.infant_rates(closed[..., 0], infant_rule)
    mx[..., :-1] = closed / (widths - (widths - ax[..., :-1]) * closed)

    stated = qx[..., -1] < 1
    last = np.where(stated, qx[..., -1], 0.0)
    mx[..., -1] = last / (1 - last / 2) if widths[-1] == 1 else -np.log1p(-last) / widths[-1]
    if not stated.all():
        closing = old_age.closing_rate(mx[..., :-1], _mid_ages(bounds), int(bounds[-1]))
        mx[..., -1] = np.where(stated, mx[..., -1], closing)
    return Schedule(mx, ax, bounds)

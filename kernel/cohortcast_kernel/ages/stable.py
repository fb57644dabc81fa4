"""The stable population, and Brass's logit fit of counted ages to one."""

import numpy as np

from cohortcast_kernel.ages.groups import AgeGroupsError
from cohortcast_kernel.arrays import Floats

# The limits 5, 10, ... 80. The few people above them would sway the line the most.
_MOST_LIMITS_FITTED = 16
_FEWEST_LIMITS = 4


def stable_population(person_years: Floats, growth_rate: float) -> Floats:
    """Shares by single age, in proportion to exp(-r (x + 1/2)) L(x). Both are (..., age).

    The open group counts as one year, so the table should run to an age that few reach.
    """
    people = person_years * np.exp(-growth_rate * (np.arange(person_years.shape[-1]) + 0.5))
    return scaled_to(people, np.ones(people.shape[:-1]))


def smooth_brass(fives: Floats, standard: Floats, repaired: int | None = None) -> Floats:
    """Give (..., five-year group) the shape of a standard, which has someone in every group.

    The logit of the share under each age is fitted to the standard's by a line through the means
    of the younger and the older half of the points. Group `repaired` then becomes the mean of
    itself and its neighbours. Totals are kept, and people too few to fit are left as counted.
    """
    if fives.shape[-1] <= _FEWEST_LIMITS:
        raise AgeGroupsError(f'"brass" needs closed groups up to age {5 * _FEWEST_LIMITS}')
    with np.errstate(divide="ignore", invalid="ignore"):
        counted, model = np.broadcast_arrays(_logits(fives), _logits(standard))
        usable = np.isfinite(counted) & (np.arange(counted.shape[-1]) < _MOST_LIMITS_FITTED)
        rank, points = usable.cumsum(axis=-1), usable.sum(axis=-1, keepdims=True)
        halves = usable & (rank <= points // 2), usable & (rank > points - points // 2)
        x1, x2 = (_mean_where(model, half) for half in halves)
        y1, y2 = (_mean_where(counted, half) for half in halves)
        slope = (y2 - y1) / (x2 - x1)
        fitted = (y1 + y2) / 2 + slope * (model - (x1 + x2) / 2)
    # The logistic function, in a form that cannot overflow.
    shares = np.diff(0.5 + 0.5 * np.tanh(fitted / 2), axis=-1, prepend=0.0, append=1.0)
    if repaired is not None:
        shares[..., repaired] = shares[..., repaired - 1 : repaired + 2].mean(axis=-1)
    shares = np.where((points >= _FEWEST_LIMITS) & (slope > 0), shares, fives)
    return scaled_to(shares, fives.sum(axis=-1))


def scaled_to(people: Floats, totals: Floats) -> Floats:
    """(..., age) scaled to sum to `totals` (...). Where there is nobody, there stays nobody."""
    sums = people.sum(axis=-1, keepdims=True)
    return np.asarray(people / np.where(sums > 0, sums, 1.0) * totals[..., None])


def _logits(people: Floats) -> Floats:
    """ln(younger / older) at each limit between groups."""
    younger = np.cumsum(people, axis=-1)[..., :-1]
    older = np.cumsum(people[..., ::-1], axis=-1)[..., -2::-1]
    return np.asarray(np.log(younger / older))


def _mean_where(values: Floats, chosen: np.ndarray) -> Floats:
    total = np.where(chosen, values, 0.0).sum(axis=-1, keepdims=True)
    return np.asarray(total / chosen.sum(axis=-1, keepdims=True))

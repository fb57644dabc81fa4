"""Sharing out an open group as a stable population would hold it."""

import math

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.batches import as_rows
from cohortcast_kernel.jit import kernel

# The growth rate is fitted to the ratio of the open group to this many ages below it.
AGES_FITTED = 10
_LOWEST_GROWTH, _HIGHEST_GROWTH = -0.05, 0.15
_HIGHEST_OPEN_SURVIVAL = 0.9
_NEWTON_STEPS = 4


def spread_open_group(
    below: Floats, people: Floats, age: int, step: int, open_age: int, person_years: Floats | None
) -> Floats:
    """Spread `people` (...) of `age` and over across single ages, up to the new open group.

    `below` (...) counts those in the AGES_FITTED ages under `age`. Shares are exp(-r x) L(x),
    with the r at which the model has the same ratio of `people` to `below`.
    """
    first = max(age - AGES_FITTED, 0)
    weights = _typical_person_years(open_age)[first:]
    if person_years is not None:
        given = np.repeat(person_years / step, step, axis=-1)[..., first : open_age + 1]
        given[..., -1] = person_years[..., -1]
        usable = np.isfinite(given).all(axis=-1) & (given[..., age - first] > 0)
        weights = np.where(usable[..., None], given, weights)
    rows = as_rows(np.broadcast_to(weights, (*people.shape, len(weights.T))))
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios = as_rows(np.log(people / below), 0)
    shares = np.empty((len(rows), open_age - age + 1))
    _stable_shares(rows, log_ratios, shares)
    return people[..., None] * shares.reshape(*people.shape, shares.shape[1])


def _typical_person_years(open_age: int) -> Floats:
    """L by single age under a logistic death rate that is 0.07 at age 80."""
    rates = 1.0 / (1.0 + np.exp(2.6 - 0.105 * (np.arange(open_age + 130) - 80.0)))
    lived = np.exp(-np.cumsum(rates))
    return np.append(lived[:open_age], lived[open_age:].sum())


@kernel
def _stable_shares(person_years: Floats, log_ratios: Floats, out: Floats) -> None:
    last = person_years.shape[1] - 1
    fitted = last + 1 - out.shape[1]
    for row in range(len(out)):
        lived = person_years[row]
        beyond = lived[last] / (lived[last] + lived[last - 1]) if lived[last] > 0.0 else 0.0
        beyond = min(beyond, _HIGHEST_OPEN_SURVIVAL)
        growth = older = 0.0
        for _ in range(_NEWTON_STEPS + 1):
            yearly, discount = math.exp(-growth), 1.0
            younger = younger_years = older = older_years = 0.0
            for age in range(fitted):
                younger += lived[age] * discount
                younger_years += lived[age] * discount * age
                discount *= yearly
            for age in range(fitted, last + 1):
                if age == last:  # A geometric series stands for the ages within the open group.
                    discount *= (1.0 - beyond) / (1.0 - beyond * yearly)
                out[row, age - fitted] = lived[age] * discount
                older += lived[age] * discount
                older_years += lived[age] * discount * age
                discount *= yearly
            miss = math.log(older / younger) - log_ratios[row]
            if not math.isfinite(miss):
                break
            growth += miss / (older_years / older - younger_years / younger)
            growth = min(max(growth, _LOWEST_GROWTH), _HIGHEST_GROWTH)
        for age in range(out.shape[1]):
            out[row, age] /= older

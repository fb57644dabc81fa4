"""Children infected by their mothers, in either model. They are never treated."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Floats
from cohortcast_kernel.hiv.curves import INFANT_FATALITY
from cohortcast_kernel.hiv.terms import CASES, DEATHS, LIVING, NEW_INFECTIONS, divided, quotient
from cohortcast_kernel.jit import part


def to_length(curve: Floats, length: int) -> Floats:
    """A curve (sex, duration), cut off or followed by zeros."""
    return np.pad(curve[:, :length], ((0, 0), (0, max(length - curve.shape[1], 0))))


def child_hazard(progression: Floats, ages: int) -> Floats:
    """The risk of AIDS (sex, age) in the year that ends at each age: 1 - G(age + 1) / G(age).

    G is `progression` (sex, duration), the share still free of AIDS.
    """
    free = to_length(progression[:, :ages], ages + 1)
    return 1 - divided(free[:, 1:], free[:, :-1])


@part
def share_of_mothers(fertility: Floats, ratio: Floats, women: Floats, infected: Floats) -> float:
    """The share of births that are to infected women. All arrays are (age,).

    At each age it is q f / (q f + 1 - q), where a share q are infected, and have f times the
    fertility of the others. Ages are weighted by fertility x women.
    """
    births, to_infected = 0.0, 0.0
    for age in range(len(women)):
        if fertility[age] > 0:
            weighted = infected[age] * ratio[age]
            born = fertility[age] * women[age]
            births += born
            to_infected += born * quotient(weighted, weighted + 1 - infected[age])
    return quotient(to_infected, births)


@part
def add_infants(
    born_infected: float, births: float, hazard: Floats, people: Floats, counts: Floats
) -> None:
    """Fill age 0 of `counts` (row, sex, age), and take infants' deaths out of `people` (sex, age).

    A share `born_infected` of the births are infected, `hazard` (sex, age) of those get AIDS
    within the year, and INFANT_FATALITY of those die in it.
    """
    per_infant = quotient(born_infected * births, people[FEMALE, 0] + people[MALE, 0])
    for sex in range(2):
        infants, cases = people[sex, 0], born_infected * hazard[sex, 0]
        dying = INFANT_FATALITY * cases
        counts[NEW_INFECTIONS, sex, 0] = infants * per_infant
        counts[CASES, sex, 0] = infants * cases
        counts[DEATHS, sex, 0] = infants * dying
        counts[LIVING, sex, 0] = infants * (born_infected - dying)
        people[sex, 0] -= infants * dying


@part
def infant_shares(born_infected: float, hazard: float) -> tuple[float, float]:
    """The shares of the infants left by `add_infants` who have HIV without AIDS, and with it."""
    cases = born_infected * hazard
    dying = INFANT_FATALITY * cases
    return (born_infected - cases) / (1 - dying), (cases - dying) / (1 - dying)

"""What a factor on all death rates does to life expectancy."""

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.mortality.ladder import HIGHEST_E0, LOWEST_E0, Ladder
from cohortcast_kernel.mortality.survival_terms import U, life_expectancy

_E0S = np.linspace(LOWEST_E0, HIGHEST_E0, 33)
_LOG_FACTORS = np.linspace(-3.0, 3.0, 49)


def e0_with_factor(ladder: Ladder, step: int, e0: Floats, log_factor: Floats) -> Floats:
    """Life expectancy (..., sex) once the tables at `e0` have their rates times exp(`log_factor`).

    The change is bilinear in a small grid of tables, and good to about 0.03 years.

    >>> from cohortcast_kernel.mortality import family_ladder
    >>> ladder = family_ladder("modern", 1, 100, "andreev-kingkade")
    >>> e0_with_factor(ladder, 1, np.array([85.0, 80.0]), np.log([0.5, 1.0])).round(0).tolist()
    [91.0, 80.0]
    """
    terms = ladder.at(np.stack([_E0S, _E0S], axis=-1))
    scaled = terms[:, None] * np.exp(_LOG_FACTORS)[:, None, None, None]
    np.minimum(scaled[..., U, :], 1.0, out=scaled[..., U, :])
    gain = life_expectancy(scaled, step) - life_expectancy(terms, step)[:, None]
    (row, down), (column, across) = _cell(e0, _E0S), _cell(log_factor, _LOG_FACTORS)
    sex = np.arange(2)
    low, high = (
        gain[its, column, sex] * (1 - across) + gain[its, column + 1, sex] * across
        for its in (row, row + 1)
    )
    return np.asarray(e0 + low + down * (high - low))


def _cell(values: Floats, knots: Floats) -> tuple[np.typing.NDArray[np.intp], Floats]:
    """The knot before each value, and how far it lies towards the next."""
    position = (np.clip(values, knots[0], knots[-1]) - knots[0]) / (knots[1] - knots[0])
    before = np.minimum(position.astype(np.intp), len(knots) - 2)
    return before, position - before

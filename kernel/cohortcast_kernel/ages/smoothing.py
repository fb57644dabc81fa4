"""Smoothing five-year groups within their decades (Arriaga, Johnson and Jamison 1994)."""

from collections.abc import Callable

import numpy as np

from cohortcast_kernel.ages.groups import AgeGroupsError
from cohortcast_kernel.arrays import Floats

_FEWEST_DECADES = 3
# Past age 80 numbers fall too steeply for these formulas.
_MOST_DECADES = 8


def smooth_decades(fives: Floats, method: str) -> Floats:
    """Smooth (..., five-year group), whose last group is open. The total is kept.

    A decade keeps its counted halves where the formula would leave one of them negative.
    """
    count = min((fives.shape[-1] - 1) // 2, _MOST_DECADES)
    if count < _FEWEST_DECADES:
        raise AgeGroupsError(f'"{method}" needs closed groups up to age {10 * _FEWEST_DECADES}')
    younger, older = fives[..., 0 : 2 * count : 2], fives[..., 1 : 2 * count : 2]
    counted = younger + older
    decades = _averaged(counted) if method == "strong" else counted
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = _YOUNGER_SHARES[method](decades)
        as_counted = np.where(counted > 0, younger / counted, 0.5)
    shares = np.where((shares > 0) & (shares < 1), shares, as_counted)
    out = fives.copy()
    out[..., 0 : 2 * count : 2] = decades * shares
    out[..., 1 : 2 * count : 2] = decades * (1.0 - shares)
    return out


def _neighbours(decades: Floats) -> tuple[Floats, Floats, Floats]:
    return decades[..., :-2], decades[..., 1:-1], decades[..., 2:]


def _without_ends(inner: Floats) -> Floats:
    unknown = np.full((*inner.shape[:-1], 1), np.nan)
    return np.concatenate([unknown, inner, unknown], axis=-1)


def _carrier_farrag(decades: Floats) -> Floats:
    before, _, after = _neighbours(decades)
    return _without_ends(1.0 / (1.0 + (after / before) ** 0.25))


def _karup_king_newton(decades: Floats) -> Floats:
    before, own, after = _neighbours(decades)
    return _without_ends(0.5 + (before - after) / (16.0 * own))


def _arriaga(decades: Floats) -> Floats:
    def inward_half(end: Floats) -> Floats:
        return np.asarray((8.0 + (5.0 * end[..., 1] - end[..., 2]) / end[..., 0]) / 24.0)

    before, own, after = _neighbours(decades)
    shares = _without_ends((13.0 + (before - 2.0 * after) / own) / 24.0)
    shares[..., 0], shares[..., -1] = 1.0 - inward_half(decades), inward_half(decades[..., ::-1])
    return shares


def _averaged(decades: Floats) -> Floats:
    """A 1-2-1 moving average of the inner decades, scaled back to their sum."""
    before, own, after = _neighbours(decades)
    inner = before + 2.0 * own + after
    sums = inner.sum(axis=-1, keepdims=True)
    out = decades.copy()
    out[..., 1:-1] = inner * own.sum(axis=-1, keepdims=True) / np.where(sums > 0, sums, 1.0)
    return out


_YOUNGER_SHARES: dict[str, Callable[[Floats], Floats]] = {
    "arriaga": _arriaga,
    "carrier-farrag": _carrier_farrag,
    "karup-king-newton": _karup_king_newton,
    "strong": _arriaga,
}
DECADE_SMOOTHERS = tuple(_YOUNGER_SHARES)

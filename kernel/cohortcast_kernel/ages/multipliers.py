"""Splitting five-year groups by Sprague's or Beers' ordinary multipliers."""

import functools

import numpy as np

from cohortcast_kernel.ages.groups import AgeGroupsError, add_up, even_bounds, nests, rescaled
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.constants import published

_PANELS = ("first", "second", "middle", "next_to_last", "last")
_TABLE_NAMES = {"sprague": "sprague", "beers": "beers_ordinary"}


def split_by_multipliers(closed: Floats, bounds: Ints, method: str) -> Floats:
    """Split closed groups (..., group), which end at `bounds[-1]`, into single ages."""
    fives = even_bounds(5, int(bounds[-1]))
    if bounds[-1] % 5 or len(fives) <= len(_PANELS) or not nests(bounds, fives):
        raise AgeGroupsError(f'"{method}" needs five-year groups up to age 25 or more')
    grouped = add_up(closed, bounds[:-1], fives[:-1])
    panels, last = _panels(method), grouped.shape[-1] - 1
    pieces = []
    for group in range(last + 1):
        first = min(max(group - 2, 0), last - 4)
        pieces.append(_weighted(grouped[..., first : first + 5], panels[group - first]))
    singles = np.concatenate(pieces, axis=-1)
    if method == "beers" and bounds[1] == 1:
        _fit_known_infants(singles, closed[..., 0])
    return rescaled(np.maximum(singles, 0.0), closed, bounds)


@functools.cache
def _panels(method: str) -> list[Floats]:
    groups = [f"g{number}" for number in range(1, 6)]
    name = _TABLE_NAMES[method]
    return [published("split_multipliers", *groups, method=name, panel=p) for p in _PANELS]


def _weighted(terms: Floats, weights: Floats) -> Floats:
    """terms @ weights, summed in an order that does not depend on the size of the batch."""
    return np.asarray((terms[..., None] * weights).sum(axis=-2))


def _fit_known_infants(singles: Floats, infants: Floats) -> None:
    """The US Census Bureau's adjustment of ages 2-8 (workbook BEERSP)."""
    aged_2_to_4 = singles[..., :5].sum(axis=-1) - infants - singles[..., 1]
    aged_5_to_8 = singles[..., 5:9].sum(axis=-1)
    terms = [singles[..., 1], aged_2_to_4, aged_5_to_8, singles[..., 9], singles[..., 10]]
    weights = published("beers_under10_adjustment", "w1", "w2", "w3", "w4", "w5")
    singles[..., 2:9] = _weighted(np.stack(terms, axis=-1), weights)
    singles[..., 0] = infants

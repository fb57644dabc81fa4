"""What migration did between censuses, and how much of that is likely to happen again.

Residuals are logs over a whole interval, by (region, sex, five-year group).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints

# Migration's share of a change in a region's growth, by age.
_CURVE_AGES, _CURVE = (0, 10, 20, 27, 40, 70), (1.2, 1.0, 1.6, 1.6, 0.85, 0.5)
_OLDER_INTERVAL_WEIGHT = 1 / 3
# Pairs are for the young, and for all others.
_RECURRING, _TRUE_SPREAD = (0.6, 0.85), (0.2, 0.07)
_SEX_GAP = 0.2
_COUNTING_ERROR = 0.04
_FROM_OTHER_SEX = 0.4
_FURTHEST_PULL = 1.5
_ODDS_OF_STAYING = 10


@dataclass(frozen=True, eq=False)
class Interval:
    """The ages of a projection, and the `span` steps of `step` years between its censuses."""

    ages: Ints
    step: int
    span: int

    @property
    def groups(self) -> Ints:
        """Where each five-year group starts among `ages`."""
        return np.flatnonzero((self.ages % 5 == 0) | (self.ages == self.ages[-1]))

    @property
    def years(self) -> int:
        return self.step * self.span

    @property
    def bounds(self) -> Ints:
        return self.ages[self.groups]

    def grouped(self, people: Floats) -> Floats:
        return np.add.reduceat(people, self.groups, axis=-1)

    def entries(self) -> Floats:
        """(group, age): how often, on average, those in a group have entered each age since the
        last census. The open group counts as its first five years of age.
        """
        last, pasts = len(self.ages) - 1, [*self.groups[1:], self.groups[-1] + 5 // self.step]
        counts = np.zeros((len(self.groups), last + 1))
        for group, (first, past) in enumerate(zip(self.groups, pasts, strict=True)):
            entered = (np.arange(first, past)[:, None] - np.arange(self.span)).ravel()
            np.add.at(counts[group], np.minimum(entered[entered >= 0], last), 1 / (past - first))
        return counts


class Residuals(NamedTuple):
    lasting: Floats  # what is expected of the next interval
    holding: Floats  # what would keep the base as it is
    unsteadiness: Floats  # (region,): root mean square of the changes that are the region's own
    turnover: Floats  # (region,): q
    anchored: Floats  # (region,): see `anchoring`
    gross: Floats  # (region,): root mean square of the latest residuals, a year


def age_curve(ages: Ints, step: int) -> Floats:
    """v (age,): how a change in a region's net migration falls on those who reach each age."""
    return np.asarray(np.interp(ages + (step - 1) / 2, _CURVE_AGES, _CURVE))


def residual(counted: Floats, survivors: Floats) -> Floats:
    return np.asarray(np.log((counted + 1) / (survivors + 1)))


class Peers:
    """Means over regions of like size. Each region has triangular weights on the two nearest half
    powers of ten.

    The first `members` of `sizes` (region,) are each other's peers. The rest, their ancestors,
    stand alone.
    """

    def __init__(self, sizes: Floats, members: int) -> None:
        self.members = np.flatnonzero(sizes[:members])
        place = 2 * np.log10(np.maximum(sizes[self.members], 1.0))
        knots = np.arange(int(place.max(initial=0)) + 2)
        self._weights = np.maximum(1 - np.abs(place[:, None] - knots), 0.0)
        self._shares = self._weights / np.maximum(self._weights.sum(axis=0), 1e-300)

    def mean(self, values: Floats) -> Floats:
        """(region, ...), like `values`."""
        at_knots = np.einsum("rk,r...->k...", self._shares, values[self.members])
        means = values.copy()
        means[self.members] = np.einsum("rk,k...->r...", self._weights, at_knots)
        return means


def anchoring(interval: Interval, latest: Floats, holding: Floats) -> Floats:
    """(region,): 1 where the bumps of the pyramid stay at their ages, as students do, and 0 where
    they grow older, as the cohorts of a closed place do.

    The first makes the `latest` residual equal the `holding` one, and the second makes it nil.
    Each reading is weighed by how badly the other fits the residual's steps from age to age.
    """
    born_before = interval.bounds >= interval.years
    if_ageing, if_staying = (
        (np.diff(misfit[..., born_before]) ** 2).sum(axis=(1, 2))
        for misfit in (latest, latest - holding)
    )
    for_staying = _ODDS_OF_STAYING * if_ageing + 1e-18
    return np.asarray(for_staying / (for_staying + if_staying))


def lasting_residuals(
    interval: Interval,
    censuses: list[Floats],
    survivors: list[Floats],
    anchored: Floats,
    peers: Peers,
) -> Residuals:
    """`censuses` are two or three, the base first, and `survivors` are those of each an interval
    later. All are in five-year groups. `anchored` is (region,).
    """
    base, sizes = censuses[0], censuses[0].sum(axis=(1, 2))
    holding, latest = residual(base, survivors[0]), residual(base, survivors[1])
    past = latest
    if len(censuses) > 2:
        past = latest + _OLDER_INTERVAL_WEIGHT * (residual(censuses[1], survivors[2]) - latest)
    bounds, years = interval.bounds, interval.years
    is_young = (bounds >= 15 + years / 2) & (bounds < 30 + years)
    shares = base / np.maximum(sizes, 1e-300)[:, None, None]

    # A new prison must not be built again in each interval.
    own = past - anchored[:, None, None] * holding
    own = own - peers.mean(own)
    own = (own - np.median(own, axis=(1, 2), keepdims=True)) * (bounds >= years)
    limit = np.abs(own[:, ::-1]) + _SEX_GAP
    once = own - np.where(is_young, *_RECURRING) * np.clip(own, -limit, limit)

    # Chance is shrunk away, by so little that a true bulge survives.
    level = np.einsum("ga,a->g", interval.entries(), age_curve(interval.ages, interval.step))
    odd = past - peers.mean(past)
    odd -= level * (_mean(odd, shares) / np.maximum(_mean(level, shares), 1e-300))[:, None, None]
    noise = 2 / ((base + survivors[0]) / 2 + 1) + _COUNTING_ERROR**2
    pull = noise / (noise + np.where(is_young, *_TRUE_SPREAD) ** 2)
    turnover = _turnover(base, censuses[1])
    limit = _FURTHEST_PULL * turnover[:, None, None] * np.sqrt(noise)
    lasting = past - once + np.clip(pull * (_FROM_OTHER_SEX * odd[:, ::-1] - odd), -limit, limit)
    gross = np.sqrt(_mean(latest**2, shares)) / years
    unsteadiness = np.sqrt(_mean(own**2, shares))
    return Residuals(lasting, holding, unsteadiness, turnover, anchored, gross)


def _mean(values: Floats, shares: Floats) -> Floats:
    return np.asarray((values * shares).sum(axis=(1, 2)))


def _turnover(base: Floats, earlier: Floats) -> Floats:
    """(region,): 0 if two censuses have one shape, and 1 if they differ by chance or by more."""
    now, then = (people.sum(axis=(1, 2), keepdims=True) for people in (base, earlier))
    scaled = earlier * (now / np.where(then > 0, then, 1.0))
    return np.asarray(np.minimum(((base - scaled) ** 2 / (base + scaled + 1)).mean(axis=(1, 2)), 1))

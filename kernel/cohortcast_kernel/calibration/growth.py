"""How much of a region's past growth goes on, and the level of migration that brings it about."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.calibration.multipliers import level_by_age
from cohortcast_kernel.calibration.residuals import Interval, Peers, Residuals, age_curve
from cohortcast_kernel.calibration.vitals import Vitals

# Women count for more, since prisons and barracks swell the men.
_SEX_WEIGHTS = np.array([0.75, 0.25])
# These two keep a handful of people, or a new town, from setting an absurd pace.
_PEOPLE_ADDED, _FASTEST_GROWTH = 5, 0.1
_OLDER_INTERVAL_WEIGHT = 0.4
_KEPT = {1: 0.6, 2: 0.7}  # by the number of intervals
_FROM_PEERS, _KEPT_BY_THE_MEDIAN, _REGIONS_FOR_A_MEDIAN = 0.15, 0.5, 10
_YEARLY_FADE = 0.985
_NATURAL_CHANGE_KEPT = 0.25
_SLACK = 0.25
_HIGHEST_LEVEL = 0.3


@dataclass(frozen=True, eq=False)
class Growth:
    """The past of each region's total. Rates are logs a year, and all are (region,)."""

    own: Floats  # g
    usual_trend: Floats  # T
    natural: Floats  # n0
    net_migration: Floats
    gross_migration: Floats

    def net_rate(self, natural: Floats, year: float, kept: float | None) -> Floats:
        """The net migration wanted `year` years on, where natural increase is `natural`.

        `kept` is the part of past growth that goes on, if not the usual. Migration stays near
        the range from none to that of the past, so that damping cannot empty a closed place.
        """
        trend = self.usual_trend if kept is None else kept * self.own
        fade = _YEARLY_FADE**year / (1 + year * np.maximum(trend, 0))
        slack = _SLACK * self.gross_migration
        if kept is not None:
            fade, slack = fade ** max(1 - kept, 0), slack + np.abs(self.own - trend)
        growth = trend * fade + _NATURAL_CHANGE_KEPT * (natural - self.natural)
        low, high = np.minimum(self.net_migration, 0), np.maximum(self.net_migration, 0)
        return np.asarray(np.clip(growth - natural, low - slack, high + slack))


def past_growth(
    interval: Interval,
    censuses: list[Floats],
    survivors: Floats,
    midway: Vitals,
    residuals: Residuals,
    peers: Peers,
) -> Growth:
    """`censuses` are two or three, the base first, and `survivors` those of the second at the base.

    `midway` are the rates in the middle of the latest interval.
    """
    by_sex = np.stack([people.sum(axis=-1) for people in censuses])
    growths = -np.diff(np.log(by_sex + _PEOPLE_ADDED), axis=0) / interval.years
    latest, *older = np.clip((growths * _SEX_WEIGHTS).sum(-1), -_FASTEST_GROWTH, _FASTEST_GROWTH)
    own = latest + _OLDER_INTERVAL_WEIGHT * (older[0] - latest) if older else latest
    now, before = by_sex[:2].sum(axis=-1)
    trend = _KEPT[len(growths)] * own + _FROM_PEERS * peers.mean(own)
    if regions := len(peers.members):
        # Two intervals can teach how regions differ, but not what they share.
        shift = _KEPT_BY_THE_MEDIAN * np.median(latest[peers.members]) - np.median(
            trend[peers.members]
        )
        trend += shift * regions / (regions + _REGIONS_FOR_A_MEDIAN)

    people = (censuses[0] + censuses[1]) / 2
    natural = _log_ratio(_total(midway.aged(people)), _total(people)) / interval.step
    if_ageing = _log_ratio(now, _total(survivors)) / interval.years
    if_staying = _log_ratio(now, before) / interval.years - natural
    net = if_ageing + residuals.anchored * (if_staying - if_ageing)
    return Growth(own, trend, natural, net, residuals.gross)


def levels(
    interval: Interval,
    base: Floats,
    held: Vitals,
    shape: Floats,
    growth: Growth,
    steps: int,
    kept: float | None = None,
) -> Floats:
    """L (region, step), for which a run at the `held` rates has the net migration wanted.

    The total is linear in L.
    """
    step, curve = interval.step, age_curve(interval.ages, interval.step)
    people, total, found = base, _total(base), np.empty((len(base), steps))
    for index in range(steps):
        people = held.aged(people)
        survivors = _total(people)
        natural = _log_ratio(survivors, total) / step
        rate = growth.net_rate(natural, step * index + (step - 1) / 2, kept)
        people *= shape
        lacking = survivors * np.exp(step * rate) - _total(people)
        level = lacking / np.maximum(np.einsum("rsa,a->r", people, curve), 1e-300)
        found[:, index] = np.clip(level, -_HIGHEST_LEVEL * step, _HIGHEST_LEVEL * step)
        people *= level_by_age(found[:, index], curve)[:, None]
        total = _total(people)
    return found


def _total(people: Floats) -> Floats:
    return np.asarray(np.einsum("rsa->r", people))


def _log_ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where either is."""
    is_known = (top > 0) & (bottom > 0)
    return np.asarray(np.log(np.divide(top, bottom, out=np.ones(top.shape), where=is_known)))

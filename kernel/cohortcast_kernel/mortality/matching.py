"""Survival terms from life expectancy and the user's own death rates, as in MORTPAK's MATCH.

Half the logit of each abridged q moves along the UN's first component. A pattern has a fixed
series of such tables, its rungs, and the answer is interpolated between the two around the target.
A pattern that many tables share has all its rungs made once; otherwise only those that a search
visits are made. Both ways give the same bits, so a region's result never depends on the others.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import as_integers, as_rows, first_index
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.mortality.ladder import (
    HIGHEST_E0,
    LOWEST_E0,
    Ladder,
    UnreachableError,
    blend,
    require_usual_range,
)
from cohortcast_kernel.mortality.model_tables import ABRIDGED, first_component
from cohortcast_kernel.mortality.rates import schedule_from_mx
from cohortcast_kernel.mortality.schedule import Schedule, cut_points, merge
from cohortcast_kernel.mortality.separation import INFANT_RULES, separate, separation
from cohortcast_kernel.mortality.survival_terms import EXTRA_ENTRIES, expectancy, life_expectancy

# The component's loading on each rung, from high mortality to low; 0 is the pattern itself.
_OWN_RUNG = 560
_LOADINGS = 4.0 * np.sinh(np.arange(_OWN_RUNG, -801, -1) / 320)
_DEFAULT_RUNGS_PER_YEAR = 8.0
_SECANT_TRIES = 8
# exp overflows beyond this.
_MOST_EXPOSURE = 600.0


def terms_from_pattern(
    mx: Floats,
    bounds: ArrayLike,
    pattern_row: Ints,
    e0: Floats,
    step: int,
    open_age: int,
    infant_rule: str,
) -> Floats:
    """Move patterns `mx` (pattern, year or 1, sex, group) to `e0` (row, year, sex).

    Row i follows pattern `pattern_row[i]`. Raises UnreachableError, and as `terms_from_mx` does.
    """
    require_usual_range(e0)
    lower, settings = as_integers(bounds), (step, open_age, infant_rule)
    if mx.shape[:2] == (1, 1):
        out = pattern_ladder(mx[0, 0], lower, *settings).at(e0)
    else:
        out = _searched(mx, lower, as_integers(pattern_row), e0, *settings)
    if (missed := np.isnan(out[..., 0, 0])).any():
        row, year, sex = index = first_index(missed)
        pattern = mx[pattern_row[row], min(year, mx.shape[1] - 1)]
        reached = pattern_ladder(pattern, lower, *settings).e0[sex]
        raise UnreachableError(index, max(reached[0], LOWEST_E0), min(reached[-1], HIGHEST_E0))
    return out


def pattern_ladder(mx: Floats, bounds: Ints, step: int, open_age: int, infant_rule: str) -> Ladder:
    """Every rung of one pattern, `mx` (sex, group). Raises as `terms_from_mx` does."""
    return _ladder(
        as_rows(mx).tobytes(), as_integers(bounds).tobytes(), step, open_age, infant_rule
    )


@functools.lru_cache(maxsize=8)
def _ladder(mx: bytes, bounds: bytes, step: int, open_age: int, infant_rule: str) -> Ladder:
    given, lower = np.frombuffer(mx).reshape(1, 1, 2, -1), np.frombuffer(bounds, dtype=np.int64)
    pattern = schedule_from_mx(given, lower, step, open_age, infant_rule)
    spans, factors = _movement(pattern.bounds.tobytes())
    moved = np.empty_like(factors)
    _move_to_every_rung(as_rows(pattern.mx), spans, factors, moved)
    rungs = Schedule(moved, separation(moved, pattern.bounds, infant_rule), pattern.bounds)
    tables = np.ascontiguousarray(rungs.survival_terms(step, open_age).swapaxes(0, 1))
    return Ladder(tables, life_expectancy(tables, step))


def _searched(
    mx: Floats, bounds: Ints, rows: Ints, e0: Floats, step: int, open_age: int, infant_rule: str
) -> Floats:
    patterns = schedule_from_mx(mx, bounds, step, open_age, infant_rule)
    cuts = cut_points(patterns.bounds, step, open_age)
    entries = len(cuts) + EXTRA_ENTRIES
    out = np.empty((*e0.shape, 2, entries))
    _search(
        as_rows(patterns.mx, 3),
        rows,
        as_rows(e0, 2),
        *_movement(patterns.bounds.tobytes()),
        patterns.bounds,
        cuts,
        INFANT_RULES[infant_rule],
        np.empty((3, len(patterns.bounds))),
        np.empty((3, 2, entries)),
        out,
    )
    return out


@functools.lru_cache(maxsize=8)
def _movement(bounds: bytes) -> tuple[Floats, Floats]:
    """The width of the abridged group that each group is in, and (rung, sex, group) odds ratios."""
    lower = np.frombuffer(bounds, dtype=np.int64)
    spans = np.diff(ABRIDGED)[np.minimum(np.searchsorted(ABRIDGED, lower, "right") - 1, 2)]
    component = first_component()
    known = (ABRIDGED[:-1] + np.diff(ABRIDGED) / 2)[: component.shape[1]]
    ages = lower + np.append(np.diff(lower), 5) / 2
    # Ages 1-4 share one value: between it and the infants' there is no smooth curve to follow.
    ages[(lower >= 1) & (ages < known[1])] = known[1]
    weights = np.stack([np.interp(ages, known, sex) for sex in component])
    return spans.astype(np.float64), np.exp(2 * _LOADINGS[:, None, None] * weights)


@part
def _odds(mx: Floats, spans: Floats, out: Floats) -> None:
    for group in range(len(out)):
        out[group] = math.expm1(min(mx[group] * spans[group], _MOST_EXPOSURE))


@part
def _moved(odds: Floats, spans: Floats, factors: Floats, out: Floats) -> None:
    for group in range(len(out)):
        out[group] = math.log1p(odds[group] * factors[group]) / spans[group]


@kernel
def _move_to_every_rung(mx: Floats, spans: Floats, factors: Floats, out: Floats) -> None:
    last = len(out) - 1
    for sex in range(2):
        _odds(mx[sex], spans, out[last, sex])  # The last rung is scratch until its own turn.
        for rung in range(len(out)):
            _moved(out[last, sex], spans, factors[rung, sex], out[rung, sex])


@kernel
def _search(
    mx: Floats,
    pattern_row: Ints,
    e0: Floats,
    spans: Floats,
    factors: Floats,
    bounds: Ints,
    cuts: Ints,
    rule: Floats,
    scratch: Floats,
    tables: Floats,
    out: Floats,
) -> None:
    """Secant steps over the rungs, kept within a bracket, then halving if they are slow."""
    odds, rates, ax, step = scratch[0], scratch[1], scratch[2], bounds[cuts[1]]
    for row in range(len(e0)):
        for sex in range(2):
            rung, pace = _OWN_RUNG, _DEFAULT_RUNGS_PER_YEAR
            for year in range(e0.shape[1]):
                if year < mx.shape[1]:
                    _odds(mx[pattern_row[row], year, sex], spans, odds)
                target = e0[row, year, sex]
                if year:
                    rung += int(pace * (target - e0[row, year - 1, sex]))
                low, high, e0_low, e0_high = -1, len(factors), math.nan, math.nan
                below, above, spare = 0, 1, 2
                tries, previous_rung, previous = 0, 0, math.nan
                while high - low > 1:
                    rung = min(max(rung, low + 1), high - 1)
                    _moved(odds, spans, factors[rung, sex], rates)
                    separate(rates, bounds, rule, sex, ax)
                    merge(rates, ax, bounds, cuts, tables[spare])
                    reached = expectancy(tables[spare], step)
                    if reached <= target:
                        low, e0_low, below, spare = rung, reached, spare, below
                    else:
                        high, e0_high, above, spare = rung, reached, spare, above
                    if abs(reached - previous) > 1e-6:
                        pace = abs((rung - previous_rung) / (reached - previous))
                    tries, previous_rung, previous = tries + 1, rung, reached
                    rung += math.floor(pace * (target - reached))
                    if tries >= _SECANT_TRIES:
                        rung = (low + high) // 2
                blend(tables[below], tables[above], e0_low, e0_high, target, out[row, year, sex])

"""Each region's level of fertility and mortality, from the births and deaths that were counted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.calibration.residuals import Interval
from cohortcast_kernel.calibration.vitals import deaths_between
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.calibration import changes
from cohortcast_server.calibration.migration import of_every_region
from cohortcast_server.calibration.past import Past
from cohortcast_server.domain.regional import Scope
from cohortcast_server.domain.tree import Tree
from cohortcast_server.inputs.grid import Grid

BIRTHS, DEATHS, CHILDREN = "births", "deaths", "children"
_YEARLY_WEIGHT = 0.8
_PRIOR_EVENTS, _PRIOR_CHILDREN = 30.0, 100.0
# The range of a factor that rests on children, and how far from 1 it is worth a warning.
_BY_CHILDREN, _ODD_CHILDREN = (0.25, 4.0), 0.15
_LIKELY_TFR, _LIKELY_MORTALITY_FACTOR = (0.3, 10.0), (0.1, 10.0)
# A count is refused only if chance cannot have taken it so far out.
_STANDARD_DEVIATIONS = 5


class Level(NamedTuple):
    """What a factor rests on: all are (region,). Counts are weighted yearly means, or NaN."""

    observed: Floats
    expected: Floats
    factor: Floats


def fit_births(past: Past, grid: Grid, expected: Floats) -> Level:
    """`expected` (projected region, step) are the births in the last steps before the start."""
    level = _fit_level(past.scope, grid, expected)
    tfr = np.broadcast_to(past.births_per_woman(past.last_step).sum(axis=1), len(expected))
    _require_likely(past.scope, grid, level, of_every_region(past.scope, tfr, float(tfr.mean())))
    return level


def fit_deaths(past: Past, grid: Grid, interval: Interval, censuses: list[Floats]) -> Level:
    """Between censuses each age lies on a line. Alone, the base stands for the whole interval."""
    if "hiv" in past.scope.settings:
        raise InputError(
            f"{grid.setting} includes deaths from AIDS, which [hiv] would add again. Remove one of"
            " them."
        )
    ends, span = censuses if len(censuses) > 1 else censuses * 2, interval.span

    def people(back: int) -> Floats:
        later = min(back // span, len(ends) - 2)
        return ends[later] + (ends[later + 1] - ends[later]) * (back / span - later)

    def deaths(back: int) -> Floats:
        terms = past.survival_terms(past.scope.lexis.start - back * interval.step)
        return deaths_between(terms, people(back), people(back - 1))

    expected = np.stack([deaths(back) for back in range(span * (len(ends) - 1), 0, -1)], axis=1)
    level = _fit_level(past.scope, grid, expected)
    _require_likely(past.scope, grid, level, None)
    return level


def fit_children(past: Past, base: Floats, survivors: Floats) -> dict[str, Level]:
    """Children under five stand in for births, in regions that share their birth rates."""
    scope, geography, units = past.scope, past.scope.geography, past.scope.geography.units
    rows = np.broadcast_to(past.fertility.inputs[0].rows_of(units), len(units))
    borrows = np.bincount(rows)[rows] > 1
    if not borrows.any():
        return {}
    young = scope.lexis.ages < 5
    observed, expected = (
        geography.spread(borrows * people[: len(units), :, young].sum(axis=(1, 2)))
        for people in (base, survivors)
    )
    factor = shrunk(geography.tree, observed, expected, _PRIOR_CHILDREN).clip(*_BY_CHILDREN)
    factor[units[~borrows]] = 1.0
    if (given := past.fertility.inputs[0]).rows is not None:
        its_own = geography.tree.own_rows(given.grid, scope.findings) >= 0
        factor[its_own & geography.tree.marking(scope.needed)] = 1.0
    whole = observed[units].sum() / max(expected[units].sum(), _PRIOR_CHILDREN)
    is_odd = expected[units].sum() > _PRIOR_CHILDREN and abs(whole - 1) > _ODD_CHILDREN
    (scope.findings.warn if is_odd else scope.findings.note)(
        f"Each region's level of fertility is fitted to its children under 5, who are in all"
        f" {whole:.2f} times what {given.grid.setting} implies. To set the levels yourself, give"
        " fertility.births, or rates by region."
    )
    return {CHILDREN: Level(observed, expected, factor)}


def _fit_level(scope: Scope, grid: Grid, by_step: Floats) -> Level:
    """`by_step` (projected region, step) are the events expected in the steps up to the start."""
    lexis, geography, tree = scope.lexis, scope.geography, scope.geography.tree
    first = lexis.start - lexis.step * by_step.shape[1]
    moved = changes.read_changes(scope.settings, tree.number)
    grid = changes.recoded(grid, moved, tree.number, all_before=False)
    years, counts = _by_year(scope, grid, first)
    yearly = by_step[:, (years - first) // lexis.step] / lexis.step
    expected = geography.spread(yearly[: len(geography.units)])
    if grid.regions is None and len(geography.units) > 1:
        # All that is known is the whole, which each region has its part of.
        whole = expected[geography.units].sum(axis=0)
        counts = counts * expected / np.where(whole > 0, whole, 1.0)
    weights = _YEARLY_WEIGHT ** (years[-1] - years) * ~np.isnan(counts)
    sums = np.stack([np.nansum(weights * counts, axis=1), (weights * expected).sum(axis=1)], axis=1)
    has_counts = weights.any(axis=1) & tree.marking(np.append(geography.units, geography.above))
    sums[~has_counts] = 0.0
    if not has_counts.any():
        raise InputError(
            f"{grid.setting} has no counts for the regions of the base; it has"
            f" {listed(grid.regions or ())}. Codes must match exactly, leading zeros too."
        )
    if len(lacking := geography.units[~has_counts[geography.units]]):
        scope.findings.warn(
            f"{grid.setting} has no counts for {tree.listed(lacking)}, which take the level of"
            " their parent, or of all regions."
        )
    means = sums / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    means, sums = (_with_parents(tree, its, has_counts) for its in (means, sums))
    means[~sums.any(axis=1) & ~has_counts] = np.nan
    factor = shrunk(tree, sums[:, 0], sums[:, 1], _PRIOR_EVENTS)
    # An ancestor that is projected by rates of its own must come to the events of its regions.
    own, of_units = yearly.sum(axis=1), expected[scope.needed].sum(axis=1)
    factor[scope.needed] *= np.divide(of_units, own, out=np.ones(len(own)), where=own > 0)
    return Level(means[:, 0], means[:, 1], factor)


def shrunk(tree: Tree, observed: Floats, expected: Floats, prior: float) -> Floats:
    """(O + prior x the parent's factor) / (E + prior), down the tree from all regions' O / E."""
    tops = tree.level == 0
    whole = expected[tops].sum()
    above = np.full(len(tree) + 1, observed[tops].sum() / whole if whole > 0 else 1.0)
    for regions in (np.flatnonzero(tops), *tree.levels):
        lent = prior * above[tree.parent[regions]]
        above[regions] = (observed[regions] + lent) / (expected[regions] + prior)
    return above[:-1]


def _require_likely(scope: Scope, grid: Grid, level: Level, tfr: Floats | None) -> None:
    """`tfr` (region,) is that of the given rates, if these are births."""
    scale, (lowest, highest) = (
        (1.0, _LIKELY_MORTALITY_FACTOR) if tfr is None else (tfr, _LIKELY_TFR)
    )
    per_unit = level.expected / np.where(np.greater(scale, 0), scale, np.nan)
    low, high = lowest * per_unit, highest * per_unit
    is_odd = level.observed < low - _STANDARD_DEVIATIONS * np.sqrt(low)
    is_odd |= level.observed > high + _STANDARD_DEVIATIONS * np.sqrt(high + 1)
    if not is_odd.any():
        return
    region, more = int(is_odd.argmax()), int(is_odd.sum()) - 1
    with np.errstate(divide="ignore"):
        implied = level.observed[region] / per_unit[region]
    what = (
        f"{implied:.3g} times the given death rates" if tfr is None else f"a TFR of {implied:.3g}"
    )
    advice = (
        "If these are thousands, multiply by 1,000."
        if implied < lowest
        else "If the base is in thousands, or these cover several years, mend that."
    )
    raise InputError(
        f"{grid.setting} has {level.observed[region]:,.6g} a year in"
        f" {quoted(scope.geography.tree.codes[region])}, which implies {what}"
        f"{f' (and the like in {more:,} more regions)' if more else ''}; that must lie in"
        f" [{lowest:g}, {highest:g}]. Give each year's count. {advice}"
    )


def _by_year(scope: Scope, grid: Grid, first: int) -> tuple[Ints, Floats]:
    """The years that count, and each region's (region or 1, year) counts, or NaN."""
    assert grid.years is not None
    start = scope.lexis.start
    years, columns = grid.every_year()
    counts = grid.values[:, columns, 0, 0]
    used = (years >= first) & (years < start)
    if not used.any():
        raise InputError(
            f"{grid.setting} has the years {listed(grid.years)}, but only counts of {first} to"
            f" {start - 1} can be set against known people. Give some of those years"
            f"{', or an older census in base.earlier' if years[0] < first else ''}."
        )
    if len(later := years[years >= start]):
        scope.findings.warn(
            f"{grid.setting} of {listed(later)} is not used: only years before start count."
        )
    if len(older := years[years < first]):
        scope.findings.note(
            f"{grid.setting} of {listed(older)} is not used: only years from {first} on can be set"
            " against known people."
        )
    if grid.regions is not None:
        rows = scope.geography.tree.own_rows(grid, scope.findings)
        counts = np.where(rows[:, None] >= 0, counts[rows], np.nan)
    elif len(scope.geography.units) == 1:
        counts = counts.repeat(len(scope.geography.tree), axis=0)
    return years[used], counts[:, used]


def _with_parents(tree: Tree, values: Floats, has_own: np.typing.NDArray[np.bool_]) -> Floats:
    """A region with no counts of its own has the sums of those in it."""
    out = values.copy()
    for regions in reversed(tree.levels):
        needed = regions[~has_own[tree.parent[regions]]]
        np.add.at(out, tree.parent[needed], out[needed])
    return out

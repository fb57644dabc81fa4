"""The history that a forecast starts from: dated, checked, and matched to the regions."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.forecasts.series import median
from cohortcast_kernel.mortality.ladder import HIGHEST_E0, LOWEST_E0
from cohortcast_proto.errors import InputError, listed
from cohortcast_server.domain.regional import Scope
from cohortcast_server.inputs.grid import Grid

_SEX_GAP = 5.0
_LONGEST_LEAD = 100
# Median sizes of net migration per person a year. Only Gulf states in their boom reach the first.
_ODD_MIGRATION, _IMPOSSIBLE_MIGRATION = 0.05, 0.2
# A place that empties within a year loses twice its mid-year population.
_LARGEST_MIGRATION = 2.0


class Observed(NamedTuple):
    grid: Grid  # whose years are dates, and each of whose rows has a value and a region
    rows: Ints  # (region,): its own row, or its nearest ancestor's, or -1

    @property
    def dates(self) -> Ints:
        assert self.grid.years is not None
        return self.grid.years

    @property
    def values(self) -> Floats:
        """(row, date, sex or 1), with NaN in gaps."""
        return self.grid.values[..., 0]

    @property
    def whole(self) -> NDArray[np.bool_]:
        """(row, date): whether every sex has a value."""
        return np.asarray(~np.isnan(self.values).any(axis=-1))

    @property
    def last(self) -> Ints:
        """(row,)."""
        return np.asarray(self.dates[::-1][self.whole[:, ::-1].argmax(axis=1)])


def known_at_launch(history: Grid, scope: Scope) -> Grid:
    """A back-test must not see the years that it is scored on."""
    if "backtest" not in scope.settings or history.years is None:
        return history
    widths, start = history.year_widths, scope.lexis.start
    kept = history.years + (0 if widths is None else widths - 1) <= start
    if kept.all():
        return history
    if np.isnan(history.values[:, kept]).all():
        raise InputError(
            f"{history.setting} has nothing up to {start}, where the back-test starts."
        )
    scope.findings.warn(f"The back-test leaves out the years of {history.setting} after {start}.")
    return dataclasses.replace(
        history,
        values=history.values[:, kept],
        years=history.years[kept],
        year_widths=None if widths is None else widths[kept],
    )


def read_observed(section: str, history: Grid, scope: Scope) -> Observed:
    """Raises InputError for values in the wrong unit, and for a region that has none."""
    grid = _of_the_regions(_dated(known_at_launch(history, scope), scope.lexis.start), scope)
    if section == "mortality":
        grid = _as_e0_by_sex(grid, scope)
    elif section == "migration":
        _require_per_person(grid, scope)
    observed = Observed(grid, scope.geography.tree.rows(grid, scope.needed, scope.findings))
    _check_years(observed, scope)
    return observed


def _dated(grid: Grid, start: int) -> Grid:
    """A period's value stands in its middle year, and a bare number in the year before `start`."""
    if grid.years is None:
        return dataclasses.replace(grid, years=np.array([start - 1]))
    if grid.year_widths is None:
        return grid
    middles = grid.years + (grid.year_widths - 1) // 2
    return dataclasses.replace(grid, years=middles, year_widths=None)


def _of_the_regions(grid: Grid, scope: Scope) -> Grid:
    """Without strangers, and without blank regions, which then take an ancestor's history."""
    if grid.regions is None:
        return grid
    own = scope.geography.tree.own_rows(grid, scope.findings)
    rows = np.sort(own[own >= 0])
    rows = rows[~np.isnan(grid.values[rows]).all(axis=(1, 2, 3))]
    if not len(rows):
        raise InputError(
            f"{grid.setting} has no values for {scope.geography.tree.listed(scope.needed)}; it has"
            f" rows for {listed(grid.regions)}. Codes must match exactly, leading zeros too."
        )
    regions = tuple(grid.regions[row] for row in rows.tolist())
    return dataclasses.replace(grid, values=grid.values[rows], regions=regions)


def _where(grid: Grid, rows: NDArray[np.bool_]) -> str:
    return f" in {listed(np.compress(rows, grid.regions).tolist())}" if grid.regions else ""


def _median_sizes(grid: Grid) -> Floats:
    return median(np.abs(grid.values).reshape(len(grid.values), -1))


def _as_e0_by_sex(grid: Grid, scope: Scope) -> Grid:
    if (low := (sizes := _median_sizes(grid)) < LOWEST_E0).any():
        raise InputError(
            f"{grid.setting} has a median of {sizes[low][0]:.3g}{_where(grid, low)}. It must be"
            f" life expectancy at birth in years, which is under {LOWEST_E0:g} only in a disaster."
        )
    if "hiv" in scope.settings:
        scope.findings.warn(
            f"[hiv] adds its deaths to those forecast from {grid.setting}, which must therefore be"
            " life expectancy without AIDS. Observed figures would count those deaths twice."
        )
    if grid.by_sex:
        return grid
    scope.findings.warn(
        f"{grid.setting} has no sex, so women are taken to live {_SEX_GAP / 2:g} years longer than"
        f" it says, and men {_SEX_GAP / 2:g} less. Give it by sex."
    )
    by_sex = grid.values + np.array([[0.5], [-0.5]]) * _SEX_GAP
    return dataclasses.replace(grid, values=np.minimum(by_sex, HIGHEST_E0))


def _require_per_person(grid: Grid, scope: Scope) -> None:
    sizes = _median_sizes(grid)
    advice = (
        "It must be net migrants per person a year. For rates per 1,000 add scale = 0.001, for"
        " percentages scale = 0.01, and divide numbers of migrants by the population."
    )

    def told(rows: NDArray[np.bool_]) -> str:
        return f"{grid.setting} has a median size of {sizes[rows][0]:.3g}{_where(grid, rows)}."

    if (impossible := sizes > _IMPOSSIBLE_MIGRATION).any():
        raise InputError(f"{told(impossible)} {advice}")
    if (wild := np.abs(grid.values) > _LARGEST_MIGRATION).any():
        raise InputError(
            f"{grid.setting} is {grid.values[wild][0]:g}{grid.first_place(wild)}. {advice} Leave a"
            " missing value blank."
        )
    if (odd := sizes > _ODD_MIGRATION).any():
        scope.findings.warn(f"{told(odd)} Few places have had so much. {advice}")


def _check_years(observed: Observed, scope: Scope) -> None:
    grid, lexis, last = observed.grid, scope.lexis, observed.last
    if (halves := np.asarray(~observed.whole.any(axis=1))).any():
        raise InputError(
            f"{grid.setting} has no year with both sexes{_where(grid, halves)}. Add one."
        )
    if (stale := last < lexis.start - _LONGEST_LEAD).any():
        raise InputError(
            f"{grid.setting} ends in {last.min()}{_where(grid, stale)}, over {_LONGEST_LEAD} years"
            " before start. Give calendar years, with four digits."
        )
    if (late := observed.dates[observed.whole.argmax(axis=1)] >= lexis.start + 5).any():
        scope.findings.warn(
            f"{grid.setting} begins well after start{_where(grid, late)}. Its first value is used"
            " for the years before."
        )
    if (spent := last >= lexis.end).any():
        scope.findings.warn(
            f"{grid.setting} runs to {last.max()}{_where(grid, spent)}, so nothing is left to"
            " forecast. If it holds someone's projection, keep only the years that were observed."
        )
    elif last.max() >= lexis.start:
        scope.findings.note(
            f"{grid.setting} runs to {last.max()}. Its years keep their values and have no error;"
            " the forecast begins after them."
        )

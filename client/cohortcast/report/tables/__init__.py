"""The one list of tables that the page and every format of the volume draw."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cohortcast.report.figures import Figures
from cohortcast.report.table import Table
from cohortcast.report.tables import (
    comparisons,
    fits,
    groups,
    hiv,
    indicators,
    people,
    regions,
    sectors,
    uncertainty,
)

# The heading that each kind of table stands under, in the order of print.
KINDS = {
    "totals": "Population",
    "scenarios": "Scenarios",
    "intervals": "Uncertainty",
    "probabilities": "Uncertainty",
    "age-sex": "Age and sex",
    "age-intervals": "Age and sex",
    "groups": "Groups",
    "assumptions": "Fertility, mortality and migration",
    "components": "Fertility, mortality and migration",
    "forecasts": "Forecasts from history",
    "fits": "What was fitted",
    "indicators": "Indicators",
    "base": "The base population",
    "urban-rural": "Urban and rural",
    "schools": "Schools",
    "households": "Households",
    "labour": "Work",
    "rates": "Other counts",
    "hiv": "HIV and AIDS",
    "regions": "Regions",
    "areas": "Regions",
    "shares": "Regions",
    "side-by-side": "Regions",
    "backtest": "Back-test",
}

BY_AGE = ("age-sex", "age-intervals")  # the kinds that `by_age` makes

_IN_BRIEF = (people.totals, people.by_age_and_sex, indicators.assumptions)
_OF_EACH_AREA = (
    *_IN_BRIEF,
    people.components,
    people.base_by_age,
    people.urban_and_rural,
    indicators.summary,
    uncertainty.intervals,
    uncertainty.probabilities,
    uncertainty.age_intervals,
    groups.tables,
    fits.forecasts,
    fits.calibration,
    fits.migration_rates,
    sectors.schools,
    sectors.households,
    sectors.work,
    sectors.other_counts,
    hiv.epidemic,
    hiv.stages,
)
_OF_ALL_AREAS = (
    regions.summary,
    regions.by_year,
    regions.shares,
    regions.base,
    regions.components,
    regions.sectors,
    fits.factors_by_area,
)


def of_each_area(figures: Figures, in_brief: bool = False) -> list[Table]:
    """The tables of one scenario that each chosen area has for itself."""
    makers = _IN_BRIEF if in_brief else _OF_EACH_AREA
    return _with_values(table for make in makers for table in make(figures))


def of_all_areas(figures: Figures) -> list[Table]:
    """The tables of one scenario that set the chosen areas beside each other."""
    makers = _OF_ALL_AREAS if len(figures.chosen) > 1 else ()
    return _with_values(table for make in makers for table in make(figures))


def side_by_side(figures: Figures) -> list[Table]:
    """For each parent among the chosen areas, the ages of its children beside each other."""
    return _with_values(regions.side_by_side(figures))


def by_age(figures: Figures) -> list[Table]:
    """Those of `of_each_area` that pyramids are drawn from."""
    return _with_values([*people.by_age_and_sex(figures), *uncertainty.age_intervals(figures)])


def scenarios_compared(figures: Figures) -> list[Table]:
    """For each chosen area, its scenarios side by side."""
    if len(figures.scenarios) < 2:
        return []
    return _with_values([*comparisons.by_year(figures), *comparisons.treatment(figures)])


def of_the_run(figures: Figures) -> list[Table]:
    """The tables that belong to no one area or scenario."""
    return _with_values([*comparisons.by_area(figures), *comparisons.backtest(figures)])


def in_order(tables: Iterable[Table]) -> list[Table]:
    order = list(KINDS)
    return sorted(tables, key=lambda table: order.index(table.kind))


def _with_values(tables: Iterable[Table]) -> list[Table]:
    """Less the rows, columns and tables that have no value in any area."""
    kept = []
    for table in tables:
        known = np.asarray(np.isfinite(table.values).any(axis=0))
        if known.any():
            kept.append(table.keeping([*map(any, known)], [*map(any, known.T)]))
    return kept

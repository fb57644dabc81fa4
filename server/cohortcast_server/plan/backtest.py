"""A back-test as an ordinary projection, and the counts that it is scored against."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.ages import AgeBands
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, listed
from cohortcast_server.base.preparation import Base
from cohortcast_server.calibration import changes
from cohortcast_server.calibration.censuses_alone import YOUNGEST_OPEN_AGE, read_cohort_change
from cohortcast_server.calibration.earlier import counted_in
from cohortcast_server.calibration.fit import GIVEN_MIGRATION
from cohortcast_server.domain.groups import with_setting
from cohortcast_server.domain.regional import Scope
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.plan.sources import has_rates
from cohortcast_server.runtime.findings import Findings


class Truth(NamedTuple):
    """People (unit, sex, age group) at the earlier census, the start and the end."""

    earlier: Floats
    launch: Floats
    counted: Floats
    bounds: Ints
    years_ahead_over_back: float
    censuses_alone: Floats | None  # (unit, sex, age) at the end, if the projection is by rates


def as_projection(settings: Settings) -> Settings:
    """The settings with a base, an earlier census and intervals, if they are a back-test's."""
    if "backtest" not in settings:
        return settings
    history = settings.grid("backtest.history")
    if history is None or {"base", "output", "shares", "groups"} & {*settings.given}:
        raise InputError(
            "[backtest] needs history, and takes no [base], [groups], [shares] or [output]."
        )
    assert history.years is not None
    earlier, start, _ = history.years[_dates(settings, history)]
    implied = {
        "base.population": changes.of_year(history, start),
        "uncertainty": True,
        "output.years": (settings.value("start"), settings.value("end")),
    }
    is_fitted = has_rates(settings) and not any(name in settings for name in GIVEN_MIGRATION)
    if is_fitted or not has_rates(settings):
        years = [2 * earlier - start, earlier] if is_fitted else [earlier]
        implied["base.earlier"] = _censuses(history, years)
    if not (is_fitted or (np.diff(history.years) % 5).any() or (history.bounds % 5).any()):
        implied["step"] = 5
    return Settings(implied | dict(settings.given))


def read_truth(scope: Scope, base: Base) -> Truth | None:
    if (history := scope.settings.grid("backtest.history")) is None:
        return None
    assert history.years is not None
    years, today = history.years[_dates(scope.settings, history)], scope.geography.tree.number
    past = _censuses(history, [years[0]])
    recoded = changes.recoded(
        past, changes.read_changes(scope.settings, today), today, all_before=True
    )
    bounds = np.intersect1d(history.bounds, scope.lexis.ages)
    earlier, launch, counted = (
        AgeBands(history.bounds, bounds).total(counted_in(scope, changes.of_year(grid, year)))
        for grid, year in zip((recoded, history, history), years, strict=True)
    )
    alone = None
    if (
        has_rates(scope.settings)
        and scope.lexis.open_age >= YOUNGEST_OPEN_AGE + years[1] - years[0]
    ):
        # What it remarks would be taken for remarks on the projection itself.
        quiet = dataclasses.replace(with_setting(scope, "base.earlier", past), findings=Findings())
        alone = read_cohort_change(quiet, past, base).people(scope.geography.units)[:, -1]
    back, ahead = np.diff(years)
    return Truth(earlier, launch, counted, bounds, ahead / back, alone)


def _dates(settings: Settings, history: Grid) -> list[int]:
    """Where the earlier census, the start and the end are among the history's years."""
    assert history.years is not None
    years, start, end = history.years.tolist(), settings.value("start", 0), settings.value("end", 0)
    before = [year for year in years if year < start]
    usual = 2 * start - end if 2 * start - end in before else max(before, default=start)
    wanted = settings.value("backtest.earlier_year", usual), start, end
    if not (set(wanted) <= set(years) and wanted[0] < start < end):
        raise InputError(
            f"{history.setting} has the years {listed(years)}. start and end must be two of them,"
            " and a third must come before start."
        )
    return [years.index(year) for year in wanted]


def _censuses(history: Grid, years: list[int]) -> Grid:
    """Those of them that it has."""
    assert history.years is not None
    kept = np.isin(history.years, years)
    return dataclasses.replace(history, values=history.values[:, kept], years=history.years[kept])

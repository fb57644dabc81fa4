"""A back-test as an ordinary projection, and the counts that it is scored against."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, listed
from cohortcast_server.domain.regional import Scope, shared_groups
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings


class Truth(NamedTuple):
    """People (unit, sex, age group) at the earlier census, the start and the end."""

    earlier: Floats
    launch: Floats
    counted: Floats
    bounds: Ints
    years_ahead_over_back: float


def as_projection(settings: Settings) -> Settings:
    """The settings with a base, an earlier census and intervals, if they are a back-test's."""
    if "backtest" not in settings:
        return settings
    history = settings.grid("backtest.history")
    if history is None or {"base", "output", "shares"} & {*settings.given}:
        raise InputError("[backtest] needs history, and takes no [base], [shares] or [output].")
    earlier, start, _ = _dates(settings, history)
    implied = {
        "base.population": _census(history, start),
        "uncertainty": True,
        "output.years": (settings.value("start"), settings.value("end")),
    }
    if "migration.net" not in settings and "migration.rate" not in settings:
        implied["base.earlier"] = _census(history, earlier)
    assert history.years is not None
    if not (np.diff(history.years) % 5).any() and not (history.bounds % 5).any():
        implied["step"] = 5
    return Settings(implied | dict(settings.given))


def read_truth(scope: Scope) -> Truth | None:
    if (history := scope.settings.grid("backtest.history")) is None:
        return None
    assert history.years is not None
    dates = _dates(scope.settings, history)
    in_grid, in_lexis = shared_groups(history, scope.lexis)
    people = np.add.reduceat(scope.geography.counts(history, scope.findings), in_grid, axis=-1)
    back, ahead = np.diff(history.years[dates])
    earlier, launch, counted = (people[:, date] for date in dates)
    return Truth(earlier, launch, counted, scope.lexis.ages[in_lexis], ahead / back)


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


def _census(history: Grid, date: int) -> Grid:
    assert history.years is not None
    only = slice(date, date + 1)
    return dataclasses.replace(history, values=history.values[:, only], years=history.years[only])

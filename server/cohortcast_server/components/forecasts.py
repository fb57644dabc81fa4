"""Rates that are "forecast": from a section's history to an ordinary path and an error."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel import forecasts as models
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.mortality.ladder import LOWEST_E0
from cohortcast_proto.errors import InputError
from cohortcast_server.components.observed import Observed, read_observed
from cohortcast_server.domain.groups import is_by_group, parts_of, scopes_by_group
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Scope
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings

FORECAST = "forecast"
_COPIES = 5


class Component(NamedTuple):
    section: str
    level: str  # the setting that is forecast
    history_holds: str
    model: Callable[[models.History, int, models.Models], models.Forecast]
    scale: float = 1.0  # from the setting's unit to the model's


COMPONENTS = (
    Component("fertility", "fertility.tfr", "past TFRs by year", models.forecast_tfr),
    Component("mortality", "mortality.e0", "past e0 by year and sex", models.forecast_e0),
    Component(
        "migration",
        "migration.rate",
        "past net migrants per person, by year",
        models.forecast_migration,
        1000.0,
    ),
)


class Error(NamedTuple):
    """An AR(1) error that has the spread `initial` in the year `origin`. All are (region,)."""

    origin: Ints
    initial: Floats
    sigma: Floats
    phi: Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    """One component's forecast, in its model's unit."""

    observed: Observed
    years: Ints
    path: Floats  # (row, year, sex or 1): the history up to its last year, and then the forecast
    from_history: Error  # from the history's last year
    from_start: Error  # the same from the year before the start, if that is later


def forecasts_of(settings: Settings, section: str) -> list[Forecast]:
    """One for each group with a history, once `with_forecasts` has made the settings."""
    return list(settings.value(f"{section}.{FORECAST}", ()))


def refuse_unused_histories(scenarios: Collection[Settings]) -> None:
    """A scenario that types a path inherits the history, so one forecast from it is enough."""
    faults = []
    for section, level, *_ in COMPONENTS:
        tables = [(its.grid(f"{section}.history"), its.model(level)) for its in scenarios]
        used = {id(table) for table, model in tables if model == FORECAST}
        if any(table and id(table) not in used for table, _ in tables):
            faults.append(
                f'{section}.history is only used with {level} = "{FORECAST}". Set that, or remove'
                " the history."
            )
    if faults:
        raise InputError(*faults)


def forecast_numbers(settings: Settings, lexis: LexisGrid, regions: int) -> int:
    """About how many numbers `with_forecasts` will hold."""
    years = lexis.end - lexis.start + 2 * models.KEPT_YEARS
    tables = (settings.grid(f"{component.section}.history") for component in COMPONENTS)
    parts = (part for table in tables if table for _, part in parts_of(table))
    return sum(_COPIES * (years * part.values[:, 0].size + regions) for part in parts)


def with_forecasts(scope: Scope) -> Settings:
    """The settings, with a table in place of each "forecast", and its error's parameters."""
    implied: dict[str, object] = {}
    for component in COMPONENTS:
        if scope.settings.model(component.level) == FORECAST:
            with scope.findings.collecting():
                implied |= _as_settings(component, _by_group(component, scope), scope)
    scope.findings.stop_if_faulty()
    return Settings({**scope.settings.given, **implied}) if implied else scope.settings


def _by_group(component: Component, scope: Scope) -> list[Forecast]:
    """A region's groups share one error, which has the mean of their parameters."""
    table = scope.settings.grid(f"{component.section}.history")
    if table is None or not is_by_group(table):
        return [_forecast(component, scope)]
    each = [_forecast(component, its) for its in scopes_by_group(scope)]
    early, late = (
        Error(np.min(origins, axis=0), *(np.mean(its, axis=0) for its in others))
        for errors in ([its.from_history for its in each], [its.from_start for its in each])
        for origins, *others in [zip(*errors, strict=True)]
    )
    return [dataclasses.replace(its, from_history=early, from_start=late) for its in each]


def _forecast(component: Component, scope: Scope) -> Forecast:
    section, settings, lexis = component.section, scope.settings, scope.lexis
    if (table := settings.grid(f"{section}.history")) is None:
        raise InputError(
            f'{component.level} = "{FORECAST}" needs {section}.history: {component.history_holds}.'
        )
    if f"uncertainty.{section}.history" in settings:
        raise InputError(
            f'{component.level} = "{FORECAST}" has an error of its own, so it cannot be used with'
            f" uncertainty.{section}.history. Remove one of them."
        )
    observed = read_observed(section, table, scope)
    values = observed.values * component.scale
    history = models.recent_history(observed.dates, values, in_logs=section == "fertility")
    # The past is kept for those who need its rates: calibration, and moving a census.
    first = min(max(observed.dates[0], lexis.start - models.KEPT_YEARS), lexis.start - 1)
    years = np.arange(min(first, history.last.min()), lexis.end + lexis.step)
    ahead = years - history.last[:, None]
    made = component.model(history, max(int(ahead.max()), 1), models.shipped())
    future = np.take_along_axis(made.path, np.maximum(ahead - 1, 0)[..., None], axis=1)
    past = models.interpolated(observed.dates, values, years[None])
    path = np.where(ahead[..., None] > 0, future, past)
    return Forecast(observed, years, path, *_errors(section, made, observed, scope))


def _errors(
    section: str, made: models.Forecast, observed: Observed, scope: Scope
) -> tuple[Error, Error]:
    """The user's parameters win. As for any error, their `initial` holds at the start."""

    def chosen(name: str, usual: Floats | float) -> Floats:
        values = np.broadcast_to(usual, len(observed.rows))
        if (grid := scope.settings.grid(f"uncertainty.{section}.{name}")) is None:
            return values
        rows = scope.geography.tree.rows(grid, np.zeros(0, np.int64), scope.findings)
        return np.where(rows >= 0, grid.values[rows, 0, 0, 0], values)

    last = observed.last[observed.rows]
    sigma, phi = chosen("sigma", made.sigma[observed.rows]), chosen("phi", made.phi)
    # Whoever sets sigma to 0 means no error at all.
    initial = np.where(sigma > 0, made.initial[observed.rows], 0.0)
    origin = np.maximum(last, scope.lexis.start - 1)
    grown = np.sqrt(models.error_variance(initial, sigma, phi, origin - last))
    return Error(last, initial, sigma, phi), Error(origin, chosen("initial", grown), sigma, phi)


def _level(component: Component, forecast: Forecast, scope: Scope) -> Grid:
    observed, path = forecast.observed, forecast.path / component.scale
    if component.section == "mortality":
        if path[:, forecast.years >= scope.lexis.start].min() < LOWEST_E0:
            scope.findings.warn(
                f"{observed.grid.setting} is under {LOWEST_E0:g} in a year of the projection, which"
                f" takes {LOWEST_E0:g} there."
            )
        path = np.maximum(path, LOWEST_E0)
    return dataclasses.replace(observed.grid, values=path[..., None], years=forecast.years)


def _as_settings(component: Component, each: list[Forecast], scope: Scope) -> dict[str, object]:
    section, error = component.section, each[0].from_start
    level, *_ = levels = [_level(component, its, scope) for its in each]
    if level.part_of:
        parts = {tuple(its.part_of.values()): its for its in levels}
        level = dataclasses.replace(level, part_keys=tuple(level.part_of), parts=parts, part_of={})
    implied: dict[str, object] = {component.level: level, f"{section}.{FORECAST}": tuple(each)}
    known = (error.origin - (scope.lexis.start - 1)).astype(np.float64)
    parameters = {"initial": error.initial, "sigma": error.sigma, "phi": error.phi, "known": known}
    for name, values in parameters.items():
        setting = f"uncertainty.{section}.{name}"
        implied[setting] = Grid(setting, values.reshape(-1, 1, 1, 1), scope.geography.tree.codes)
    return implied

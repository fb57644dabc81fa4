"""The result table `forecasts`: each history, its forecast, and bounds in closed form."""

from __future__ import annotations

import functools
from statistics import NormalDist

import numpy as np

from cohortcast_kernel import mortality as tables
from cohortcast_kernel.arrays import SEXES, Floats, Ints
from cohortcast_kernel.forecasts import error_variance
from cohortcast_proto.results import bound_columns
from cohortcast_server.components.forecasts import (
    COMPONENTS,
    Component,
    Error,
    Forecast,
    forecasts_of,
)
from cohortcast_server.domain.regional import Scope
from cohortcast_server.inputs.parts import GROUP
from cohortcast_server.measures.fitted import Fitted
from cohortcast_server.measures.rows import NO_KEY, Labels, Sheet

_MEASURES = {"fertility": "tfr", "mortality": "e0", "migration": "net_migration_rate"}
_LEVELS = (80, 95)
_NORMALS = [NormalDist().inv_cdf(0.5 + side * level / 200) for level in _LEVELS for side in (-1, 1)]


def forecast_tables(scope: Scope) -> list[Fitted]:
    """For the regions with a history of their own; one without regions is that of the topmost."""
    settings, tree, lexis, fitted = scope.settings, scope.geography.tree, scope.lexis, []
    # A table of the user's own has no ladder for all regions, and this pattern is close to most.
    family = settings.model("mortality.pattern") or tables.MODERN
    life_tables = family, lexis.step, lexis.open_age, "andreev-kingkade"
    for component in COMPONENTS:
        for forecast in forecasts_of(settings, component.section):
            codes = forecast.observed.grid.regions
            own = (
                [tree.number[code] for code in codes] if codes else np.flatnonzero(tree.level == 0)
            )
            regions, years = np.sort(own), forecast.years[forecast.years <= lexis.end]
            has_error = settings.value(f"uncertainty.{component.section}.enabled", True)
            sheet = functools.partial(
                _sheet, component, forecast, regions, years, has_error, life_tables
            )
            sexes, group = forecast.path.shape[-1], forecast.observed.grid.part_of.get(GROUP)
            name = None if group is None else str(group)
            fitted.append(Fitted("forecasts", regions, years, sheet, sexes, name))
    return fitted


def _sheet(
    component: Component,
    forecast: Forecast,
    regions: Ints,
    years: Ints,
    has_error: bool,
    life_tables: tuple[str, int, int, str],
) -> Sheet:
    history = forecast.observed
    rows = history.rows[regions]
    path = forecast.path[rows, : len(years)]
    observed = np.full_like(path, np.nan)
    shown = history.values[rows][:, np.isin(history.dates, years)]
    observed[:, np.isin(years, history.dates)] = shown * component.scale

    ahead = years - history.last[rows, None]
    early, late = (
        _spread(its, regions, years) for its in (forecast.from_history, forecast.from_start)
    )
    spread = np.where(years > forecast.from_start.origin[regions, None], late, early)[..., None]
    numbers = {"forecast": path}
    for column, normal in zip(bound_columns(_LEVELS), _NORMALS, strict=True):
        if component.section == "fertility":
            bound = path * np.exp(normal * spread)
        elif component.section == "mortality":
            ladder = tables.family_ladder(*life_tables)
            bound = tables.e0_with_factor(ladder, life_tables[1], path, -normal * spread)
        else:
            bound = path + normal * spread
        numbers[column] = bound if has_error else np.full_like(path, np.nan)
    numbers = {name: np.where(ahead[..., None] >= 0, its, np.nan) for name, its in numbers.items()}

    sexes = np.arange(len(SEXES)) if path.shape[-1] > 1 else np.array([NO_KEY])
    keys = {
        "measure": Labels([_MEASURES[component.section]], np.zeros_like(sexes)),
        "sex": Labels(SEXES, sexes),
    }
    return Sheet(keys, {"observed": observed, **numbers})


def _spread(error: Error, regions: Ints, years: Ints) -> Floats:
    """The error's standard deviation (region, year); none up to its origin."""
    origin, initial, sigma, phi = (its[regions, None] for its in error)
    variance = error_variance(initial, sigma, phi, np.maximum(years - origin, 0))
    return np.where(years > origin, np.sqrt(variance), 0.0)

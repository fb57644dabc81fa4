"""Models fitted to the user's history: their errors, and the central path where none is set."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from cohortcast_kernel import history as models
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.forecasts import error_variance
from cohortcast_proto.errors import InputError
from cohortcast_server.components.forecasts import with_forecasts
from cohortcast_server.components.observed import known_at_launch
from cohortcast_server.domain.regional import Scope, both_sexes
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.limits import Limits

FITS = {"fertility": ("ar1",), "mortality": ("lee-carter",), "migration": ("spread", "ar1")}
_STATED = {
    "fertility": ("tfr", "asfr"),
    "mortality": ("mx", "qx", "survival", "e0"),
    "migration": ("rate", "net", "arrivals", "departures"),
}
# Sigma is half the spread of past rates per 1,000, held within these; see docs/uncertainty.md.
_SPREAD_LIMITS = (0.3, 15.0)
_FEWEST_FOR_SPREAD = 3
_PER_1000 = 1000.0


class Fit(NamedTuple):
    parameters: dict[str, Floats]  # each (row,) or (row, sex, age)
    central: Floats | None  # (row, year, sex, age)


def with_histories(scope: Scope, limits: Limits) -> Settings:
    """The settings, with the paths and errors that histories imply, as if they were typed."""
    settings, lexis = with_forecasts(scope), scope.lexis
    implied: dict[str, Grid] = {}
    if "uncertainty.growth.history" in settings or "uncertainty.growth.fit" in settings:
        raise InputError("uncertainty.growth takes no history. Give its sigma instead.")
    for component, fits in FITS.items():
        section = f"uncertainty.{component}"
        past = settings.grid(f"{section}.history")
        if past is None:
            if f"{section}.fit" in settings:
                raise InputError(f"{section}.fit needs {section}.history, a table by year.")
            continue
        past, years = known_at_launch(past, scope), np.arange(lexis.start, lexis.end + lexis.step)
        limits.require("memory_bytes", 3 * len(years) * past.values[:, 0].nbytes)
        fit = _fit(component, settings.choice(f"{section}.fit", fits), past, years)
        bare = dataclasses.replace(past, years=None, year_widths=None)
        stated = [f"{component}.{name}" for name in _STATED[component]]
        if fit.central is not None and not any(name in settings for name in stated):
            fit = _through_the_observed(fit, past, years, scope)
            assert fit.central is not None
            implied[stated[0]] = dataclasses.replace(bare, values=fit.central, years=years)
        for name, values in fit.parameters.items():
            shaped = values[:, None] if values.ndim > 1 else values[:, None, None, None]
            implied[f"{section}.{name}"] = dataclasses.replace(bare, values=shaped)
    return Settings(implied | dict(settings.given)) if implied else settings


def _through_the_observed(fit: Fit, past: Grid, years: Ints, scope: Scope) -> Fit:
    """Where a history runs past the start, its years keep their values and have no error."""
    assert past.years is not None
    assert fit.central is not None
    if (last := int(past.years[-1])) <= years[0]:
        return fit
    scope.findings.warn(
        f"{past.setting} runs to {last}, past start. Its years keep their values and have no error."
        f" To test the fit against them, keep only the years up to {years[0]}."
    )
    central = np.where((years < last)[:, None, None], past.at(years), fit.central)
    known = np.full(len(central), last + 1.0 - years[0])
    return Fit(fit.parameters | {"known": known, "lead": -known}, central)


def _fit(component: str, model: str, past: Grid, years: Ints) -> Fit:
    assert past.years is not None
    fewest = {"lee-carter": models.LEE_CARTER_DATES, "ar1": models.AR1_DATES}
    if len(past.years) < (needed := fewest.get(model, _FEWEST_FOR_SPREAD)):
        raise InputError(
            f'{past.setting} is too short to fit: it has {len(past.years)} dates, and "{model}"'
            f" needs at least {needed}."
        )
    elapsed = np.maximum(years - past.years[-1], 0).astype(float)
    lead = np.full(len(past.values), max(elapsed[0] - 1, 0.0))
    if model == "lee-carter":
        fitted = models.fit_lee_carter(both_sexes(past.values), past.years.astype(float))
        parameters = _process(fitted.sigma, np.ones_like(lead), lead)
        extra = {"drift": fitted.drift_error, "lead": lead, "loading": fitted.b}
        return Fit(parameters | extra, fitted.central(elapsed))
    series = past.values[:, :, 0, 0]
    if model == "spread":
        spread = np.clip(_PER_1000 * series.std(axis=1, ddof=1), *_SPREAD_LIMITS)
        return Fit({"sigma": spread / 2}, None)
    if len(spacings := np.unique(np.diff(past.years))) > 1:
        raise InputError(f'{past.setting} must have evenly spaced years for "ar1".')
    in_logs = component == "fertility"
    ar1 = models.fit_ar1(np.log(series) if in_logs else series, int(spacings[0]))
    central = ar1.central(elapsed)[..., None, None]
    parameters = _process(ar1.sigma * (1.0 if in_logs else _PER_1000), ar1.phi, lead)
    return Fit(parameters, np.exp(central) if in_logs else central)


def _process(sigma: Floats, phi: Floats, lead: Floats) -> dict[str, Floats]:
    """Errors have already grown in the `lead` years from the history's end to the start."""
    return {"sigma": sigma, "phi": phi, "initial": np.sqrt(error_variance(0.0, sigma, phi, lead))}

"""World Population Prospects 2024 as arrays, and the scores of forecasts against it."""

import functools

import numpy as np

from cohortcast_kernel import forecasts, mortality
from tests.tables import dense
from tests.validation import wpp

YEARS = np.arange(1950, 2024)
# The file, its column, and the model.
MEASURES = {
    "tfr": ("tfr_annual", "tfr", forecasts.forecast_tfr),
    "e0": ("e0_annual", "e0", forecasts.forecast_e0),
    "migration": ("components_annual", "net_migration_per_1000", forecasts.forecast_migration),
}


@functools.cache
def codes():
    return sorted(wpp.countries("wpp2024"))


def by_country(file, column, years):
    """(country, year, sex or 1), and then age if the table has it."""
    table = wpp.read("wpp2024", file, column, regions=codes(), years=list(years))
    keys = [key for key in ("region", "year", "sex", "age") if key in table]
    values = dense(
        table.astype({key: str for key in ("region", "sex") if key in keys}), column, *keys
    )
    return values if "sex" in keys else values[:, :, None]


@functools.cache
def estimates(measure):
    return by_country(*MEASURES[measure][:2], YEARS)


@functools.cache
def large():
    """Which countries had a million people in 2024."""
    return by_country("components_annual", "population_jan1", [2024]).ravel() >= 1e6


def history(measure, last, every=1):
    kept = (last >= YEARS) & (YEARS % every == 0)
    return forecasts.recent_history(YEARS[kept], estimates(measure)[:, kept], measure == "tfr")


def spread(made):
    """The error's standard deviation: (country, year, 1)."""
    ahead = np.arange(1, made.path.shape[1] + 1)
    variance = forecasts.error_variance(made.initial[:, None], made.sigma[:, None], made.phi, ahead)
    return np.sqrt(variance)[..., None]


def shifted(measure, path, error):
    """The measure, once its rates have an error that raises it."""
    if measure == "e0":
        ladder = mortality.family_ladder("modern", 1, 100, "andreev-kingkade")
        return mortality.e0_with_factor(ladder, 1, path, -error)
    return path * np.exp(error) if measure == "tfr" else path + error


def scores(measure, models, last=2000):
    """From `last` to 2023: the mean absolute error, and the % inside the 80% and 95% intervals."""
    truth = estimates(measure)[:, last < YEARS]
    made = MEASURES[measure][2](history(measure, last), truth.shape[1], models)
    inside = [
        (shifted(measure, made.path, -normal * spread(made)) <= truth)
        & (truth <= shifted(measure, made.path, normal * spread(made)))
        for normal in (1.2816, 1.96)
    ]
    return np.abs(made.path - truth).mean(), *(100 * its.mean() for its in inside)


def from_history(last=2023, **more):
    """Every country, from 1 January 2024 to 2100."""

    def past(measure):
        file, column, _ = MEASURES[measure]
        table = wpp.read("wpp2024", file, column, regions=codes(), years=range(1950, last + 1))
        scale = 0.001 if measure == "migration" else 1
        return table.assign(value=scale * table.pop(column)).drop(columns=column, errors="ignore")

    base = wpp.read("wpp2024", "derived_population_1x1", "population", regions=codes())
    return {
        "start": 2024,
        "end": 2100,
        "reference_day": "01-01",
        "base": {"population": base},
        "fertility": {"tfr": "forecast", "history": past("tfr")},
        "mortality": {"e0": "forecast", "history": past("e0")},
        "migration": {"rate": "forecast", "history": past("migration")},
        **more,
    }

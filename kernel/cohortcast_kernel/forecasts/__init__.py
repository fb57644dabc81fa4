"""Closed-form forecasts of TFR, life expectancy and migration from their own history.

Each gives a central path and one AR(1) error. docs/forecast-methods.md has the formulas.
"""

from cohortcast_kernel.forecasts.life_expectancy import forecast_e0
from cohortcast_kernel.forecasts.models import Forecast, Model, Models, error_variance, shipped
from cohortcast_kernel.forecasts.net_migration import forecast_migration
from cohortcast_kernel.forecasts.series import KEPT_YEARS, History, interpolated, recent_history
from cohortcast_kernel.forecasts.total_fertility import forecast_tfr

__all__ = [
    "KEPT_YEARS",
    "Forecast",
    "History",
    "Model",
    "Models",
    "error_variance",
    "forecast_e0",
    "forecast_migration",
    "forecast_tfr",
    "interpolated",
    "recent_history",
    "shipped",
]

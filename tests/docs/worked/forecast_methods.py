"""The examples of docs/forecast-methods.md."""

import numpy as np

from cohortcast_kernel import forecasts
from cohortcast_kernel.forecasts import series
from tests.docs.worked.common import START


def next_year(forecast, *values):
    past = np.array(values).reshape(1, len(values), -1)
    return forecast(
        forecasts.recent_history(START + np.arange(len(values)), past), 1, forecasts.shipped()
    ).path.ravel()


def two_surprises(*surprises):
    model, past = forecasts.shipped().tfr, np.array([surprises])
    unrest = series.unrest(past, model)
    return series.momentum(past, model, 1).item(), unrest.item(), model.sigma(unrest).item()


def a_fast_decline(earlier, latest):
    return next_year(forecasts.forecast_tfr, earlier, latest)


def a_good_year(earlier, latest, gap):
    women, men = next_year(forecasts.forecast_e0, [earlier, earlier - gap], [latest, latest - gap])
    return women, women - men


def one_year_of_migration(rate):
    return next_year(forecasts.forecast_migration, rate)

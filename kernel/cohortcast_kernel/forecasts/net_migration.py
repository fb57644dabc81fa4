"""Net migration fades quickly from its latest level to its long-run level, and that slowly to zero.

Like bayesMig's model (Azose and Raftery 2015, Demography 52:1627) it reverts to a place's own
mean, which is trusted less the more restless the past was.
"""

import numpy as np

from cohortcast_kernel.forecasts import series
from cohortcast_kernel.forecasts.models import Forecast, Models
from cohortcast_kernel.forecasts.series import History

_LARGEST_SWING = 50.0


def forecast_migration(history: History, years: int, models: Models) -> Forecast:
    """Net migrants per 1,000 in the next `years` years, and their error; the history's unit too.

    rate(h) = L slow^h + (N - L) fade^h. L and N are means of the history, over a long and a short
    memory, after outliers have been drawn towards its median.

    >>> from cohortcast_kernel.forecasts import recent_history, shipped
    >>> history = recent_history(np.array([2023]), np.array([[[4.0]]]))
    >>> forecast_migration(history, 2, shipped()).path.ravel().round(2).tolist()
    [3.79, 3.59]
    """
    model, rates = models.migration, history.values[..., 0]
    median = series.median(rates[:, -series.RECENT_YEARS :])[:, None]
    restless = series.unrest(np.clip(rates - median, -_LARGEST_SWING, _LARGEST_SWING), model)
    reach = model["clip"] * restless[:, None]
    tamed = median + np.clip(rates - median, -reach, reach)

    long, recent = model["long"], model["recent"]
    lasting = series.discounted_sum(tamed, long) / (series.discounted_count(tamed, long) + 1)
    lasting /= 1 + restless / model["half"]
    latest = series.discounted_sum(tamed, recent) / series.discounted_count(tamed, recent)
    ahead = np.arange(1, years + 1)
    path = np.outer(lasting, model["slow"] ** ahead)
    path += np.outer(latest - lasting, model["fade"] ** ahead)
    sigma = model.sigma(restless)
    return Forecast(path[..., None], model["initial"] * sigma, sigma, model["phi"])

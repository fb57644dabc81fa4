"""Women gain years along the world's curve, and men follow at a gap.

The idea is bayesLife's (Raftery et al. 2013, Demography 50:777; Raftery, Lalic and Gerland 2014),
here in closed form. A short crisis is taken out first, so that a war or a pandemic is no trend.
"""

import functools

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Floats
from cohortcast_kernel.forecasts import series
from cohortcast_kernel.forecasts.models import Forecast, Model, Models
from cohortcast_kernel.forecasts.series import History
from cohortcast_kernel.mortality.ladder import HIGHEST_E0, LOWEST_E0

# A dip of fewer years than this is a crisis.
_CRISIS_YEARS = 4
_NEAR_THE_RECORD = 0.5


def forecast_e0(history: History, years: int, models: Models) -> Forecast:
    """Each sex's life expectancy in the next `years` years, and the error in log death rates.

    Women: E' = E + g(E) + m fade^h + lost b(h), where b spreads the recovery of lost years.
    The gap: G' = G + pull (G*(E') - G) + m fade^h - back (men's lost - women's lost) b(h).

    >>> from cohortcast_kernel.forecasts import recent_history, shipped
    >>> history = recent_history(np.array([2023]), np.array([[[72.0, 67.0]]]))
    >>> forecast_e0(history, 1, shipped()).path.ravel().round(3).tolist()
    [72.218, 67.208]
    """
    model, of_gap, observed = models.e0, models.gap, history.values
    gain = functools.partial(np.interp, xp=model.levels, fp=model.curve)
    women, men = (_without_crises(observed[..., sex]) for sex in (FEMALE, MALE))
    lost = _lost(women)

    def surprises(e0: Floats) -> Floats:
        return np.asarray(np.diff(e0, axis=1) - gain(e0[:, :-1]))

    own_gain = series.momentum(surprises(women), model, years) + _recovery(lost, model, years)
    widening = series.momentum(np.diff(women - men, axis=1), of_gap, years)
    widening -= of_gap["back"] * _recovery(_lost(men) - lost, of_gap, years)

    path, level, gap = np.empty((len(women), years, 2)), women[:, -1], women[:, -1] - men[:, -1]
    for year in range(years):
        level = level + gain(level) + own_gain[:, year]
        usual_gap = np.interp(level, of_gap.levels, of_gap.curve)
        gap = gap + of_gap["pull"] * (usual_gap - gap) + widening[:, year]
        path[:, year, FEMALE], path[:, year, MALE] = level, level - gap
    dip = np.stack([women[:, -1], men[:, -1]], axis=-1) - observed[:, -1]
    path -= dip[:, None] * model["dip"] ** np.arange(1, years + 1)[:, None]

    restless = series.unrest(series.five_year_sums(surprises(observed[..., FEMALE])), model)
    sigma = model.sigma(restless)
    return Forecast(np.clip(path, LOWEST_E0, HIGHEST_E0), np.zeros_like(sigma), sigma, model["phi"])


def _without_crises(e0: Floats) -> Floats:
    """E(t) = min(max e(t-3..t), max e(t..t+3)). A dip in the last years is taken to be ending."""
    peak, record = (np.nanmax(e0[:, -n:], axis=1) for n in (_CRISIS_YEARS, series.RECENT_YEARS))
    rim = np.where(peak >= record - _NEAR_THE_RECORD, peak, e0[:, -1])
    beyond = np.repeat(rim[:, None], _CRISIS_YEARS - 1, axis=1)
    padded = np.concatenate([np.full_like(beyond, np.nan), e0, beyond], axis=1)
    highest = functools.reduce(np.fmax, series.windows(padded, _CRISIS_YEARS))
    behind, ahead = highest[:, : e0.shape[1]], highest[:, -e0.shape[1] :]
    return np.asarray(np.minimum(behind, ahead))


def _lost(e0: Floats) -> Floats:
    """How far the last year lies below the record of recent years."""
    return np.asarray(np.nanmax(e0[:, -series.RECENT_YEARS :], axis=1) - e0[:, -1])


def _recovery(lost: Floats, model: Model, years: int) -> Floats:
    """lost b(h), where b(h) = (1 - recovery) recovery^(h - 1) sums to one."""
    return np.outer(lost, (1 - model["recovery"]) * model["recovery"] ** np.arange(years))

"""The forecasts' constants: each country is forecast from every fifth year since 1960."""

import dataclasses

import numpy as np
import pandas as pd
from scipy import optimize

from cohortcast_kernel import forecasts
from tests.forecasts import countries

HORIZONS = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
HALF_LIFE, BEND_PENALTY = 15, 0.02
SHARE, POSITIVE = (0.8, 0, 0.999), (1, 0.01, 50)
# By measure and model: the start, lowest and highest value of what is fitted. The rest is chosen.
PATHS = {
    "tfr": {"tfr": {"carry": POSITIVE, "fade": SHARE, "clip": (0.02, 0.001, 0.2)}},
    "e0": {
        "e0": {"carry": POSITIVE, "fade": SHARE, "clip": POSITIVE, "recovery": SHARE},
        "gap": {"pull": (0.02, 0, 1), "carry": POSITIVE, "fade": SHARE, "back": (0.5, 0, 1)},
    },
    "migration": {
        "migration": {
            "clip": POSITIVE,
            "long": (0.95, 0.9, 0.999),
            "half": POSITIVE,
            "slow": (0.95, 0, 0.999),
            "fade": SHARE,
        }
    },
}
# The flat curve that a fit starts from, how many of its knots are free, and the unit of its bends.
CURVES = {"tfr": (-0.01, 9, 0.01), "e0": (0.3, 5, 0.2), "gap": (5.0, 4, 1.0)}
# Errors under this count by their square, so that the loss is smooth.
ROUNDED = {"tfr": 0.002, "e0": 0.02, "migration": 0.05}


class Trials:
    """Rows are a country at an origin. Nothing after `last` is seen."""

    def __init__(self, measure, last):
        self.measure, origins = measure, np.arange(1960, last, 5)
        histories = (countries.history(measure, origin) for origin in origins)
        self.history = forecasts.History(*map(np.concatenate, zip(*histories, strict=True)))
        seen = countries.estimates(measure)[:, last >= countries.YEARS]
        seen = np.pad(seen, ((0, 0), (0, HORIZONS[-1]), (0, 0)), constant_values=np.nan)
        first = origins + 1 - countries.YEARS[0]
        self.truth = np.concatenate([seen[:, its : its + HORIZONS[-1]] for its in first])
        age, ahead = last - self.history.last[:, None, None], HORIZONS[:, None]
        self.weights = (ahead <= age) * 0.5 ** (age / HALF_LIFE) / ahead**0.7

    def forecast(self, models):
        return countries.MEASURES[self.measure][2](self.history, HORIZONS[-1], models)

    def misses(self, models):
        """(row, horizon, kind). Migration swings, so its means are scored, over the root of v."""
        made = self.forecast(models)
        miss = np.nan_to_num(made.path - self.truth)
        if self.measure != "migration":
            return miss[:, HORIZONS - 1]
        model, sums = models.migration, np.pad(miss.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        unrest = model["usual"] * (made.sigma / model["sigma"]) ** (1 / model["power"])
        means = [
            (sums[:, HORIZONS] - sums[:, HORIZONS - years]) / years[:, None]
            for years in (np.minimum(HORIZONS, 5), HORIZONS)
        ]
        return np.concatenate(means, axis=-1) / np.sqrt(unrest)[:, None, None]


def changed(models, name, parameters, curve=None):
    model = getattr(models, name)
    curve = model.curve if curve is None else np.append(curve, model.curve[len(curve) :])
    made = dataclasses.replace(model, parameters={**model.parameters, **parameters}, curve=curve)
    return models._replace(**{name: made})


def fit_paths(trials, models):
    """Least absolute errors, with a small penalty on bends in the curves."""
    free, limits = PATHS[trials.measure], []
    for name, parameters in free.items():
        level, knots, _ = CURVES.get(name, (0, 0, 1))
        limits += [*parameters.values(), *[(level, -np.inf, np.inf)] * knots]

    def with_values(values):
        made, values = models, iter(values)
        for name, parameters in free.items():
            given = {key: next(values) for key in parameters}
            made = changed(
                made, name, given, [next(values) for _ in range(CURVES.get(name, (0, 0))[1])]
            )
        return made

    def residuals(values):
        made, small = with_values(values), ROUNDED[trials.measure]
        miss = trials.misses(made)
        roots = miss * np.sqrt(trials.weights / (np.hypot(miss, small) + small) / usual)
        bends = [
            BEND_PENALTY * np.diff(getattr(made, name).curve, 2) / CURVES[name][2]
            for name in free.keys() & CURVES.keys()
        ]
        return np.concatenate([roots[trials.weights[..., 0] > 0].ravel(), *bends])

    start, low, high = np.array(limits, float).T
    usual = (trials.weights * np.abs(trials.misses(with_values(start)))).sum()
    best = optimize.least_squares(
        residuals, start, bounds=(low, high), x_scale=np.abs(start), ftol=1e-6
    )
    return with_values(best.x)


def fit_spread(trials, models):
    """The least quantile loss at the 80% bounds; for TFR and e0 from ten years ahead."""
    measure, made, model = trials.measure, trials.forecast(models), getattr(models, trials.measure)
    relative = (made.sigma / model["sigma"]) ** (1 / model["power"])
    weights = trials.weights * (HORIZONS**0.7 * (HORIZONS >= 10))[:, None]
    if measure == "migration":
        weights = trials.weights * HORIZONS[:, None] ** 0.7 / np.sqrt(relative)[:, None, None]
    path, truth = made.path[:, HORIZONS - 1], np.nan_to_num(trials.truth[:, HORIZONS - 1])

    def loss(values):
        sigma = np.exp(values[0]) * relative ** values[1]
        initial = model["initial"] * sigma if measure == "migration" else made.initial
        spread = countries.spread(made._replace(initial=initial, sigma=sigma))[:, HORIZONS - 1]
        below, above = (
            truth - countries.shifted(measure, path, z * spread) for z in (-1.2816, 1.2816)
        )
        return (
            weights * (0.1 * below + 0.9 * above - np.minimum(below, 0) - np.minimum(above, 0))
        ).sum()

    start = [np.log(2 if measure == "migration" else 0.05), 0.5]
    best = optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 0.1}
    )
    return changed(models, measure, {"sigma": np.exp(best.x[0]), "power": best.x[1]})


def fit(measure, last, models):
    trials = Trials(measure, last)
    return fit_spread(trials, fit_paths(trials, models))


def refit():
    parameters, curves = {}, {}
    for last in (2023, 2000):
        column = f"to_{last}"
        models = shipped = forecasts.shipped(column)
        for measure in PATHS:
            models = fit(measure, last, models)
            ours, theirs = (
                np.round(countries.scores(measure, its), 3) for its in (models, shipped)
            )
            print(f"{column} {measure}, 2001-23: error, 80%, 95% {ours}; shipped {theirs}")
        named = models._asdict().items()
        parameters[column] = {
            (name, key): its[key] for name, its in named for key in its.parameters
        }
        curves[column] = {
            (name, level): value
            for name, its in named
            for level, value in zip(its.levels, its.curve, strict=True)
        }
    return {
        "forecast_parameters": pd.DataFrame(parameters).reset_index(names=["model", "name"]),
        "forecast_curves": pd.DataFrame(curves).reset_index(names=["model", "level"]),
    }

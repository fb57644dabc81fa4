"""The modern age patterns, from the five-year tables of countries of a million or more."""

import numpy as np
import pandas as pd

from cohortcast_kernel import fertility
from cohortcast_kernel.constants import published
from cohortcast_kernel.mortality.model_tables import MODERN_AGES
from tests.forecasts.countries import by_country, large
from tests.tables import SEXES

PERIODS = np.arange(1950, 2100, 5)
LEVELS = np.arange(15, 110, 5)
COMPONENTS, HALF_LIFE = 4, 15
# In years of e0: the least width of the local fit, and how it grows away from the data.
BANDWIDTH, NEIGHBOURS = 4.0, 300


def of_large(file, column):
    return by_country(file, column, PERIODS)[large()]


def least_squares(terms, values, weights=1.0):
    root = np.sqrt(np.broadcast_to(weights, len(terms)))[:, None]
    return np.linalg.lstsq(terms * root, values * root)[0]


def mortality_table(log, e0, weights):
    """ln m (level, age): the first principal components, each a local linear function of e0."""
    mean = np.average(log, axis=0, weights=weights)
    axes = np.linalg.svd((log - mean) * np.sqrt(weights)[:, None], full_matrices=False).Vh
    scores, rows = (log - mean) @ axes[:COMPONENTS].T, []
    for level in LEVELS:
        width = max(BANDWIDTH, np.sort(np.abs(e0 - level))[NEIGHBOURS] / 2)
        near = weights * np.exp(-0.5 * ((e0 - level) / width) ** 2)
        rows.append(least_squares(np.vander(e0 - level, 2), scores, near)[1])
    return mean + np.array(rows) @ axes[:COMPONENTS]


def refit_mortality():
    """Estimates fade with age. The UN's projections count a fifth, where women now reach 83."""
    log, e0 = np.log(of_large("mortality_5y", "mx")), of_large("e0_5y", "e0")
    leads = by_country("e0_annual", "e0", [2023])[large(), :, 0] >= 83
    weights = np.where(PERIODS <= 2015, 0.5 ** ((2015 - PERIODS) / HALF_LIFE), 0.2 * leads)
    used, recent, tables = weights > 0, list(PERIODS).index(2015), []
    for number, sex in enumerate(SEXES):
        table = mortality_table(log[used][:, number], e0[used][:, number], weights[used])
        shipped = np.log(published("mortality_modern", *map(str, MODERN_AGES), sex=sex))
        for name, its in (("refitted", table.T), ("shipped", shipped)):
            model = np.array([np.interp(e0[:, recent, number], LEVELS, age) for age in its])
            error = np.median(np.abs(model.T - log[:, recent, number]))
            print(f"{sex} ln m, 2015-20, median error, {name}: {error:.3f}")
        tables.append(pd.DataFrame(np.exp(table), LEVELS, MODERN_AGES))
    return pd.concat(tables, keys=SEXES).reset_index(names=["sex", "e0"])


def refit_fertility():
    """Least squares: of ln share on its terms in 1990-2055, and of the mean age from 1980."""
    tfr, shares = (
        of_large("tfr_5y", "tfr")[..., 0],
        of_large("fertility_pattern_5y", "percent")[:, :, 0],
    )
    shares = shares / shares.sum(axis=-1, keepdims=True)
    mean_age = shares @ (np.array(fertility.PATTERN_AGES) + 2.5)
    kept = (PERIODS >= 1990) & (PERIODS < 2055)
    terms = fertility.modern_terms(tfr[:, kept].ravel(), mean_age[:, kept].ravel()).T
    log = np.log(np.maximum(shares[:, kept], 1e-4)).reshape(len(terms), -1)
    coefficients = least_squares(terms, log)
    for name, its in [
        ("refitted", coefficients),
        ("shipped", published("fertility_modern", *fertility.MODERN_TERMS)),
    ]:
        misplaced = np.abs(np.exp(terms @ its) - np.exp(log)).sum(axis=1).mean() / 2
        print(f"Share of the TFR in the wrong age group, before the tilt, {name}: {misplaced:.1%}")

    tfrs, years, shipped = fertility.mean_age_table()
    kept = PERIODS >= 1980
    by_tfr, by_year = (
        np.stack([np.interp(values, knots, knot) for knot in np.eye(len(knots))], axis=-1)
        for values, knots in ((tfr[:, kept], tfrs), (PERIODS[kept] + 2.5, years))
    )
    basis = np.einsum("cpt,py->cpty", by_tfr, by_year).reshape(-1, shipped.size)
    # No country has a high TFR late, so each knot leans a little on the one before it in time.
    steps = np.kron(np.eye(len(tfrs)), np.diff(np.eye(len(years)), axis=0))
    target = np.append(mean_age[:, kept], np.zeros(len(steps)))
    ages = np.linalg.lstsq(np.vstack([basis, steps]), target)[0]
    for name, its in (("refitted", ages), ("shipped", shipped.ravel())):
        error = np.abs(basis @ its - mean_age[:, kept].ravel()).mean()
        print(f"Mean age of childbearing, mean error, {name}: {error:.2f}")
    cells = pd.MultiIndex.from_product([tfrs, years], names=["tfr", "year"])
    table = pd.DataFrame(coefficients.T, fertility.PATTERN_AGES, fertility.MODERN_TERMS)
    return {
        "fertility_modern": table.reset_index(names="age"),
        "fertility_mean_age": pd.DataFrame({"mean_age": ages}, cells).reset_index(),
    }


def refit():
    return {"mortality_modern": refit_mortality(), **refit_fertility()}

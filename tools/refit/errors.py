"""The default errors of [uncertainty], fitted to the widths of the UN's intervals."""

import numpy as np
import pandas as pd
from scipy import optimize

from cohortcast_kernel.forecasts import error_variance
from tests.areas.county_spread import fit_spread
from tests.forecasts.countries import by_country, estimates, large, shifted

YEARS = np.arange(2024, 2101)
NORMALS = {80: 1.2816, 95: 1.96}
TFR_BREAKS = (1.5, 2.1, 3.0, 4.0)


def future(file, column):
    return by_country(file, column, YEARS)[large()]


def widths(file):
    """(level, country, year, sex or 1)."""
    return np.array([future(file, f"hi{level}") - future(file, f"lo{level}") for level in NORMALS])


def fit_widths(measure, path, theirs, fixed, scale=1.0, **start):
    """A robust fit to the log of our widths over theirs."""

    def residuals(values):
        given = fixed | dict(zip(start, values, strict=True))
        spread = scale * np.sqrt(error_variance(**given, years=YEARS[:, None] - 2023))
        ours = [
            shifted(measure, path, normal * spread) - shifted(measure, path, -normal * spread)
            for normal in NORMALS.values()
        ]
        return np.log(np.array(ours) / theirs).ravel()

    highest = [0.9999 if name == "phi" else np.inf for name in start]
    best = optimize.least_squares(
        residuals, [*start.values()], bounds=(0, highest), loss="soft_l1", f_scale=0.2
    )
    return fixed | dict(zip(start, best.x, strict=True))


def refit():
    tfr, theirs, rows = future("tfr_annual", "tfr"), widths("tfr_annual"), {}
    classes = np.digitize(estimates("tfr")[large(), -1, 0], TFR_BREAKS)
    for number, lowest in enumerate((0, *TFR_BREAKS)):
        its = classes == number
        rows[f"fertility, TFR from {lowest}"] = fit_widths(
            "tfr", tfr[its], theirs[:, its], {}, initial=0.05, sigma=0.05, phi=0.95
        )
    walk = {"initial": 0, "phi": 1}
    rows["mortality"] = fit_widths(
        "e0", future("e0_annual", "e0"), widths("e0_annual"), walk, sigma=0.1
    )
    theirs = 1000 * widths("migration_annual") / future("components_annual", "population_jan1")
    past = np.clip(estimates("migration")[large()].std(axis=1, ddof=1, keepdims=True), 0.3, 15)
    nil = np.zeros(theirs.shape[1:])
    own = fit_widths("migration", nil, theirs, {"initial": 0}, past, sigma=1, phi=0.8)
    rows["migration, per unit of its past spread"] = own
    rows["migration"] = fit_widths(
        "migration", nil, theirs, {"initial": 0, "phi": own["phi"]}, sigma=1
    )
    table = pd.DataFrame(rows).T.reset_index(names="component")
    print(table.round(3).to_string(index=False))
    return {"errors": table}


def refit_counties():
    table = pd.DataFrame([fit_spread()])
    print(table.round(3).to_string(index=False))
    return {"county_errors": table}

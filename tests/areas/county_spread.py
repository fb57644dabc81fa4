"""Fits the default spread of projections from censuses alone to the US counties.

Run `python -m tests.areas.county_spread`. The central path is not fitted.
"""

import numpy as np
from scipy import optimize, stats

from cohortcast_kernel.areas import cohort_change
from tests.areas.published import counties, county_states

DECADES = [(1980, 1990, 2000), (1990, 2000, 2010)]
TWENTY_YEARS = (1980, 1990, 2010)
LEVEL = 0.8


def log_errors(earlier, launch, target):
    """Each county's error in its log total, its people at launch, and the years ahead."""
    base = counties(launch)
    model = cohort_change.fit(
        [base, counties(earlier)], county_states(), 5, (launch - earlier) // 5
    )
    projected = cohort_change.project(model, base, (target - launch) // 5)[:, -1]
    error = np.log(counties(target).sum(axis=(1, 2)) / projected.sum(axis=(1, 2)))
    return error, base.sum(axis=(1, 2)), target - launch


def deviation(people, years, sigma, phi, small_area):
    return sigma * np.sqrt((1 + small_area / people) * np.sum(phi ** (2 * np.arange(years))))


def interval_score(cases, *spread):
    """The mean Winkler score. Errors have heavy tails, so a variance would overstate the width."""
    scores = []
    for error, people, years in cases:
        half = stats.norm.ppf(0.5 + LEVEL / 2) * deviation(people, years, *spread)
        scores.append(2 * half + 2 / (1 - LEVEL) * np.maximum(np.abs(error) - half, 0))
    return np.mean(scores)


def sibling_correlation(standard_errors):
    """The mean product of a county's error and its neighbours' in the state, over the variance."""
    state = county_states()
    others = np.bincount(state)[state] - 1
    products = [
        (error * (np.bincount(state, error)[state] - error))[others > 0] / others[others > 0]
        for error in standard_errors
    ]
    return np.mean(products) / np.mean(np.square(standard_errors))


def fit_spread():
    """Sigma and small_area from ten years ahead; phi, at most 1, from twenty against ten."""
    decades = [log_errors(*dates) for dates in DECADES]
    best = optimize.minimize(
        lambda x: interval_score(decades, np.exp(x[0]), 1.0, np.exp(x[1])),
        np.log([0.02, 1000]),
        method="Nelder-Mead",
    )
    walk, small_area = np.exp(best.x)

    def sigma(phi):
        return walk * deviation(1, 10, 1, 1, 0) / deviation(1, 10, 1, phi, 0)

    far = [log_errors(*TWENTY_YEARS)]
    phi = min(np.linspace(0.8, 1, 21), key=lambda x: interval_score(far, sigma(x), x, small_area))
    spread = {"sigma": sigma(phi), "phi": phi, "small_area": small_area}
    standard = [error / deviation(people, years, **spread) for error, people, years in decades]
    return spread | {"correlation": sibling_correlation(standard)}


if __name__ == "__main__":
    for name, value in fit_spread().items():
        print(f"{name} = {value:.4g}")

"""The examples of docs/uncertainty.md."""

import numpy as np
import pytest

from cohortcast_kernel import history, mortality
from cohortcast_kernel.calibration import vitals
from tests.docs.worked.common import OPEN_AGE, by_age, run
from tests.tables import dense, tree


def drawn(measure, people=1000, /, uncertainty=None, **settings):
    asked = {"draws": 20_000, "measures": [measure], "mortality": {"enabled": False}}
    return run(people, uncertainty=asked | (uncertainty or {}), **settings)["intervals"]


def an_interval(tfr, sigma, phi, t):
    error = {"fertility": {"initial": 0, "sigma": sigma, "phi": phi}}
    intervals = drawn("tfr", uncertainty=error, years=int(t), fertility={"tfr": tfr})
    bounds = (dense(intervals, bound, "year")[int(t) - 1] for bound in ("lo80", "hi80"))
    return [pytest.approx(bound, abs=0.007) for bound in bounds]


def first_spread(intervals, **chosen):
    low, high = (dense(intervals, bound, "year", **chosen)[0] for bound in ("lo80", "hi80"))
    return (high - low) / (2 * 1.2816)


def a_village(people, small_area):
    intervals = drawn("net_migration", people / 162, uncertainty={"small_area": small_area})
    return [pytest.approx(1000 * first_spread(intervals) / people, rel=0.02)]


def a_bad_year(survival, factor):
    terms = mortality.terms_from_survival(np.full((1, 2, 81), survival), range(81), 1, OPEN_AGE)
    return [vitals.survival_at(terms, np.array([factor]))[0, 0, 30]]


def two_neighbours(shared):
    intervals = drawn(
        "births",
        uncertainty={"correlation": shared, "migration": {"enabled": False}},
        base={"population": by_age(1000, region="ab")},
        fertility={"tfr": 2},
        regions={"tree": tree(a="top", b="top")},
    )
    parent, own = (first_spread(intervals, region=region) for region in ("top", "a"))
    return [pytest.approx(parent / 2 / own, rel=0.02)]


def falling_mortality(earlier, latest, years):
    rates = np.geomspace([earlier, 0.1], [latest, 0.09], 5).reshape(1, 5, 1, 2)
    fitted = history.fit_lee_carter(rates, np.linspace(0, years, 5))
    return [fitted.central(np.array([2 * years])).flat[0]]


def fading_migration(*rates):
    fitted = history.fit_ar1(np.array([rates]))
    return fitted.mean.item(), fitted.phi.item(), fitted.central(np.ones(1)).item()

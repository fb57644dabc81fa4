"""leapfrog-py, the engine of Spectrum's DemProj, called with our arrays."""

import functools

import numpy as np
from leapfrog_py import run_model


def _fortran(values, *shape):
    return np.array(np.broadcast_to(values, shape), np.float64, order="C").T


def prepared(base, survival, asfr, migrants=0.0, sex_ratio=1.05, midyear=False):
    """The bare call. Arrays are (step, sex, age), women first; `asfr` is for ages 15-49."""
    steps = len(survival)

    def yearly(values, *shape):
        rows = np.broadcast_to(values, (steps, *shape))
        return _fortran(np.concatenate([rows[:1], rows]), steps + 1, *shape)

    parameters = {
        "projection_start_year": 0,
        "projection_period": "midyear" if midyear else "calendar",
        "hts_per_year": 10,
        "t_ART_start": steps + 1,
        "basepop": _fortran(base[::-1], 2, 81),
        "Sx": yearly(survival[:, ::-1], 2, 82),
        "netmigr_adj": yearly(np.broadcast_to(migrants, (steps, 2, 81))[:, ::-1], 2, 81),
        "asfr": yearly(asfr, 35),
        "tfr": yearly(asfr, 35).sum(axis=0),
        "births_sex_prop": yearly(np.array([sex_ratio, 1]) / (1 + sex_ratio), 2),
    }
    return functools.partial(run_model, parameters, "DemographicProjection", list(range(steps + 1)))


def project(*arguments, **options):
    """People (year, sex, age)."""
    return prepared(*arguments, **options)()["p_totpop"].T[:, ::-1]

"""The county job, and the rivals that it is timed against."""

import collections
import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cohortcast.job import Job
from cohortcast_kernel.migration import noise_curve
from cohortcast_kernel.mortality import survival, terms_from_family
from tests import peer
from tests.outside import SHARED
from tests.tables import SEXES, tidy, tree

COUNT, YEARS, DRAWS, AGES = 3143, 30, 1000, 81
TRAJECTORY_YEARS = COUNT * YEARS * DRAWS
HAZARDS = terms_from_family("coale-demeny-west", np.array([80.0, 75.0]), 1, 80, "coale-demeny")


class Counties(NamedTuple):
    source: str
    codes: list
    base: pa.Table
    rates: dict
    tree: pa.Table


@functools.cache
def counties(count=COUNT):
    folder = SHARED / "data/us_counties"
    if folder.exists() and count == COUNT:
        source, base = "the US counties", pd.read_parquet(folder / "census_2010.parquet")
        base = pa.table(base[["region", "sex", "age", "population"]])
        rates = {
            "fertility": {"asfr": folder / "us_asfr.csv"},
            "mortality": {"mx": folder / "us_life_table.csv"},
        }
    else:
        source, ages = "generated counties", np.arange(0, 90, 5)
        people = np.random.default_rng(0).lognormal(6.5, 1.4, (count, 1, 1)) * (1 - ages / 100)
        base = tidy(
            "population", people, region=[f"{n:05}" for n in range(count)], sex=SEXES, age=ages
        )
        rates = {"fertility": {"tfr": 1.9}, "mortality": {"e0": {2010: 78, 2040: 82}}}
    codes = base["region"].unique().to_pylist()
    states = {code: code[: 2 if source == "the US counties" else -2] for code in codes}
    return Counties(
        source, codes, base, rates, tree(**states, **dict.fromkeys(states.values(), "US"))
    )


def county_job(count=COUNT, draws=DRAWS, measures=("population",), tables=("intervals",), **more):
    found = counties(count)
    return {
        "start": 2010,
        "end": 2010 + YEARS,
        "open_age": AGES - 1,
        "base": {"population": found.base},
        **found.rates,
        "uncertainty": {"draws": draws, "measures": list(measures)} if draws else None,
        "output": {"tables": list(tables)},
        **more,
    }


def request(service, settings):
    """Sends tables that are already read, and receives and decodes every row."""
    upload = Job(settings).upload
    return lambda: collections.deque(service.project(upload), maxlen=0)


def leapfrog(regions, years=YEARS):
    """That many runs of the peer, with its inputs ready-made."""
    ratios = np.tile(survival(HAZARDS), (years, 1, 1))
    run = peer.prepared(np.full((2, AGES), 500.0), ratios, np.full((years, 35), 0.055), 1.0)
    return lambda: collections.deque((run() for _ in range(regions)), maxlen=0)


def numpy_ensemble(regions):
    """The same model and quantiles: draws last, float32, in place, and one region at a time."""
    random, single = np.random.default_rng(0), np.float32
    u, v = (HAZARDS[:, row, : AGES + 1, None].astype(single) for row in range(2))
    asfr, curve = np.full(35, 0.055, single), noise_curve(1, AGES - 1).astype(single)
    sexes = np.array([[1], [1.05]], single) / single(2.05)
    phi, sigma = np.array([[[0.98], [1], [0.89]], [[0.04], [0.05], [0.002]]], single)

    def run():
        alive, risk = np.empty((2, 2, AGES + 1, DRAWS), single)
        for _ in range(regions):
            people, closing = np.full((2, 2, AGES, DRAWS), 500, single)
            x, totals = np.zeros((3, DRAWS), single), np.empty((YEARS + 1, DRAWS), single)
            totals[0] = people.sum(axis=(0, 1))
            for year, z in enumerate(random.standard_normal((YEARS, 3, DRAWS), single)):
                x = phi * x + sigma * z
                fertility, mortality = np.exp(x[:2])
                np.subtract(1, np.multiply(u, mortality, out=alive), out=alive)
                alive /= np.add(1, np.multiply(v, mortality, out=risk), out=risk)
                np.multiply(people[:, :-1], alive[:, 1:-1], out=closing[:, 1:])
                closing[:, -1] += people[:, -1] * alive[:, -1]
                births = asfr @ people[0, 15:50] + asfr @ closing[0, 15:50]
                closing[:, 0] = births * fertility / 2 * sexes * alive[:, 0]
                scale = x[2] * np.minimum(totals[year], 8e4) / (curve @ closing).sum(axis=0)
                closing *= np.maximum(1 + curve[:, None] * scale, 0)
                people, closing = closing, people
                totals[year + 1] = people.sum(axis=(0, 1))
            totals.sort(axis=1)

    return run

"""Random inputs by single age, as arrays and as a projection."""

import dataclasses

import numpy as np

from tests.tables import SEXES, dense, tidy


@dataclasses.dataclass
class Case:
    """Arrays are (region, year, sex, age), with a row of rates for the last year too."""

    base: np.ndarray
    mx: np.ndarray
    survival: np.ndarray
    asfr: np.ndarray
    migrants: np.ndarray

    @classmethod
    def random(cls, seed, regions=2, years=6, ages=81, migrants=20):
        random, shape = np.random.default_rng(seed), (regions, years + 1, 2, ages)
        mx = (0.001 + 5e-5 * np.exp(0.09 * np.arange(ages))) * random.uniform(0.5, 1.5, shape)
        mx[..., 0], mx[..., -1] = (
            random.uniform(0.01, 0.15, shape[:3]),
            random.uniform(0.15, 0.3, shape[:3]),
        )
        asfr = np.zeros((regions, years + 1, ages))
        asfr[..., 15:50] = random.uniform(0, 0.15, (regions, years + 1, 35))
        survival = random.uniform(0.9, 1, (*shape[:3], ages + 1))
        return cls(
            random.uniform(500, 2000, (regions, 2, ages)),
            mx,
            survival,
            asfr,
            random.normal(0, migrants, shape),
        )

    def settings(self, mortality="survival", **more):
        regions, years, _, ages = self.mx.shape
        keys = {"region": [f"r{n:03}" for n in range(regions)], "year": range(2000, 2000 + years)}
        rates = getattr(self, mortality)
        return {
            "start": 2000,
            "end": 1999 + years,
            "base": {
                "population": tidy(
                    "population", self.base, region=keys["region"], sex=SEXES, age=range(ages)
                )
            },
            "fertility": {"asfr": tidy("asfr", self.asfr[..., 15:50], **keys, age=range(15, 50))},
            "mortality": {
                mortality: tidy(mortality, rates, **keys, sex=SEXES, age=range(rates.shape[-1])),
                "infant_rule": "coale-demeny",
            },
            "output": {"ages": "single"},
            **more,
            "migration": {
                "net": tidy("net", self.migrants, **keys, sex=SEXES, age=range(ages)),
                **more.get("migration", {}),
            },
        }


def cells(result, **chosen):
    return dense(result["population"], "population", "region", "year", "sex", "age", **chosen)


def total(result, column="population", table="totals", **chosen):
    """(region, year)."""
    return dense(result[table], column, "region", "year", **chosen)


def draws(result, measure="population", **chosen):
    """(region, year, draw)."""
    return dense(result["draws"], "value", "region", "year", "draw", measure=measure, **chosen)


OFF = {name: {"enabled": False} for name in ("fertility", "mortality", "migration")}

"""Every country from its history, beside the same job with its paths given."""

import cohortcast
from benchmarks.workloads import request
from cohortcast.embedded import Embedded
from cohortcast_kernel import forecasts
from tests.forecasts import countries


def test_all_countries_from_history(race, figure):
    made = cohortcast.run(countries.from_history(output={"tables": ["forecasts"]}))
    made = made.to_pandas("forecasts").query("year >= 2024")

    def path(measure, *keys, scale=1):
        rows = made[made.measure == measure]
        return rows[["region", "year", *keys]].assign(value=scale * rows.forecast)

    job = countries.from_history(
        uncertainty={"draws": 1000, "measures": ["population"]}, output={"tables": ["intervals"]}
    )
    given = job | {
        "fertility": {"tfr": path("tfr"), "pattern": "modern"},
        "mortality": {"e0": path("e0", "sex"), "pattern": "modern"},
        "migration": {"rate": path("net_migration_rate", scale=0.001), "pattern": "fundamental"},
    }
    ours, typed = race(request(Embedded(1), job), request(Embedded(1), given), rounds=5)
    figure("236 countries from history to 2100, 1,000 draws, one thread: seconds", ours)
    figure("  over the same with given paths", ours / typed, at_most=1.3)


def test_the_three_models_alone(race, figure):
    histories = {
        model: countries.history(name, 2023) for name, (*_, model) in countries.MEASURES.items()
    }
    (ours,) = race(
        lambda: [model(its, 77, forecasts.shipped()) for model, its in histories.items()]
    )
    figure("The three forecasts of 236 countries: ms", 1e3 * ours, at_most=1000)

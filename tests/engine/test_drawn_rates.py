"""Each draw's short cuts give what a central path gives from the same rates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import OFF, draws, total
from tests.engine.test_draws import simulated
from tests.tables import SEXES, country, tidy, tree

COUNT, AGES = 33, np.arange(0, 85, 5)
MEASURES = [
    *("population", "births", "deaths", "net_migration", "tfr", "nrr", "mean_age_of_childbearing"),
    *("e0_female", "e0_both", "infant_mortality", "median_age", "dependency_ratio"),
]
PATTERN = tidy("mx", 0.002 + 1e-4 * np.exp(0.085 * AGES), age=AGES)


@pytest.mark.parametrize(
    "patterns", [("un-average", "coale-demeny-west"), ("modern", "modern"), ("un-asian", PATTERN)]
)
def test_own_levels_from_japans_to_sierra_leones_give_every_measure(patterns):
    random, keys = np.random.default_rng(0), {"region": "ab", "year": [2020, 2030]}
    tfr, e0 = random.uniform(0.9, 7.5, (COUNT, 2, 2)), random.uniform(35, 90, (COUNT, 2, 2, 2))
    rate = random.uniform(-0.05, 0.05, (COUNT, 2, 2))

    def settings(chosen, **draw):
        return country(
            regions={"tree": tree(a="top", b="top")},
            fertility={"tfr": tidy("tfr", tfr[chosen], **draw, **keys), "pattern": patterns[0]},
            mortality={
                "e0": tidy("e0", e0[chosen], **draw, **keys, sex=SEXES),
                "pattern": patterns[1],
            },
            migration={"rate": tidy("rate", rate[chosen], **draw, **keys)},
        )

    more = {"uncertainty": {"measures": MEASURES}, "output": {"tables": ["draws"]}}
    result = cohortcast.run(settings(..., draw=range(COUNT)) | more)
    for draw in (0, 13, COUNT - 1):
        central = cohortcast.run(settings(draw))
        for name in MEASURES:
            table = "totals" if name in central["totals"].column_names else "indicators"
            expected, slack = total(central, name, table), 0.1 * (table == "totals")
            assert_allclose(draws(result, name)[..., draw], expected, 1e-4, slack, err_msg=name)


def test_an_error_in_migration_that_waits_a_year_gives_what_one_that_does_not_gives():
    uncertainty = {"draws": 64, "migration": {"sigma": 150}}
    waiting, at_once = (
        draws(
            cohortcast.run(
                country(
                    migration={"rate": 0.02},
                    uncertainty=uncertainty | {"measures": its},
                    output={"tables": ["draws"]},
                )
            )
        )
        for its in (["population"], ["population", "age-sex"])
    )
    assert (waiting[:, -1] < 0.5 * waiting[:, 0]).any()
    assert_allclose(waiting, at_once, 2e-5)


def test_a_factor_on_rates_moves_tfr_and_e0_as_the_life_table_says():
    noise = {"sigma": 0.3, "phi": 0, "initial": 0}
    uncertainty = OFF | {
        "draws": 32,
        "measures": ["tfr", "e0_male"],
        "fertility": noise,
        "mortality": noise,
    }
    mx = tidy("mx", 0.02, age=range(81))
    result = cohortcast.run(
        country(
            "a",
            fertility={"tfr": 2},
            mortality={"mx": mx},
            uncertainty=uncertainty,
            output={"tables": ["draws"]},
        )
    )
    births, deaths = (
        np.exp(simulated(["a"], stream, range(2020, 2031), 32, sigma=0.3)) for stream in (0, 1)
    )
    assert_allclose(draws(result, "tfr"), 2 * births, 1e-5)
    assert_allclose(draws(result, "e0_male"), 1 / (0.02 * deaths), 1e-4)


@pytest.mark.parametrize(
    "coupling",
    [
        {"regions": {"control": "parent"}},
        {"migration": {"flows": tidy("rate", 0.01, origin="a", destination="bc")}},
    ],
)
def test_coupled_draws_have_the_same_bits_on_any_number_of_threads(coupling):
    regions = {"tree": tree(a="n", b="n", c="s", n="top", s="top")} | coupling.get("regions", {})
    uncertainty = {"draws": 600, "measures": ["population", "net_migration", "e0_both"]}
    settings = country("abc", **coupling | {"regions": regions}, uncertainty=uncertainty)
    one, two = (cohortcast.run(settings, threads=threads)["intervals"] for threads in (1, 2))
    assert one.equals(two)

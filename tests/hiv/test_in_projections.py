"""AIDS inside a projection, and beside two published epidemics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import cohortcast
from tests.engine.cases import OFF, cells, total
from tests.outside import ROOT, outside
from tests.tables import assert_books_balance, country, dense, tidy, tree

TREE = {"tree": tree(a="top", b="top")}
RISING = {"prevalence": {2020: 0.05, 2030: 0.2}, "art_coverage": 0.3}


def derived(result, measure):
    return total(result, "value", "derived", measure=measure)


def test_zero_prevalence_gives_the_plain_projection_exactly():
    with_hiv, plain = cohortcast.run(country(hiv={"prevalence": 0})), cohortcast.run(country())
    assert with_hiv["population"].equals(plain["population"])
    assert with_hiv["totals"].equals(plain["totals"])


@pytest.mark.parametrize("control", [None, "parent"])
def test_an_epidemic_meets_its_prevalence_and_costs_lives_and_births(control):
    settings = country(regions=TREE | {"control": control}, migration={"net": 200})
    result, plain = cohortcast.run(settings | {"hiv": RISING}), cohortcast.run(settings)
    assert_allclose(
        derived(result, "adult_prevalence"), np.tile(np.linspace(0.05, 0.2, 11), (3, 1)), 5e-3
    )
    assert (
        dense(result["hiv"], "living_with_hiv", "region", "year", "sex", "age") <= cells(result)
    ).all()
    assert_allclose(
        (total(result, "deaths") - total(plain, "deaths"))[:, 0],
        derived(result, "aids_deaths")[:, 0],
    )
    assert (total(result, "births") < total(plain, "births"))[:, 1:-1].all()
    assert_allclose(
        derived(result, "cumulative_aids_deaths")[:, -1],
        derived(result, "aids_deaths")[:, :-1].sum(axis=1),
    )
    assert_allclose(derived(result, "e0_male_without_aids"), 68, atol=1e-3)
    assert (total(result, "e0_male", "indicators") < 66).all()
    assert_books_balance(result)


def test_incidence_from_a_prevalence_run_gives_that_run_back():
    first = cohortcast.run(country("a", hiv=RISING))
    incidence = tidy("incidence", derived(first, "adult_incidence")[0, :-1], year=range(2020, 2030))
    again = cohortcast.run(country("a", hiv=RISING | {"prevalence": 0.05, "incidence": incidence}))
    assert_allclose(cells(again), cells(first), 1e-9)
    assert_allclose(derived(again, "living_with_hiv"), derived(first, "living_with_hiv"), 1e-9)


def test_draws_carry_the_epidemic():
    measures = {
        "population": "totals",
        "deaths": "totals",
        "e0_both": "indicators",
        "aids_deaths": None,
        "adult_prevalence": None,
    }
    result = cohortcast.run(
        country(
            regions=TREE, hiv=RISING, uncertainty=OFF | {"draws": 2, "measures": list(measures)}
        )
    )
    for name, table in measures.items():
        expected = total(result, name, table) if table else derived(result, name)
        assert_allclose(
            total(result, "mean", "intervals", measure=name), expected, 1e-4, err_msg=name
        )


def test_sierra_leones_hiv_population_is_within_five_percent_of_the_reports():
    theirs = pd.read_csv(ROOT / "tests/sectors/sierra_leone/appendix_5.csv")
    result = cohortcast.run(ROOT / "examples/sierra-leone-aids")
    for ours, column in [("aids_cases", "new_aids_total"), ("aids_deaths", "aids_deaths_total")]:
        print(
            ours,
            "over the report's:",
            (derived(result, ours)[0, :-1] / theirs[column].to_numpy()).round(2),
        )
    error = np.abs(derived(result, "living_with_hiv")[0, 1:] / theirs.hiv_total - 1).mean()
    print(f"mean error of the HIV population: {error:.1%}")
    assert error < 0.05


def spectrums_progression():
    """Survival through its CD4 stages at ages 25-34, as the share free of AIDS a year before."""
    stages = pd.read_csv(outside("data/hiv_parameters/cd4_untreated.csv")).fillna(0)
    stages = stages[stages.age_group == "25-34"]
    onward, dying = stages.progression_rate.to_numpy(), stages.hiv_mortality_rate.to_numpy()
    rates = np.diag(onward[:-1], 1) - np.diag(onward + dying)
    # Infection comes at mid-year, on average, and death a year after AIDS.
    alive = [(stages.share_of_new_infections @ expm(rates * (d + 1.5))).sum() for d in range(1, 50)]
    return tidy("share", alive, duration=range(1, 50))


@pytest.mark.parametrize("own_curve", [False, True])
def test_botswana_before_art_is_near_spectrums_epidemic(own_curve):
    def read(name):
        table = pd.read_csv(outside(f"data/botswana/{name}.csv"))
        return table.assign(year=table.year - 1).rename(columns={"to_age": "age"})

    inputs, theirs = (
        read("hiv_inputs").set_index("year"),
        read("spectrum_results").query("1979 <= year < 2000"),
    )
    result = cohortcast.run(
        {
            "start": 1970,
            "end": 2000,
            "convention": "spectrum-midyear",
            "base": {"population": read("base_population").drop(columns="year")},
            "fertility": {
                "asfr": read("fertility"),
                "sex_ratio_at_birth": read("sex_ratio_at_birth"),
            },
            "mortality": {"survival": read("survival")},
            "migration": {"net": read("net_migration")},
            "hiv": {
                "incidence": inputs.incidence_15_49.to_dict(),
                "female_to_male": inputs.female_to_male_incidence.to_dict(),
                "patterns_of": "incidence",
                "progression": spectrums_progression() if own_curve else "slow",
                "mother_to_child": 0,  # as in that Spectrum file
            },
        }
    )
    living = derived(result, "living_with_hiv")[0, 10:] / theirs.hiv_population.to_numpy().clip(
        1e-9
    )
    deaths = derived(result, "aids_deaths")[0, 9:-1] / theirs.aids_deaths.to_numpy().clip(1e-9)
    print("1980-2000, over Spectrum's. Living:", living.round(2), "Deaths:", deaths.round(2))
    assert_allclose(living[5:], 1, 0.15)
    assert deaths[-1] == pytest.approx(1, rel=0.25)

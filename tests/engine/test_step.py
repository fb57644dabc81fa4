"""The central path against a peer, a plain reference and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import cohortcast
from tests import peer, reference
from tests.engine.cases import Case, cells, total
from tests.outside import outside
from tests.tables import SEXES, assert_books_balance, dense, tidy


@pytest.mark.parametrize("convention", ["un-2024", "spectrum-midyear"])
@pytest.mark.parametrize("seed", range(3))
def test_every_cell_agrees_with_leapfrog(convention, seed):
    case = Case.random(seed, years=30, migrants=3)
    case.migrants = np.abs(case.migrants) * np.where(np.arange(81) < 30, -0.3, 1)
    ours = cells(cohortcast.run(case.settings(convention=convention)))
    for region, found in enumerate(ours):
        rates = (
            case.survival[region, :-1],
            case.asfr[region, :-1, 15:50],
            case.migrants[region, :-1],
        )
        assert_allclose(
            found, peer.project(case.base[region], *rates, midyear=convention != "un-2024"), 1e-10
        )


@pytest.mark.parametrize("timing", ["end", "even"])
@pytest.mark.parametrize("revision", [2019, 2024])
@pytest.mark.parametrize(("regions", "years", "ages"), [(1, 1, 51), (3, 4, 64), (2, 9, 101)])
def test_the_un_rules_agree_with_the_reference_even_where_cells_empty(
    timing, revision, regions, years, ages
):
    case = Case.random(ages, regions, years, ages, migrants=700)
    result = cohortcast.run(
        case.settings("mx", convention=f"un-{revision}", migration={"timing": timing})
    )
    for region, found in enumerate(cells(result)):
        people = case.base[region]
        for year in range(years):
            mx = case.mx[region, year]
            survival = np.array(
                list(map(reference.survival_ratios, mx, reference.coale_demeny_a0(mx[:, 0])))
            )
            rates = survival, case.asfr[region, year], case.migrants[region, year]
            people, births = reference.un_step(
                people, *rates, early=0.5 * (timing == "even"), revision=revision
            )
            assert_allclose(found[year + 1], people, 1e-11, 1e-9)
            assert total(result, "births")[region, year] == pytest.approx(births, rel=1e-12)
    assert_books_balance(result)
    assert "emigrants were not there" in result.warnings[-1]


def test_rup_agrees_with_the_reference():
    case = Case.random(0, regions=1)
    result = cohortcast.run(case.settings("mx", convention="rup"))
    people, mx, asfr = case.base[0], case.mx[0], case.asfr[0]
    for year, found in enumerate(cells(result)[0, 1:]):
        both = slice(year, year + 2)
        a0 = map(reference.coale_demeny_a0, mx[both, :, 0])
        people = reference.rup_step(
            people, *mx[both], *asfr[both], case.migrants[0, both].mean(axis=0), *a0
        )
        assert_allclose(found, people, 1e-11)


@pytest.mark.parametrize("convention", ["un-2024", "un-2019", "spectrum-midyear", "rup"])
@pytest.mark.parametrize("seed", range(3))
def test_the_books_balance_whatever_leaves(convention, seed):
    case = Case.random(seed, migrants=10.0 ** (seed + 1))
    case.base[0, :, ::3] = 0
    output = {"tables": ["totals", "population", "births", "deaths"]}
    result = cohortcast.run(case.settings("mx", convention=convention, output=output))
    assert_books_balance(result)
    for flow in ("births", "deaths"):
        by_age = result.to_pandas(flow).groupby(["region", "year"])[flow]
        assert by_age.min().min() >= -1e-9
        assert_allclose(by_age.sum().unstack().iloc[:, :-1], total(result, flow)[:, :-1], 1e-12)


def constant_rates(years, scale_to_nrr=None):
    case = Case.random(1, regions=1, years=1)
    mx, asfr = case.mx[0, 0], case.asfr[0, 0]
    survival = np.array(
        list(map(reference.survival_ratios, mx, reference.coale_demeny_a0(mx[:, 0])))
    )
    lived = np.cumprod(survival[:, :-1], axis=1)
    lived[:, -1] /= 1 - survival[:, -1]
    if scale_to_nrr:
        asfr = asfr * scale_to_nrr / (asfr @ lived[0] / 2.05)
    settings = {
        "start": 2000,
        "end": 2000 + years,
        "base": {
            "population": tidy("population", lived * [[1000], [1050]], sex=SEXES, age=range(81))
        },
        "fertility": {"asfr": tidy("asfr", asfr, age=range(81))},
        "mortality": {
            "mx": tidy("mx", mx, sex=SEXES, age=range(81)),
            "infant_rule": "coale-demeny",
        },
        "output": {"ages": "single"},
    }
    return settings, asfr, lived


@pytest.mark.parametrize("convention", ["un-2024", "un-2019", "spectrum-midyear", "rup"])
def test_a_stationary_population_stays_put(convention):
    settings, _, lived = constant_rates(50, scale_to_nrr=1)
    result = cohortcast.run(settings | {"convention": convention})
    assert_allclose(cells(result)[0, -1], lived * [[1000], [1050]], 1e-11)
    assert_allclose(total(result, "nrr", "indicators"), 1)
    assert_allclose(total(result, "e0_male", "indicators"), lived[1].sum())
    assert_allclose(
        total(result, "crude_birth_rate", "indicators")[:, :-1],
        1000 / total(result, "e0_both", "indicators")[:, :-1],
    )


def test_constant_rates_converge_to_lotkas_r():
    settings, asfr, lived = constant_rates(700, scale_to_nrr=1.4)
    ages = np.arange(81)
    # The discrete form of Lotka's equation, with mothers counted at both ends of a year.
    growth = optimize.brentq(
        lambda g: asfr @ (lived[0] * g ** -(ages + 1.0)) * (1 + g) / 2 / 2.05 - 1,
        0.9,
        1.1,
        xtol=1e-14,
    )
    result = cohortcast.run(settings)
    people = total(result)[0]
    assert people[-1] / people[-2] == pytest.approx(growth, rel=1e-9)
    assert total(result, "doubling_time", "indicators")[0, -2] == pytest.approx(
        np.log(2) / np.log(growth), rel=1e-6
    )


def test_cohort_deaths_fall_in_the_two_age_groups_passed_through():
    ages = range(0, 85, 5)
    base = np.zeros((2, 17))
    base[0, 12] = 1000
    result = cohortcast.run(
        {
            "start": 2000,
            "end": 2005,
            "step": 5,
            "fertility": {"tfr": 0},
            "base": {"population": tidy("population", base, sex=SEXES, age=ages)},
            "mortality": {"survival": tidy("survival", 0.9, age=ages)},
            "output": {"tables": ["deaths"]},
        }
    )
    assert_allclose(
        dense(result["deaths"], "deaths", "age", year=2000, sex="female")[11:15], [0, 50, 50, 0]
    )


def test_botswana_matches_spectrums_own_output():
    def read(name, year_back=1):
        table = pd.read_csv(outside(f"data/botswana/{name}.csv"))
        return table.assign(year=table.year - year_back).rename(columns={"to_age": "age"})

    result = cohortcast.run(
        {
            "start": 1970,
            "end": 1975,
            "convention": "spectrum-midyear",
            "output": {"ages": "single"},
            "base": {"population": read("base_population", 0)},
            "fertility": {
                "asfr": read("fertility_no_migration_run"),
                "sex_ratio_at_birth": read("sex_ratio_at_birth"),
            },
            "mortality": {"survival": read("survival")},
        }
    )
    theirs = dense(read("spectrum_no_migration_1971_1975", 0), "population", "year", "sex", "age")
    assert_allclose(cells(result)[0, 1:], theirs, 1e-6)

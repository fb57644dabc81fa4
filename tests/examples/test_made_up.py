"""The made-up examples, read as a demographer would read them."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.outside import ROOT
from tests.tables import assert_books_balance, dense

COLLEGE, PRISON, COAST, PLAIN = range(4)


@functools.cache
def run(name):
    return cohortcast.run(ROOT / "examples" / name)


def of_counties(table, column, *keys, **chosen):
    return dense(run("counties")[table], column, "region", *keys, level=1, **chosen)


def of_groups(column, table="group_totals", scenario="main"):
    """Citizens, and then foreigners, by year."""
    return dense(run("groups")[table], column, "group", "year", scenario=scenario)


@pytest.mark.parametrize("name", ["counties", "groups"])
def test_an_example_needs_no_warning_and_its_books_balance(name):
    assert not run(name).warnings
    assert_books_balance(run(name))


@pytest.mark.parametrize("event", ["births", "deaths"])
def test_each_countys_events_go_on_from_those_counted(event):
    counted = pd.read_csv(ROOT / "examples/counties/births_and_deaths.csv").query("year >= 2016")
    usual = counted.groupby("region")[event].mean().to_numpy()
    found = of_counties("totals", event, year=2020)
    assert (np.abs(found - usual) < 0.04 * usual + np.sqrt(usual)).all()


def test_students_come_and_go_and_have_few_children():
    ages = of_counties("population", "population", "year", "sex", "age")[COLLEGE].sum(axis=1)
    assert_allclose(ages[:, 20 // 5], ages[0, 20 // 5], 0.15)
    assert (ages[:, 30 // 5] < ages[:, 20 // 5] / 2.5).all()
    rates = of_counties("migration_rates", "rate", "sex", "age")[COLLEGE]
    assert (rates[:, 15 // 5] > 0.1).all()
    assert (rates[:, 25 // 5] < -0.1).all()
    assert of_counties("calibration", "factor", measure="births")[COLLEGE] < 0.7


def test_the_prison_neither_grows_again_nor_grows_old():
    people = of_counties("population", "population", "year", "sex", "age")[PRISON]
    extra_men = people[:, 1] - people[:, 0]
    assert_allclose(extra_men[:, 20 // 5 : 70 // 5].sum(axis=1), 2400, 0.1)
    assert (extra_men[:, 70 // 5 :].sum(axis=1) < 0).all()


def test_the_coast_grows_by_retirees_though_deaths_outnumber_births():
    people, births, deaths = (
        of_counties("totals", name, "year")[COAST] for name in ("population", "births", "deaths")
    )
    assert (np.diff(people) > 0).all()
    assert (deaths > 2 * births)[:-1].all()
    rates = of_counties("migration_rates", "rate", "sex", "age")[COAST]
    assert set(5 * rates.argmax(axis=1)) <= {60, 65}


def test_the_plain_loses_its_young_and_shrinks_ever_more_slowly():
    decades = of_counties("totals", "population", "year")[PLAIN, ::10]
    kept = np.append(6266 / 7472, decades[1:] / decades[:-1])
    assert (np.diff(kept) > 0).all()
    assert kept[-1] < 1
    assert (of_counties("migration_rates", "rate", "sex", age=20)[PLAIN] < -0.03).all()


def test_the_smallest_county_is_the_least_certain():
    low, high = (of_counties("intervals", name, year=2030) for name in ("lo80", "hi80"))
    central = of_counties("totals", "population", year=2030)
    assert ((low < central) & (central < high)).all()
    assert (high / low).argmax() == PLAIN


def test_citizens_grow_only_by_naturalisation():
    citizens, without = (
        of_groups("population", scenario=name)[0] for name in ("main", "no-naturalisation")
    )
    assert without[-1] < citizens[0] < citizens[-1]
    gained, lost = of_groups("net_transitions")[:, :-1]
    assert_allclose(gained, -lost)
    assert_allclose(gained / of_groups("population")[1, :-1], 0.02, 0.15)


def test_arrivals_are_as_given_and_departures_grow_with_the_people():
    arrivals, departures = (
        of_groups(name, "gross_migration")[:, :-1] for name in ("arrivals", "departures")
    )
    assert_allclose(arrivals.T, [[1760, 8480]] * 30)
    assert departures[1, -1] > 1.1 * departures[1, 0]
    assert_allclose(arrivals - departures, of_groups("net_migration")[:, :-1])

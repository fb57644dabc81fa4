"""What holds for a setting alone holds too by group, in a scenario, and when it is sent again."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import cohortcast
from cohortcast.embedded import Embedded
from cohortcast.job import Job
from tests.meanings.steady import people, ranges, rows, run, steady, total, warns
from tests.pairs.features import AGES, FEATURES, history
from tests.tables import SEXES, dense, tidy, tree

STAGES = {"model": "stages", "incidence": {2020: 0.0, 2022: 0.02}}
TWO = {"region": "ab"}


def by_group(*tables):
    return pa.concat_tables(
        table.append_column("group", pa.array([name] * len(table)))
        for name, table in zip("xy", tables, strict=True)
    )


def of_group(result, year, group, column="population", **keys):
    return total(result, year, column, "group_totals", group=group, **keys)


def test_a_groups_migrants_are_shared_among_the_regions_where_it_lives():
    base = {"population": by_group(people([2000, 2000], **TWO), people([500, 1500], **TWO))}
    result = run(base=base, groups={}, migration={"net": tidy("net", [60, -100], group="xy")})
    found = [[of_group(result, 2020, g, "net_migration", region=r) for r in "ab"] for g in "xy"]
    assert_allclose(found, [[30, 30], [-25, -75]])


def test_a_pattern_by_group_cannot_spread_the_migrants_of_all_groups():
    young, old = (people(0, at={age: 100}) for age in (20, 60))
    groups = {"base": {"population": by_group(people(), people())}, "groups": {}}
    with pytest.raises(cohortcast.InputError, match="both by group"):
        run(groups, migration={"net": 200, "pattern": by_group(young, old)})
    scenarios = {"same": {"migration": {"net": 200}}}
    result = run(groups, migration={"net": by_group(young, old)}, scenarios=scenarios)
    cells = dense(result["population"], "population", "scenario", "sex", "age", year=2021)
    assert_allclose(*cells)


def test_regions_cannot_have_more_arrivals_than_their_parent():
    def with_arrivals(**given):
        arrivals = tidy("arrivals", list(given.values()), region=given)
        base, regions = {"population": people(**TWO)}, {"tree": tree(a="top", b="top")}
        return run(base=base, regions=regions, migration={"arrivals": arrivals})

    assert total(with_arrivals(a=70, top=100), 2020, "net_migration", region="b") == pytest.approx(
        30
    )
    with pytest.raises(cohortcast.InputError, match=r'100\.0 at region="top", which is less'):
        with_arrivals(a=150, top=100)


def test_residual_counts_stay_with_their_own_group():
    earlier = by_group(people(2000, year=[2010]), people(1000, year=[2010]))
    base = {"population": by_group(people(2000), people(2000)), "earlier": earlier}
    result = run(base=base, groups={}, migration={"residual": "counts"})
    assert of_group(result, 2020, "x", "net_migration") == pytest.approx(0, abs=1)
    assert of_group(result, 2020, "y", "net_migration") > 1000


def test_in_five_year_steps_transitions_take_the_cohorts_that_pass_their_ages():
    at_18 = ranges("rate", {(18, 18): 0.5}, **{"from": "x", "to": "y"})
    base = {"population": by_group(people(2000), people(0))}
    result = run(base=base, groups={"transitions": at_18}, step=5)
    cells = rows(result, "group_population", year=2025, group="y").groupby("age").population.sum()
    # Half of each 400 who turned 18 in the step, and are now 18 to 22.
    assert cells[cells > 0].to_dict() == pytest.approx({15: 400, 20: 600})


def test_five_year_steps_warn_that_arrivals_cannot_leave_again_in_theirs():
    def is_told(step, departures):
        return warns(run(step=step, migration={"arrivals": 9, "departures": departures}), "step =")

    assert [is_told(5, 0.1), is_told(5, 0.01), is_told(1, 0.1)] == [True, False, False]


def test_a_history_of_migration_adds_nothing_to_arrivals_and_departures():
    past = tidy("rate", np.random.default_rng(0).normal(0.01, 0.002, 40), year=range(1980, 2020))
    uncertainty = {"draws": 1, "migration": {"fit": "ar1", "history": past}}
    result = run(migration={"arrivals": 100}, uncertainty=uncertainty)
    assert total(result, 2020, "net_migration") == pytest.approx(100)


def test_own_draws_of_migration_leave_none_in_the_variant_without_it():
    uncertainty = {"measures": ["net_migration"]}
    migration = {"net": tidy("net", np.arange(32.0), draw=range(32))}
    result = run(migration=migration, variants=["zero-migration"], uncertainty=uncertainty)
    assert total(result, 2025, "hi95", "intervals", scenario="zero-migration") == 0


def test_a_closed_last_group_of_an_earlier_census_has_nobody_older():
    ranged = {(age, age + 4): 1000 for age in AGES[:-1]}
    closed, open_ended = (
        run(base={"earlier": earlier})["totals"]
        for earlier in (
            ranges("population", ranged, year=[2010], sex=SEXES),
            people(at={80: 0}, year=[2010]),
        )
    )
    assert closed.equals(open_ended)


def test_an_epidemic_by_stages_has_no_part_in_the_past():
    treated = {"on_art": tidy("on_art", 0, year=[2020], sex=SEXES), "art_coverage": {2028: 0.5}}
    hiv = STAGES | treated | {"art_mortality": 0.02}
    result = run(base={"earlier": people(year=[2010])}, hiv=hiv)
    assert total(result, 2025, "net_migration") == pytest.approx(0, abs=1e-6)


def test_a_scenario_may_leave_out_the_same_stages_as_the_main_one():
    hiv = {"hiv": STAGES | {"initial_cd4": tidy("share", [0.5, 0.5], cd4=[500, 350])}}
    assert total(run(scenarios={"s": hiv}), 2030, scenario="s") == total(run(hiv), 2030)


def test_a_scenarios_arrivals_keep_the_ages_of_those_they_replace():
    students = {
        "arrivals": ranges("arrivals", {(0, 17): 0, (18, 19): 100}),
        "departures": ranges("rate", {(22, 24): 0.1}),
    }
    result = run(migration=students, scenarios={"same": {"migration": {"arrivals": 100}}})
    assert_allclose(*dense(result["population"], "population", "scenario", "year", "sex", "age"))


def test_a_scenario_is_warned_that_its_regional_levels_multiply_the_fitted_ones():
    def is_told(tfr):
        fertility = {"births": tidy("births", [[300], [500]], **TWO, year=[2019])}
        scenarios = {"s": {"fertility": {"tfr": tfr}}}
        return warns(run(regions="ab", fertility=fertility, scenarios=scenarios), "count twice")

    assert [is_told(tidy("tfr", [1.5, 2.5], **TWO)), is_told(3)] == [True, False]


E0_FORECAST = {"mx": None, "e0": "forecast", "history": history("e0", np.linspace(60, 66, 20))}
SHARES = {"totals": tidy("population", [9], year=[2020]), "share": tidy("share", 0.5, **TWO)}


@pytest.mark.parametrize(
    "settings",
    [
        steady(FEATURES["forecast"], mortality=E0_FORECAST),
        steady(scenarios={"s": FEATURES["forecast"]}),
        steady(fertility={"mean_age": 31}),
        {"start": 2020, "end": 2021, "shares": SHARES},
    ],
    ids=["forecasts", "a scenario's forecast", "mean age", "totals without ages"],
)
def test_the_settings_that_a_run_reports_give_the_same_run(settings):
    upload = Job(settings).upload
    *first, summary = Embedded().project(upload)
    upload.projection.CopyFrom(summary.projection)
    *second, _ = Embedded().project(upload)
    assert first == second

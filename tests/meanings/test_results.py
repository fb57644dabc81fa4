"""What is set is what is reported, and what cannot be is told of."""

import numpy as np
import pytest

import cohortcast
from tests.engine.cases import OFF
from tests.meanings.steady import derived, people, ranges, rows, run, steady, total, warns, width
from tests.tables import SEXES, tidy, tree

TOP = {"regions": {"tree": tree(a="top", b="top")}}
A_TO_B = tidy("rate", 0.1, origin="a", destination="b")
PRISON = {
    "base": {
        "population": people(at={20: 8000}),
        "held_out": ranges("population", {(20, 24): 3000}, sex=SEXES),
    }
}


def indicator(result, name, year=2020, **keys):
    return total(result, year, name, "indicators", **keys)


def under_parent(rates, levels=TOP, **more):
    tfr = tidy("tfr", list(rates.values()), region=list(rates))
    control = {"regions": {"control": "parent"}}
    return run(levels, control, regions="ab", fertility={"tfr": tfr}, **more)


def test_draws_meet_a_control_after_their_moves():
    control = {"regions": {"control": tidy("population", 34_000, region="ab", year=[2030])}}
    result = run(
        control, regions="ab", migration={"flows": A_TO_B}, uncertainty={"draws": 1, **OFF}
    )
    assert rows(result, "intervals", year=2030)["median"].tolist() == pytest.approx(
        [34_000] * 2, abs=1
    )


def test_a_parent_whose_people_come_from_other_births_than_it_shows_is_told_of():
    result = under_parent({"top": 3, "a": 2, "b": 2})
    assert total(result, 2021, region="top") == pytest.approx(68_400)
    assert total(result, 2020, "adjustment", region="top") == pytest.approx(1200 - 800)
    assert warns(result, "regions.control", "12,000 births")
    assert not under_parent({"top": 2, "a": 2, "b": 2}).warnings


def test_a_level_without_rates_does_not_flatten_its_regions():
    deeper = {"regions": {"tree": tree(a="north", b="south", north="top", south="top")}}
    flat, deep = (
        total(under_parent({"top": 2, "a": 3, "b": 1}, its), 2030, region="a")
        for its in (TOP, deeper)
    )
    assert deep == pytest.approx(flat)
    assert deep == pytest.approx(34_000 + 10 * 200, 0.002)


@pytest.mark.parametrize(("whole", "is_told"), [(1000, True), (200, False)])
def test_a_parents_migrants_that_its_regions_contradict_are_told_of(whole, is_told):
    net = tidy("net", [100, 100, whole], region=["a", "b", "top"])
    assert warns(run(TOP, regions="ab", migration={"net": net}), "migration.net", "top") == is_told


def test_variants_differ_under_a_control():
    control = {"regions": {"control": tidy("population", 34_000, year=[2030])}}
    result = run(control, variants=["low", "high"])
    low, main, high = (total(result, 2030, scenario=name) for name in ("low", "main", "high"))
    assert main == pytest.approx(34_000)
    assert low + 400 < main < high - 400


def test_whole_persons_keep_a_parents_flows():
    villages = "abcdefghijkl"
    result = run(
        base={"population": people(100, region=villages)},
        regions={"tree": tree(**dict.fromkeys(villages, "top"))},
        migration={"net": 5},
        output={"whole_persons": True},
    )
    assert total(result, 2020, "net_migration", region="top") == 5
    assert total(result, 2020, "deaths", region="top") == pytest.approx(240, abs=2)


def test_those_held_out_do_not_dilute_prevalence():
    result = run(PRISON, hiv={"prevalence": 0.2})
    assert [derived(result, it, "adult_prevalence") for it in (2020, 2025)] == pytest.approx(
        [0.2] * 2
    )


@pytest.mark.parametrize(("counted", "heads"), [(False, 13_000), (True, 16_000), (None, 16_000)])
def test_whether_those_held_out_head_households_is_asked(counted, heads):
    result = run(PRISON, households={"headship": tidy("rate", 0.5, age=[20]), "held_out": counted})
    assert derived(result, 2020, "households") == pytest.approx(heads)
    assert warns(result, "households.held_out") == (counted is None)


def test_moves_cure_nobody():
    hiv = {"prevalence": tidy("prevalence", [0.2, 0], region="ab"), "incidence": 0}
    moving, still = (
        derived(run(TOP, its, regions="ab", hiv=hiv), 2025, "living_with_hiv", region="top")
        for its in ({"migration": {"flows": A_TO_B}}, {})
    )
    assert moving == pytest.approx(still, 0.005)


def test_replacement_counts_deaths_from_aids():
    result = run(variants=["instant-replacement"], fertility={"tfr": 3}, hiv={"prevalence": 0.2})
    assert indicator(result, "nrr", 2025, scenario="instant-replacement") == pytest.approx(1, 0.02)


def test_a_scenarios_prevalence_replaces_the_main_incidence():
    surge = {"surge": {"hiv": {"prevalence": {2020: 0.05, 2030: 0.15}}}}
    result = run(hiv={"prevalence": 0.05, "incidence": 0.004}, scenarios=surge)
    assert derived(result, 2030, "adult_prevalence", scenario="surge") == pytest.approx(
        0.15, abs=0.005
    )


def test_a_scenarios_trend_replaces_the_main_one():
    goal = {"goal": {"labour": {"trend": {"target": 0.8, "target_year": 2030}}}}
    result = run(labour={"participation": 0.6, "trend": {"change": 0.005}}, scenarios=goal)
    assert derived(result, 2030, "labour_force") == pytest.approx(0.6 * 1.05 * 28_000)
    assert derived(result, 2030, "labour_force", scenario="goal") == pytest.approx(0.8 * 28_000)


def test_a_scenarios_tfr_keeps_the_main_ages_of_mothers():
    late = {"tfr": None, "asfr": ranges("asfr", {(30, 34): 0.2, (35, 39): 0.2})}
    result = run(fertility=late, scenarios={"same": {"fertility": {"tfr": 2}}})
    assert indicator(result, "mean_age_of_childbearing", scenario="same") == pytest.approx(
        35, abs=0.05
    )


def test_more_births_give_more_people_in_nearly_every_draw():
    scenarios = {name: {"fertility": {"tfr": tfr}} for name, tfr in [("up", 2.12), ("down", 2.04)]}
    result = run(
        end=2050, fertility={"tfr": 2.08}, scenarios=scenarios, uncertainty={"baseline": "main"}
    )
    assert total(result, 2050, "lo80", "differences", scenario="up") > 0
    assert total(result, 2050, "hi80", "differences", scenario="down") < 0


def by_growth(suburb, core):
    past = tidy("population", [suburb, core], region=["suburb", "core"], year=[2010, 2020])
    return {"method": "share-of-growth", "population": past}


def test_a_growing_suburb_does_not_collapse_when_its_county_turns():
    shares = by_growth([60_000, 80_000], [100_000, 90_000])
    totals = tidy("population", [170_000, 160_000], year=[2020, 2030])
    result = cohortcast.run({"start": 2020, "end": 2030, "shares": shares | {"totals": totals}})
    assert total(result, 2030, region="suburb") / 160_000 == pytest.approx(80 / 170)


def test_areas_start_with_their_counted_shares_whatever_the_undercount():
    shares = by_growth([15_000, 17_000], [18_600, 17_000])
    result = run(base={"undercount": 1.05}, shares=shares)
    assert total(result, 2020, region="suburb") == pytest.approx(17_000 * 1.05)


def test_a_village_by_shares_is_less_certain_than_its_nation():
    parts = tidy("population", [1000, 3_399_000], region=["village", "rest"])
    result = run(
        base={"population": people(200_000, region=["nation"])},
        shares={"population": parts},
        uncertainty={},
    )
    village, nation = (width(result, 2030, region=name) for name in ("village", "nation"))
    assert village / 1000 > 1.5 * nation / 3_400_000


def test_check_counts_a_parents_rows_once():
    everyone = people(np.array([2000, 2000, 4000]), region=["a", "b", "top"])
    checked = cohortcast.check(steady(TOP, base={"population": everyone}))
    assert checked.tables[0].total == pytest.approx(68_000)


@pytest.mark.parametrize("call", [cohortcast.check, cohortcast.run])
def test_an_urban_share_that_its_ages_cannot_hold_is_refused(call):
    ages = tidy("population", [0, 100, 0], age=[0, 20, 40])
    with pytest.raises(cohortcast.InputError, match="urban"):
        call(steady(urban={"share": 0.6, "growth_difference": 0.02, "urban_ages": ages}))

"""Age groups keep their bounds, and yearly rates their meaning, whatever the step."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.meanings.steady import aged, derived, people, ranges, run, total, warns
from tests.pairs.features import combined, in_groups, merged
from tests.tables import SEXES, tidy

A_TO_B = {"origin": "a", "destination": "b"}


def test_a_control_of_children_leaves_adults_alone():
    control = ranges("population", {(0, 4): 2000, (5, 14): 4000}, year=[2025])
    assert total(run(regions={"control": control}), 2025) == pytest.approx(34_000)


def test_an_undercount_of_children_leaves_adults_alone():
    undercount = ranges("undercount", {(0, 4): 1.1, (5, 9): 1.05})
    assert total(run(base={"undercount": undercount}), 2020) == pytest.approx(34_300)


def test_flows_of_the_young_move_nobody_older():
    flows = ranges("count", {(0, 14): 0, (15, 24): 500}, **A_TO_B)
    result = run(regions="ab", migration={"flows": flows})
    assert aged(result, 2021, 15, 24, region="b") == pytest.approx(4500)
    assert aged(result, 2021, 25, 80, region="b") == pytest.approx(24_000)


def test_a_target_for_some_ages_leaves_the_others():
    labour = {
        "participation": ranges("participation", {(15, 59): 0.8, (60, 64): 0.4}),
        "trend": {"target": ranges("target", {(60, 64): 0.7}), "target_year": 2030},
    }
    assert derived(run(labour=labour), 2030, "labour_force") == pytest.approx(14_400 + 1400)


def test_students_in_an_open_last_row_are_warned_of():
    def town(held):
        everyone = np.where(np.isin(range(81), range(18, 23)), 800, [200] * 80 + [1000])
        everyone = tidy("population", everyone, sex=SEXES, age=range(81))
        held = tidy("population", held, sex=SEXES, age=range(18, 18 + len(held)))
        return run(base={"population": everyone, "held_out": held})

    assert warns(town([600] * 5), "held_out", "22 and over")
    ended = town([600] * 5 + [0])
    assert aged(ended, 2030, 30, 34) == pytest.approx(2000)
    assert not warns(ended, "held_out")


@pytest.mark.parametrize("step", [1, 5])
def test_a_rate_of_moving_compounds(step):
    result = run(regions="ab", step=step, migration={"flows": tidy("rate", 0.1, **A_TO_B)})
    assert aged(result, 2025, 10, 74, region="a") == pytest.approx(26_000 * 0.9**5)


@pytest.mark.parametrize("step", [1, 5])
def test_a_rate_without_ages_takes_as_much_of_every_cohort(step):
    result = run(step=step, base={"population": people(at={20: 10_000})}, migration={"rate": -0.03})
    found = [aged(result, 2025, age, age + 4) for age in (20, 25)]
    assert found == pytest.approx(np.array([2000, 10_000]) * 0.97**5)


def test_five_year_steps_keep_a_controls_bound_at_18():
    control = tidy("population", [9000, 17_000, 8000], year=[2025], age=[0, 18, 65])
    result = run(step=5, regions={"control": control})
    assert aged(result, 2025, 0, 14) + 0.6 * aged(result, 2025, 15, 19) == pytest.approx(9000, 0.05)
    assert total(result, 2025) == pytest.approx(34_000)


def test_five_year_steps_move_no_children_with_students():
    flows = tidy("count", [0, 100, 0], **A_TO_B, age=[0, 18, 25])
    result = run(regions="ab", step=5, migration={"flows": flows})
    assert total(result, 2025, region="b") == pytest.approx(34_500)
    assert aged(result, 2025, 0, 14, region="b") == pytest.approx(6000, abs=50)


def _trend(section, rate, **trend):
    return {section: {rate: 0.4, "trend": trend}}


def _signed(table):
    signs = np.where(table["region"].to_numpy() == "a", -1, 1)
    at = table.column_names.index("internal")
    return table.set_column(at, "internal", pa.array(signs * table["internal"].to_numpy()))


def _transitions(table):
    base = {"population": in_groups(combined()["base"]["population"])}
    return {"base": base, "groups": {"transitions": table}}


def _at(section, name):
    return lambda table: {section: {name: table}}


EARLIER, WITH_HIV = combined("earlier")["base"], {"prevalence": 0.15}
SEED = {"region": "ab", "sex": SEXES}
# The column, its other keys, a typical value, the one that changes nothing, and where it goes.
BY_AGE = {
    "undercount": ("undercount", {}, 1.2, 1, _at("base", "undercount")),
    "earlier_undercount": (
        "earlier_undercount", {}, 1.2, 1,
        lambda it: {"base": EARLIER | {"earlier_undercount": it}},
    ),
    "held_out": ("population", SEED, 200, 0, _at("base", "held_out")),
    "earlier_held_out": (
        "population", SEED, 200, 0, lambda it: {"base": EARLIER | {"earlier_held_out": it}},
    ),
    "asfr": ("asfr", {}, 0.1, 0, lambda it: {"fertility": {"tfr": None, "asfr": it}}),
    "fertility pattern": ("pattern", {}, 0.5, 0, _at("fertility", "pattern")),
    "net": ("net", {}, 300, 0, _at("migration", "net")),
    "rate": ("rate", {}, -0.1, 0, _at("migration", "rate")),
    "arrivals": ("arrivals", {}, 300, 0, _at("migration", "arrivals")),
    "departures": ("departures", {}, 0.1, 0, _at("migration", "departures")),
    "migration pattern": (
        "pattern", {}, 0.5, 0, lambda it: {"migration": {"net": 900, "pattern": it}},
    ),
    "flows as counts": ("count", A_TO_B, 200, 0, _at("migration", "flows")),
    "flows as rates": ("rate", A_TO_B, 0.2, 0, _at("migration", "flows")),
    "internal": (
        "internal", {"region": "ab"}, 200, 0, lambda it: {"migration": {"internal": _signed(it)}},
    ),
    "transitions": ("rate", {"from": "x", "to": "y"}, 0.2, 0, _transitions),
    "participation": ("participation", {}, 0.7, 0, _at("labour", "participation")),
    "headship": ("headship", {}, 0.4, 0, _at("households", "headship")),
    "own rate": ("rate", {}, 0.4, 0, lambda it: {"rates": {"voters": {"rate": it}}}),
    "change": ("change", {}, 0.02, 0, lambda it: _trend("labour", "participation", change=it)),
    "target": (
        "target", {}, 0.7, 0.4,
        lambda it: _trend("households", "headship", target=it, target_year=2028),
    ),
    "urban_ages": (
        "population", {"sex": SEXES}, 500, 0,
        lambda it: {"urban": {"share": 0.05, "growth_difference": 0.01, "urban_ages": it}},
    ),
    "hiv ages": (
        "age_pattern", {}, 1, 0, lambda it: {"hiv": WITH_HIV | {"age_pattern": it}},
    ),
    "hiv fertility": (
        "fertility_ratio", {}, 0.6, 1, lambda it: {"hiv": WITH_HIV | {"fertility_ratio": it}},
    ),
}  # fmt: skip
FROM_BIRTH = ("net", "arrivals", "migration pattern", "urban_ages")


@pytest.mark.parametrize(
    ("name", "step", "end"),
    [
        (name, step, end)
        for name in BY_AGE
        for step, end in [(1, 38), (5, 40), (5, 38)]
        if step == 1 or "hiv" not in name
    ],
)
def test_a_closed_last_group_is_as_if_a_neutral_open_one_followed(name, step, end):
    column, keys, value, neutral, place = BY_AGE[name]
    first = 0 if name in FROM_BIRTH else 15
    closed = ranges(column, {(first, 24): value, (25, end - 1): 0.9 * value}, **keys)
    opened = tidy(column, [value, 0.9 * value, neutral], **keys, age=[first, 25, end])
    one, other = (
        cohortcast.run(merged(combined(), {"step": step}, place(its))) for its in (closed, opened)
    )
    for table in {"population", "group_population", "derived", "urban_rural"} & {*one.tables}:
        assert_allclose(one[table].columns[-1], other[table].columns[-1], 1e-9, 1e-9, err_msg=table)

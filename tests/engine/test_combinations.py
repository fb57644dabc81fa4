"""Every pair of features works, or is refused by name. None is ignored in silence."""

import itertools

import numpy as np
import pytest

import cohortcast
from tests.tables import SEXES, assert_books_balance, country, tidy, tree

AGES = range(0, 85, 5)
FEATURES = {
    "variants": {"variants": ["low", "momentum"]},
    "grid": {"grid": {"tfr_shift": [-0.3, 0.3], "e0_shift": [1]}},
    "control": {"regions": {"control": tidy("population", 4e5, region=["top"], year=[2030])}},
    "parent": {"regions": {"control": "parent"}},
    "flows": {"migration": {"flows": tidy("rate", 0.01, origin="a", destination="b")}},
    "internal": {"migration": {"internal": tidy("internal", [-90, 90], region="ab")}},
    "net": {"migration": {"net": 500}},
    "rup": {"convention": "rup"},
    "step": {"step": 5},
    "hiv": {"hiv": {"prevalence": 0.1}},
    "labour": {"labour": {"participation": 0.6}},
    "urban": {"urban": {"share": 0.3, "growth_difference": 0.02}},
    "shares": {
        "shares": {"share": tidy("share", [0.4, 0.6], region=["a1", "a2"])},
        "regions": {"tree": tree(a="top", b="top", a1="a", a2="a")},
    },
    "uncertainty": {
        "uncertainty": {
            "draws": 17,
            "measures": ["population", "deaths", "e0_both", "median_age", "age-sex"],
        }
    },
    "chance": {"uncertainty": {"draws": 17, "chance": True}},
    "own draws": {"fertility": {"tfr": tidy("tfr", np.linspace(2, 3, 17), draw=range(17))}},
    "held_out": {"base": {"held_out": tidy("population", 100, region="a", sex=SEXES, age=[20])}},
    "earlier": {
        "base": {"earlier": tidy("population", 5000, year=[2010], region="ab", sex=SEXES, age=AGES)}
    },
    "censuses alone": {
        "base": {
            "earlier": tidy("population", 5200, year=[2010], region="ab", sex=SEXES, age=AGES)
        },
        "fertility": None,
        "mortality": None,
    },
    "whole persons": {"output": {"whole_persons": True}},
}
REFUSED = {
    *(frozenset(pair) for pair in [("rup", "step"), ("hiv", "step"), ("rup", "chance")]),
    *(
        frozenset(("censuses alone", other))
        for other in (
            "variants",
            "grid",
            "parent",
            "flows",
            "internal",
            "net",
            "hiv",
            "chance",
            "rup",
        )
    ),
}
# These set the same key, so one simply replaces the other.
RIVALS = [{"control", "parent"}, {"earlier", "censuses alone"}, {"own draws", "censuses alone"}]


def combined(*names):
    settings = country(regions={"tree": tree(a="top", b="top")})
    for name, changes in itertools.chain.from_iterable(FEATURES[name].items() for name in names):
        settings[name] = (
            (settings.get(name) or {}) | changes if isinstance(changes, dict) else changes
        )
    return settings


def run(*names):
    return cohortcast.run(combined(*names))


def differ(one, other):
    return one.tables != other.tables or any(not one[name].equals(other[name]) for name in one)


@pytest.fixture(scope="module")
def alone():
    return {name: run(name) for name in FEATURES}


@pytest.mark.parametrize(
    "pair",
    [pair for pair in itertools.combinations(FEATURES, 2) if set(pair) not in RIVALS],
    ids=" + ".join,
)
def test_a_pair_works_or_is_refused(pair, alone):
    if frozenset(pair) in REFUSED:
        with pytest.raises(cohortcast.InputError, match=r"cannot be used with|needs|only"):
            run(*pair)
        return
    result = run(*pair)
    assert_books_balance(result)
    assert (
        all(differ(result, alone[name]) for name in pair)
        or "gives no migration" in result.warnings[0]
    )


@pytest.mark.parametrize(
    "more",
    [
        ("control", "hiv", "flows"),
        ("parent", "hiv", "internal", "own draws"),
        ("control", "step", "chance"),
    ],
)
def test_many_at_once(more):
    result = run("variants", "net", "labour", "urban", "shares", "held_out", "uncertainty", *more)
    assert_books_balance(result)
    people = result.to_pandas("intervals").query("measure == 'population' and year == 2030")
    central = (
        result.to_pandas("totals").query("year == 2030").merge(people, on=["scenario", "region"])
    )
    assert central.population.between(central.lo95, central.hi95).all()

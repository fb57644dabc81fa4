"""Every feature as a change to one small projection, with jagged pyramids and large rates."""

import itertools

import numpy as np
import pyarrow as pa

from tests.tables import SEXES, tidy, tree

AGES = range(0, 85, 5)
YEARS = range(2020, 2031)


def jagged(seed, **keys):
    shape = [len(labels) for labels in keys.values()]
    people = np.random.default_rng(seed).lognormal(8, 0.6, (*shape, 2, len(AGES)))
    return tidy("population", people, **keys, sex=SEXES, age=AGES)


def closed(name, values, ages, widths, **keys):
    table = tidy(name, values, **keys, age=ages)
    return table.append_column("age_width", pa.array(widths * (len(table) // len(widths))))


def history(name, values, **keys):
    return tidy(name, values, year=range(2000, 2020), **keys)


EARLIER = {"earlier": jagged(2, year=[2010], region="ab")}
FEATURES = {
    "variants": {"variants": ["low", "high", "momentum"]},
    "grid": {"grid": {"tfr_shift": [-0.3, 0.3], "e0_shift": [1]}},
    "scenario": {"scenarios": {"longer": {"mortality": {"e0": 75}}}},
    "control": {"regions": {"control": tidy("population", 3e5, region=["top"], year=[2025])}},
    "parent": {"regions": {"control": "parent"}},
    "flows": {
        "migration": {
            "flows": closed("rate", [0.02, 0.2], [0, 18], [18, 7], origin="a", destination="b")
        }
    },
    "internal": {"migration": {"internal": tidy("internal", [-900, 900], region="ab")}},
    "net": {"migration": {"net": 500}},
    "rate": {"migration": {"rate": tidy("rate", [0.03, -0.2, 0.01], age=[0, 20, 25])}},
    "gross": {"migration": {"arrivals": 2000, "departures": 0.03}},
    "even": {"migration": {"timing": "even", "arrivals": 300}},
    "rup": {"convention": "rup"},
    "age-reached": {"convention": "age-reached"},
    "step": {"step": 5},
    "hiv": {"hiv": {"prevalence": tidy("prevalence", [0.1, 0.2, 0.15], region=["a", "b", "top"])}},
    "stages": {"hiv": {"model": "stages", "incidence": {2020: 0.0, 2022: 0.02}}},
    "labour": {"labour": {"participation": 0.6, "held_out": True}},
    "urban": {"urban": {"share": 0.3, "growth_difference": 0.02}},
    "shares": {
        "shares": {"share": tidy("share", [0.4, 0.6], region=["a1", "a2"])},
        "regions": {"tree": tree(a="top", b="top", a1="a", a2="a")},
    },
    "chance": {"uncertainty": {"draws": 17, "chance": True}},
    "own draws": {"fertility": {"tfr": tidy("tfr", np.linspace(2, 3, 17), draw=range(17))}},
    "forecast": {
        "fertility": {"tfr": "forecast", "history": history("tfr", np.linspace(4, 3, 20))}
    },
    "held_out": {"base": {"held_out": closed("population", 100, [20], [5], region="a", sex=SEXES)}},
    "earlier": {"base": EARLIER},
    "births": {"fertility": {"births": tidy("births", [[2000], [3500]], region="ab", year=[2019])}},
    "censuses alone": {"base": EARLIER, "fertility": None, "mortality": None},
    "whole persons": {"output": {"whole_persons": True}},
}

_NEED_RATES = "variants grid parent flows internal net rate gross even hiv stages chance rup"
REFUSED = {
    frozenset(pair)
    for pair in [
        *itertools.product(["step"], ["rup", "age-reached", "hiv", "stages"]),
        *itertools.product(["even"], ["rup", "age-reached"]),
        *itertools.product(["censuses alone"], [*_NEED_RATES.split(), "age-reached"]),
        ("rup", "chance"),
        ("net", "rate"),
    ]
}
# These set the same key, so one simply replaces the other.
_RIVALS = [
    {"control", "parent"},
    {"rup", "age-reached"},
    {"hiv", "stages"},
    {"own draws", "forecast"},
    {"gross", "even"},
    *(
        {"censuses alone", other}
        for other in ("earlier", "own draws", "forecast", "births", "scenario")
    ),
]
PAIRS = [pair for pair in itertools.combinations(FEATURES, 2) if set(pair) not in _RIVALS]


def merged(settings, *changes):
    settings = dict(settings)
    for name, change in itertools.chain.from_iterable(its.items() for its in changes):
        is_section = isinstance(change, dict)
        settings[name] = (settings.get(name) or {}) | change if is_section else change
    return settings


def combined(*names):
    plain = {
        "start": YEARS[0],
        "end": YEARS[-1],
        "open_age": 80,
        "base": {"population": jagged(1, region="ab")},
        "fertility": {"tfr": {2020: 3.0, 2030: 2.5}},
        "mortality": {"e0": 62},
        "regions": {"tree": tree(a="top", b="top")},
    }
    return merged(plain, *(FEATURES[name] for name in names))


def in_groups(table, seed=3):
    """Its people divided between two groups, unevenly in every cell."""
    people = table["population"].to_numpy()
    part = people * np.random.default_rng(seed).uniform(0.05, 0.95, len(people))
    halves = (
        table.drop_columns("population")
        .append_column("group", pa.array([name] * len(table)))
        .append_column("population", pa.array(its))
        for name, its in (("x", part), ("y", people - part))
    )
    return pa.concat_tables(halves)

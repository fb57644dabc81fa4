"""Each fault is refused by name, with its place and a way to mend it. Oddities only warn."""

import numpy as np
import pyarrow as pa
import pytest

import cohortcast
from tests.tables import SEXES, country, tidy, tree

AGES = range(0, 85, 5)
TREE = {"tree": tree(a="top", b="top")}


def base(values=100, region="ab", **keys):
    return tidy("population", values, **keys, region=region, sex=SEXES, age=AGES)


def shares(share, **more):
    return {
        "base": {"population": base(region=["top"])},
        "regions": TREE,
        "shares": {"share": tidy("share", share, region="ab"), **more},
    }


def level(name, *ages, ratio=30):
    return {"name": name, "ages": list(ages), "pupils_per_teacher": ratio}


FAULTS = [
    (
        {"base": {"population": base(np.where(np.arange(17) == 2, -1, 5))}},
        'is -1 at region="a", sex="female", age=10 .*cannot be negative',
    ),
    ({"base": {"population": base(np.inf)}}, "finite"),
    ({"base": {"population": base().slice(1)}}, 'no row at region="a", sex="female", age=0'),
    ({"base": {"population": pa.concat_tables([base(), base().slice(0, 1)])}}, "more than one row"),
    (
        {"base": {"population": tidy("population", 1, sex=SEXES, age=[20, 25, 30])}},
        "no rows for ages 0-19",
    ),
    (
        {"mortality": {"qx": tidy("qx", 12.4, age=AGES)}},
        r"probability must lie in \[0, 1\].*divide by 1,000",
    ),
    ({"mortality": {"mx": tidy("mx", 3, age=AGES)}}, "per 1,000"),
    ({"mortality": {"mx": tidy("mx", [0.01, 0], age=[0, 80])}}, "0 in the open age group"),
    (
        {"mortality": {"e0": 70, "pattern": "coale-demeny-nort"}},
        'Did you mean "coale-demeny-north"',
    ),
    ({"mortality": {"e0": 95}, "grid": {"e0_shift": [10]}}, "out of reach"),
    ({"mortality": {"e0": tidy("e0", 70, region="a")}}, 'mortality.e0 has no rows for "b"'),
    ({"mortality": None}, "Mortality is missing"),
    ({"mortality": {"survival": 0.9}, "convention": "rup"}, "rup.*survival"),
    (
        {"fertility": {"tfr": -1}, "mortality": {"e0": 700}},
        "(?s)2 faults.*fertility.tfr.*mortality.e0",
    ),
    ({"fertility": {"tfrr": 2}}, 'Did you mean "tfr"'),
    ({"fertility": {"tfr": 2, "asfr": tidy("asfr", 0.1, age=[15, 20])}}, "contradict"),
    ({"fertility": {"tfr": 2, "pattern": tidy("share", 0, age=[15, 20])}}, "sums to zero"),
    ({"fertility": {"asfr": tidy("asfr", 150, age=[15, 20])}}, "per 1,000"),
    (
        {
            "fertility": {"tfr": tidy("tfr", 2, scenario=["x", "y"])},
            "mortality": {"e0": tidy("e0", 70, scenario=["x"])},
        },
        'mortality.e0 has no rows for the scenario "y"',
    ),
    ({"variants": ["low"], "scenarios": {"low": {"fertility": {"tfr": 1}}}}, "used twice"),
    ({"variants": ["momentun"]}, 'Did you mean "momentum"'),
    ({"step": 5, "end": 2032}, "end must be 2030 or 2035"),
    ({"step": 5, "convention": "rup"}, "yearly steps only"),
    ({"convention": "rup", "migration": {"net": 1, "timing": "even"}}, "timing is for the UN"),
    ({"format": 2}, "Upgrade"),
    ({"regions": {"tree": tree(a="b", b="a")}}, "cycle"),
    ({"regions": {"tree": tree(a="top")}}, 'not in regions.tree: "b"'),
    ({"regions": {"tree": tree(a="top", b="top", c="top")}}, 'not in base.population: "c"'),
    (
        {"regions": TREE, "base": {"population": base(region=["a", "b", "top"])}},
        "regions in it add up to 200",
    ),
    (
        {
            "regions": TREE
            | {
                "control": tidy(
                    "population", [1e5, 1e5, 3e5], year=[2030], region=["a", "b", "top"]
                )
            }
        },
        "cannot be met",
    ),
    ({"regions": {"control": "parent"}}, "needs regions.tree"),
    ({"migration": {"flows": tidy("people", 1, origin="a", destination="z")}}, 'unknown.*"z"'),
    ({"migration": {"flows": tidy("rate", 1.5, origin="a", destination="b")}}, "add up to 1.5"),
    (shares([0.3, 0.3]), "sum to 0.6"),
    (
        shares(
            [0.9, 0.1],
            seed=base(
                np.eye(2, 17)[:, None] + (np.arange(17) > 1) * np.array([0, 1])[:, None, None]
            ),
        ),
        r"missed by \d",
    ),
    (shares([0.5, 0.5], method="shift-share"), "two dates"),
    ({"base": {"population": base(), "earlier": base(region="a", year=[2010])}}, "regions.changes"),
    ({"uncertainty": {"levels": [100]}}, "between 0 and 100"),
    ({"uncertainty": {"fertility": {"sigma": -0.1}}}, "fertility.sigma is -0.1"),
    ({"uncertainty": {"measures": ["tfrr"]}}, 'Did you mean "tfr"'),
    ({"uncertainty": {"fertility": {"history": {2018: 2, 2019: 2.1}}}}, "too short"),
    (
        {
            "fertility": {"tfr": tidy("tfr", 2, draw=range(3))},
            "mortality": {"e0": tidy("e0", 70, draw=range(4))},
        },
        "fertility.tfr has 3, mortality.e0 has 4",
    ),
    ({"hiv": {"prevalence": 1.5}}, "divide by 100"),
    ({"hiv": {"prevalence": 0.9}}, "divide by 100"),
    (
        {"education": {"enrolment": 0.9, "levels": [level("one", 6, 12), level("two", 12, 17)]}},
        "overlap at age 12",
    ),
    (
        {"education": {"enrolment": 0.9, "levels": [level("one", 6, 12, ratio=0)]}},
        "pupil-teacher ratio",
    ),
    ({"output": {"tables": ["intervals"]}}, r"needs \[uncertainty\]"),
    ({"output": {"years": [2031]}}, "2031"),
    ({"output": {"ages": [0, 90]}}, "open_age"),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named(changes, message):
    with pytest.raises(cohortcast.InputError, match=message):
        cohortcast.run(country() | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fertility": {"tfr": 11}}, "TFR of 11"),
        ({"mortality": {"e0": tidy("e0", [55, 70], sex=SEXES)}}, "men outlive women by up to 15"),
        ({"uncertainty": {"draws": 50}}, "too few for a 95% interval"),
        ({"households": {"headship": 1.2}}, "above 1"),
        ({"hiv": {"prevalence": {2020: 0.3, 2022: 0.01}}}, "falls faster than deaths allow"),
        (shares([50.1, 50]), "sum to 100.1"),
    ],
)
def test_an_oddity_runs_with_a_warning(changes, message):
    (warning,) = cohortcast.run(country() | changes).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"uncertainty": {"draws": 10**9}}, "draws"),
        ({"end": 9000}, "years"),
        (
            {
                "grid": {
                    "tfr_shift": list(range(100)),
                    "e0_shift": list(range(100)),
                    "migration_scale": [1, 2],
                }
            },
            "scenarios",
        ),
        (
            {
                "end": 2620,
                "uncertainty": {"draws": 100_000},
                "grid": {"tfr_shift": np.linspace(0, 1, 100)},
            },
            "work",
        ),
        (
            {
                "end": 3000,
                "uncertainty": {"draws": 100_000, "measures": ["age-sex"]},
                "output": {"ages": "single"},
            },
            "estimated memory",
        ),
    ],
)
def test_a_job_past_a_limit_is_refused(changes, limit, monkeypatch):
    monkeypatch.setenv("COHORTCAST_MAX_MEMORY_BYTES", "8GiB")
    with pytest.raises(cohortcast.LimitError, match=f"limit on {limit}"):
        cohortcast.run(country() | changes)

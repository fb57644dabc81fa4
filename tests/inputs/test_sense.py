"""What is absurd is refused, what is odd is warned of, and what real places do passes."""

import numpy as np
import pyarrow as pa
import pytest

import cohortcast
from tests.tables import SEXES, country, tidy, tree

AGES = np.arange(0, 85, 5)
MOTHERS = range(15, 50, 5)
MX = 0.0005 + 5e-5 * np.exp(0.095 * (AGES + 2.5))
QX = np.append(1 - np.exp(-5 * MX[:-1]), 1)
TREE = tree(a="top", b="top")


def people(each=5000, region="ab", age=AGES, **keys):
    """By default 170,000 in each region."""
    return tidy("population", each, **keys, region=region, sex=SEXES, age=age)


def closed(table):
    return table.append_column("age_width", pa.array([5] * len(table)))


def control(values, year=2025, **keys):
    return {"regions": {"tree": TREE, "control": tidy("population", values, year=[year], **keys)}}


def earlier(each):
    base = {"population": people(), "earlier": people(each, year=[2010])}
    return {"base": base, "fertility": None, "mortality": None}


def warnings(changes):
    return list(cohortcast.check(country(base={"population": people()}) | changes).warnings)


def named(cases):
    return pytest.mark.parametrize(("changes", "message"), cases, ids=[it for _, it in cases])


@named(
    [
        ({"fertility": {"tfr": 0.0021}}, "TFR of 0.0021"),
        ({"fertility": {"asfr": tidy("asfr", 6e-5, age=MOTHERS)}}, "asfr gives a TFR of 0.0021"),
        ({"fertility": {"asfr": tidy("asfr", 0.8, age=MOTHERS)}}, "TFR of 28"),
        ({"fertility": {"tfr": 2, "sex_ratio_at_birth": 0.512}}, "share of boys"),
        ({"mortality": {"mx": tidy("mx", MX / 1000, age=AGES)}}, "mx gives a life expectancy"),
        ({"migration": {"rate": 0.8}}, "percentages"),
        ({"migration": {"net": 500_000}}, "moves 500,000 people a year, in a base of 340,000"),
        (control(350), "has 350 people at year=2025, where the base has 340,000 in 2020"),
        (control(0.35, region=["top"]), '0.35 people at region="top"'),
        (control(3.5e8, year=2030), "350,000,000"),
        (control([1, 1, 2], region=["a", "b", "top"]), "has 2 people .* has 340,000"),
        (earlier(4.5), "base.earlier has 306 people at year=2010"),
        ({"fertility": {"tfr": 2, "births": tidy("births", 4, year=[2019])}}, "fertility.births"),
        ({"scenarios": {"x": {"fertility": {"tfr": 0.01}}}}, "^scenarios.x.fertility.tfr"),
        ({"fertility": {"tfr": tidy("tfr", [2, 0.02], scenario="xy")}}, '^Scenario "y": '),
    ]
)
def test_the_absurd_is_refused(changes, message):
    with pytest.raises(cohortcast.InputError, match=message):
        warnings(changes)


@named(
    [
        ({"fertility": {"tfr": tidy("tfr", [2, 0], region="ab")}}, 'TFR of 0 at region="b"'),
        ({"fertility": {"tfr": tidy("tfr", 0, year=[2020])}}, "TFR of 0 at year=2020"),
        ({"fertility": {"tfr": {2020: 2.1, 2030: 0.21}}}, "TFR of 0.21 at year=2030"),
        ({"fertility": {"tfr": 2, "sex_ratio_at_birth": 0.95}}, "girls per boy"),
        ({"mortality": {"e0": 21}}, "not at a later age"),
        ({"mortality": {"e0": {2020: 97, 2030: 79}}}, "97 at year=2020"),
        ({"mortality": {"mx": tidy("mx", MX * 50, age=AGES)}}, "expectancy of about"),
        ({"mortality": {"mx": closed(tidy("mx", MX, age=AGES))}}, "closed group 80-84"),
        ({"base": {"population": closed(people(age=AGES[:13]))}}, "nobody aged 65 or more"),
        ({"migration": {"rate": 0.08}}, "averages 0.08"),
        ({"migration": {"rate": tidy("rate", [0, -0.1], region="ab")}}, '0.1 at region="b"'),
        ({"migration": {"net": 0.004}}, "give rates as migration.rate"),
        ({"migration": {"net": -50_000}}, "moves 50,000 people a year"),
        (control(680_000), "680,000 people"),
        (control([170_000, 17_000], region="ab"), "control has 187,000 people"),
        (control([280_000, 60_000], region="ab"), '60,000 people at region="b"'),
        (earlier(10_000), "680,000 people at year=2010"),
    ]
)
def test_the_odd_is_warned_of_once(changes, message):
    (warning,) = warnings(changes)
    assert message in warning


@pytest.mark.parametrize(
    "changes",
    [
        {"fertility": {"tfr": 0}},
        {"fertility": {"tfr": {2020: 0.72, 2030: 8.5}, "sex_ratio_at_birth": 1.18}},
        {"mortality": {"e0": {2020: 88, 2100: 99}}},
        {"mortality": {"mx": tidy("mx", MX, age=AGES)}},
        {"mortality": {"qx": tidy("qx", QX, age=AGES)}},
        {"mortality": {"mx": tidy("mx", 1e-6, age=AGES)}},
        {"migration": {"rate": tidy("rate", 0.3 * (AGES == 15), age=AGES)}},
        {"migration": {"net": {2020: 80_000, 2021: 0}}},
        {"base": {"population": people(3)}} | control(5_000),
        {"base": {"population": people(np.array([1, 1, 2])[:, None, None] * 5000, [*"ab", "top"])}}
        | control(350_000),
        {"regions": {"control": closed(tidy("population", 21_000, year=[2025], age=[0, 5]))}},
        control(3_000_000, year=2100),
        earlier(3000),
    ],
)
def test_what_can_be_meant_passes_without_a_word(changes):
    assert warnings(changes) == []


def test_a_scenario_that_loses_the_ages_of_a_table_is_told():
    changes = {
        "mortality": {"qx": tidy("qx", QX, age=AGES)},
        "scenarios": {"long": {"mortality": {"e0": 85}}},
    }
    assert warnings(changes)[0].startswith('The scenario "long" sets mortality.e0, and cannot keep')

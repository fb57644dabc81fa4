"""Groups, gross migration and the age reached, against closed forms and a plain step."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import OFF
from tests.outside import outside
from tests.pairs.features import combined, in_groups, jagged, merged
from tests.tables import SEXES, dense, tidy

FLOWS = ("births", "deaths", "net_migration", "net_transitions", "adjustment")


def changes(*rows, columns=("from", "to", "rate")):
    return pa.table(dict(zip(columns, zip(*rows, strict=True), strict=True)))


def newborns(*rows):
    return changes(*rows, columns=("mother", "child", "share"))


def grouped(*names, **more):
    settings = combined(*names)
    return merged(
        settings,
        {"base": {"population": in_groups(settings["base"]["population"])}, "groups": {}},
        more,
    )


def of_groups(result, column="population", table="group_totals", **chosen):
    return dense(result[table], column, "region", "group", "year", **chosen)


def assert_each_groups_books_balance(result):
    births, deaths, *gains = (of_groups(result, name)[..., :-1] for name in FLOWS)
    assert_allclose(np.diff(of_groups(result)), births - deaths + sum(gains), 1e-9, 1e-7)
    for name in ("population", *FLOWS[:3]):
        assert_allclose(
            of_groups(result, name).sum(axis=1),
            dense(result["totals"], name, "region", "year"),
            atol=1e-9,
        )


def plain_step(people, q, f, arrivals, leaving, t, c):
    """(group, sex, age), from docs/groups.md; t is (from, to) and c (mother, child)."""
    reached, after = np.zeros_like(people), np.zeros_like(people)
    reached[..., 1:] = people[..., :-1]
    reached[..., -1] += people[..., -1]

    def live(ages, k):
        a = reached[..., ages]
        n = arrivals[..., ages] - leaving[..., ages] * a + np.einsum("hg,hsa->gsa", t, a)
        n -= t.sum(axis=1)[:, None, None] * a
        after[..., ages] = a + n - q[..., ages] * (a + k * n)

    live(slice(1, None), 1 / 2)
    reached[..., 0] = (
        np.outer((f * (reached[:, 0] + after[:, 0]) / 2).sum(axis=1) @ c, [1, 1.05]) / 2.05
    )
    live(slice(0, 1), 2 / 3)
    return after


@pytest.mark.parametrize("seed", range(3))
def test_the_age_reached_step_is_the_plain_one(seed):
    random, keys = np.random.default_rng(seed), {"group": "xyz", "sex": SEXES, "age": range(61)}
    people, q, arrivals, leaving = (
        random.uniform(0, top, (3, 2, 61)) for top in (900, 0.2, 40, 0.25)
    )
    f = random.uniform(0, 0.2, (3, 61)) * np.isin(range(61), range(15, 50))
    t, c = random.uniform(0, 0.2, (3, 3)) * (1 - np.eye(3)), random.dirichlet([1] * 3, 3)
    moves = [(a, b, t[i, j]) for i, a in enumerate("xyz") for j, b in enumerate("xyz") if a != b]
    result = cohortcast.run(
        {
            "start": 2020,
            "end": 2024,
            "convention": "age-reached",
            "base": {"population": tidy("population", people, **keys)},
            "groups": {
                "transitions": changes(*moves),
                "newborns": tidy("share", c, mother="xyz", child="xyz"),
            },
            "fertility": {"asfr": tidy("asfr", f[:, 15:50], group="xyz", age=range(15, 50))},
            "mortality": {"qx": tidy("qx", q, **keys)},
            "migration": {
                "arrivals": tidy("arrivals", arrivals, **keys),
                "departures": tidy("departures", leaving, **keys),
            },
            "uncertainty": {"draws": 1, **OFF},
            "output": {"ages": "single"},
        }
    )
    for _ in range(4):
        people = plain_step(people, q, f, arrivals, leaving, t, c)
    assert_allclose(
        dense(result["group_population"], "population", *keys, year=2024), people, 1e-12
    )
    assert_allclose(of_groups(result, "median", "group_intervals"), of_groups(result), 1e-5)
    assert_each_groups_books_balance(result)
    come, gone = (of_groups(result, name, "gross_migration") for name in ("arrivals", "departures"))
    assert_allclose(come[0, :, 0], arrivals.sum(axis=(1, 2)))
    assert_allclose(come - gone, of_groups(result, "net_migration"))


@pytest.mark.parametrize("step", [1, 5])
def test_constant_transitions_follow_their_closed_form_and_conserve_people(step):
    settings = grouped(
        step=step, groups={"transitions": changes(("x", "y", 0.1), ("y", "x", 0.03))}
    )
    settings["fertility"] = {"tfr": 0}
    settings["mortality"] = (
        {"survival": 1} if step == 1 else {"survival": tidy("survival", 1, age=range(0, 85, 5))}
    )
    result = cohortcast.run(settings)
    people = of_groups(result)
    everyone, years = people[:, :, :1].sum(axis=1), np.arange(0, 11, step)
    settled = everyone * 0.03 / 0.13
    assert_allclose(people[:, 0], settled + (people[:, 0, :1] - settled) * 0.87**years)
    assert_allclose(people.sum(axis=1), np.broadcast_to(everyone, people[:, 0].shape))
    assert_each_groups_books_balance(result)


@pytest.mark.parametrize(
    "feature",
    [
        "gross",
        "even",
        "flows",
        "internal",
        "control",
        "parent",
        "step",
        "held_out",
        "whole persons",
    ],
)
def test_each_groups_books_balance_and_draws_follow_the_central_path(feature):
    own = {
        "groups": {"transitions": changes(("x", "y", 0.05)), "newborns": newborns(("x", "y", 0.4))},
        "fertility": {"tfr": tidy("tfr", [4, 1.5], group="xy")},
        "mortality": {"e0": tidy("e0", [55, 80], group="xy")},
        "uncertainty": {"draws": 1, "measures": ["tfr", "e0_female"], **OFF},
    }
    result = cohortcast.run(grouped(feature, **own))
    assert_each_groups_books_balance(result)
    is_rounded = feature == "whole persons"
    assert is_rounded == (not (of_groups(result) % 1).any())
    assert_allclose(
        of_groups(result, "median", "group_intervals"), of_groups(result), 1e-5, 30 * is_rounded
    )
    for name, (low, high) in {"tfr": (1.5, 4), "e0_female": (55, 80)}.items():
        pooled = dense(result["indicators"], name, "region", "year")
        assert low < pooled.min() < pooled.max() < high
        assert_allclose(
            dense(result["intervals"], "median", "region", "year", measure=name), pooled, 1e-4
        )


def test_controls_moves_and_sector_rates_may_be_by_group():
    control = tidy("population", [[1e5], [2e5]], group="xy", year=[2030])
    flows = tidy("rate", [[[0.1]], [[0]]], group="xy", origin="a", destination="b")
    own = {"regions": {"control": control}, "migration": {"flows": flows}}
    result = cohortcast.run(
        grouped(**own, rates={"voters": {"rate": tidy("rate", [1, 0], group="xy")}})
    )
    assert_allclose(of_groups(result)[2, :, -1], [1e5, 2e5])
    assert_allclose(of_groups(result, "net_migration")[:, 1, :-1], 0)
    assert (of_groups(result, "net_migration")[0, 0, :-1] < 0).all()
    assert_allclose(dense(result["derived"], "value", "region", "year"), of_groups(result)[:, 0])


def test_a_base_in_five_year_groups_keeps_each_groups_counts():
    settings = grouped()
    given = dense(settings["base"]["population"], "population", "region", "group", "sex", "age")
    found = dense(
        cohortcast.run(settings)["group_population"],
        "population",
        "region",
        "group",
        "sex",
        "age",
        year=2020,
    )
    assert_allclose(found[:2], given, 1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": {"transitions": changes(("x", "q", 0.1))}}, 'groups.transitions .*"q"'),
        ({"groups": {"transitions": changes(("x", "x", 0.1))}}, '"x" to itself'),
        (
            {"groups": {"transitions": changes(("x", "y", 0.8))}, "migration": {"departures": 0.3}},
            'out of "x" add up to 1.1',
        ),
        ({"groups": {"newborns": newborns(("x", "y", 0.5), ("x", "x", 0.3))}}, '"x" sum to 0.8'),
        ({"groups": {"newborns": newborns(("x", "y", 0.8), ("x", "x", 0.3))}}, '"x" sum to 1.1'),
        (
            {"fertility": {"tfr": tidy("tfr", 2, group="x")}},
            'fertility.tfr has no rows for the groups "y"',
        ),
        ({"fertility": {"tfr": tidy("tfr", 2, group="xyz")}}, 'fertility.tfr has groups .*"z"'),
        (
            {"base": {"earlier": jagged(2, year=[2010], region="ab")}},
            "base.earlier must be by group",
        ),
        ({"base": {"population": jagged(2, region="ab")}}, r"\[groups\] needs base.population"),
        ({"hiv": {"prevalence": 0.1}}, r"\[hiv\] cannot be used with \[groups\]"),
        ({"convention": "rup"}, r'"rup" cannot be used with \[groups\]'),
    ],
)
def test_a_fault_is_named(change, message):
    with pytest.raises(cohortcast.InputError, match=message):
        cohortcast.run(grouped(**change))


def test_aargau_comes_back_within_rounding():
    folder = outside("data/aargau")
    result = cohortcast.run(
        {
            "start": 2024,
            "end": 2056,
            "open_age": 100,
            "convention": "age-reached",
            "base": {"population": folder / "base.csv"},
            "groups": {
                "name": "nationality",
                "transitions": folder / "naturalisation.parquet",
                "newborns": folder / "newborns.csv",
            },
            "fertility": {"asfr": folder / "fertility.parquet"},
            "mortality": {"qx": folder / "mortality.parquet"},
            "migration": {name: folder / f"{name}.parquet" for name in ("arrivals", "departures")},
            "output": {"ages": "single"},
        }
    )
    published = pd.read_parquet(folder / "published.parquet").rename(
        columns={"nationality": "group"}
    )
    both = published.merge(
        result.to_pandas("group_population"), on=["scenario", "year", "group", "sex", "age"]
    )
    assert len(both) == 38_784
    assert (both.population_x - both.population_y).abs().max() < 0.6

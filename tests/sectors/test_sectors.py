"""Pupils, households, workers and named rates: by hand, and against Sierra Leone's report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.areas.published import report
from tests.engine.cases import OFF, cells, total
from tests.outside import ROOT
from tests.tables import country, dense, tidy, tree

COUNCILS = ROOT / "examples/sierra-leone-councils"
LEVELS = [
    {"name": name, "ages": ages, "pupils_per_teacher": ratio}
    for name, ages, ratio in [
        ("primary", [6, 11], 50),
        ("junior_secondary", [12, 14], 45),
        ("senior_secondary", [15, 17], 30),
    ]
]
SECTORS = {
    "education": {
        "enrolment": 0.5,
        "trend": {"target": 1, "target_year": 2025},
        "levels": LEVELS,
        "attrition": 0.1,
    },
    "households": {
        "headship": tidy("headship", [0.2, 0.6], age=[15, 30]),
        "vacancy": 0.2,
        "replacement": 0.01,
    },
    "labour": {
        "participation": 0.6,
        "trend": {"change": 0.01, "compound": True},
        "working_ages": [15, 64],
    },
    "rates": {"voters": {"rate": tidy("rate", [0.7], age=[18]), "trend": {"change": -0.01}}},
}


def published(name):
    return pd.read_csv(Path(__file__).parent / "sierra_leone" / f"{name}.csv")


def test_every_total_is_rate_times_population():
    result = cohortcast.run(
        country(regions={"tree": tree(a="top", b="top")}, output={"ages": "single"}, **SECTORS)
    )
    people, years = cells(result).sum(axis=2), np.arange(11)

    def aged(first, past=None):
        return people[..., first:past].sum(axis=-1)

    def ahead(values):
        return np.diff(values, append=np.nan)

    enrolled, heads = np.minimum(0.5 + years / 10, 1), 0.2 * aged(15, 30) + 0.6 * aged(30)
    teachers = enrolled * (aged(6, 12) / 50 + aged(12, 15) / 45 + aged(15, 18) / 30)
    workers = 0.6 * 1.01**years * aged(15, 65)
    expected = {
        "school_age": aged(6, 18),
        "pupils": enrolled * aged(6, 18),
        "teachers": teachers,
        "new_teachers": ahead(teachers) + 0.1 * teachers,
        "households": heads,
        "household_size": aged(0) / heads,
        "dwellings": heads / 0.8,
        "new_dwellings": ahead(heads / 0.8) + 0.01 * heads / 0.8,
        "working_age": aged(15, 65),
        "labour_force": workers,
        "new_jobs": ahead(workers),
        "voters": 0.7 * (1 - years / 100) * aged(18),
    }
    assert set(result["derived"]["measure"].to_pylist()) == set(expected)
    for name, values in expected.items():
        assert_allclose(
            total(result, "value", "derived", measure=name), values, 1e-10, err_msg=name
        )
    for table, column in [
        ("education", "new_teachers"),
        ("households", "households"),
        ("labour", "labour_force"),
    ]:
        sums = (
            result.to_pandas(table).groupby(["region", "year"])[column].sum(min_count=1).unstack()
        )
        assert_allclose(sums, expected[column], 1e-10)
    for column, rate in {"school_age": 1, "pupils": enrolled[:, None, None]}.items():
        by_age = dense(result["pupils"], column, "region", "year", "sex", "age")
        assert_allclose(by_age, rate * cells(result)[..., 6:18], 1e-10)


@pytest.mark.parametrize("by_shares", [False, True])
def test_their_draws_are_the_central_path_when_there_is_no_noise(by_shares):
    measures = ["pupils", "new_teachers", "household_size", "new_jobs", "voters"]
    sectors = SECTORS | {
        "labour": {"participation": tidy("participation", [0.4, 0.8], region="ab")}
    }
    more = {"shares": {"share": tidy("share", [0.3, 0.7], region="ab")}} if by_shares else {}
    uncertainty = OFF | {"draws": 2, "measures": measures}
    settings = country(
        ["top"] if by_shares else "ab", regions={"tree": tree(a="top", b="top")}, **more
    )
    result = cohortcast.run(settings | sectors | {"uncertainty": uncertainty})
    for name in measures:
        assert_allclose(
            total(result, "mean", "intervals", measure=name),
            total(result, "value", "derived", measure=name),
            1e-5,
            0.1,
        )


def from_the_reports_councils(people, **sections):
    """Its 2004 rates drive its own populations, which start in 2005."""
    shares = {
        "totals": people,
        "share": tidy("share", 1, region=[f"{name}." for name in people.region.unique()]),
    }
    regions = {"tree": tree(**{f"{name}.": name for name in people.region.unique()})}
    return cohortcast.run(
        {"start": 2004, "end": 2014, "shares": shares, "regions": regions, **sections}
    )


@pytest.mark.parametrize(
    ("table", "column", "file", "section"),
    [
        (
            "households",
            "households",
            "household_heads",
            {"headship": published("inferred_headship_rates")},
        ),
        (
            "labour",
            "labour_force",
            "labour_force",
            {
                "participation": published("inferred_activity_rates"),
                "trend": {"change": COUNCILS / "participation_change.csv"},
            },
        ),
    ],
)
def test_sierra_leones_heads_and_workers_are_matched_within_two_persons(
    table, column, file, section
):
    theirs = (
        published(file)
        .melt(["region", "sex", "age"], var_name="year")
        .astype({"year": int})
        .dropna()
    )
    output = {"ages": [0, *sorted(theirs.age.unique().tolist())]}
    ours = from_the_reports_councils(
        report("council_age_sex"), **{table: section}, output=output
    ).to_pandas(table)
    both = ours.merge(theirs)
    assert len(both) == len(theirs) > 4000
    assert (both[column] - both.value).abs().max() <= 2


def test_sierra_leones_pupils_and_teachers_are_matched_from_its_own_single_ages():
    weights = published("inferred_single_age_weights").query("scheme == 'as_published'")
    groups = report("council_age_sex").rename(columns={"age": "source_group_age"}).merge(weights)
    singles = (
        (groups.population * groups.weight)
        .groupby([groups[key] for key in ("region", "year", "sex", "age")])
        .sum()
    )
    people = (
        singles.unstack()
        .reindex(columns=range(19), fill_value=0)
        .stack()
        .rename("population")
        .reset_index()
    )
    education = {
        "enrolment": published("inferred_enrolment_rates"),
        "levels": LEVELS,
        "trend": {"change": COUNCILS / "enrolment_change.csv"},
    }
    result = from_the_reports_councils(people, education=education)
    for table, column, file, keys in (
        ("education", "pupils", "pupils", ["year", "sex", "school_level"]),
        ("education", "teachers", "teachers", ["year", "school_level"]),
        ("pupils", "pupils", "pupils_by_age", ["year", "sex", "age"]),
    ):
        ours = result.to_pandas(table).query("level == 0 and year > 2004")
        assert_allclose(*(its.groupby(keys)[column].sum() for its in (ours, published(file))), 2e-3)


def test_with_five_year_steps_a_level_takes_its_part_of_each_group():
    result = cohortcast.run(country("a", step=5, education={"enrolment": 1, "levels": LEVELS[:1]}))
    people = cells(result)[0]
    assert_allclose(
        dense(result["education"], "pupils", "year", "sex"),
        0.8 * people[..., 1] + 0.4 * people[..., 2],
    )
    by_age = dense(result["pupils"], "pupils", "year", "sex", "age")
    assert_allclose(by_age, people[..., [1, 1, 1, 1, 2, 2]] / 5)

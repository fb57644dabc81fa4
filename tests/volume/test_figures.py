"""Every printed figure is the result's, rounded, and printed tables add up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cohortcast
from cohortcast_proto.measures import MEASURES
from tests.tables import country, dense, tree
from tests.volume.printed import published, titled

FAMILIES = {"top": ["north", "south"], "north": ["a", "b", "c"], "south": ["d", "e"]}
REGIONS = ["top", "north", *"abc", "south", *"de"]


@pytest.fixture(scope="module")
def result():
    parents = {child: parent for parent, children in FAMILIES.items() for child in children}
    settings = country(
        "abcde",
        end=2024,
        regions={"tree": tree(**parents)},
        migration={"net": -170},
        variants=["low"],
        uncertainty={"draws": 64},
        output={"last_year_flows": True},
    )
    return cohortcast.run(settings)


@pytest.fixture(scope="module")
def tables(result, tmp_path_factory):
    return published(result, tmp_path_factory.mktemp("volume"))


def ages_of(tables, region, scenario="main"):
    """(age and all ages, year, males | females | both)."""
    frame = tables[f"Population by age and sex, {region}, 2020\N{EN DASH}2024 ({scenario})"]
    return frame.to_numpy().reshape(len(frame), -1, 3)


@pytest.mark.parametrize(("unit", "open_age"), [(1, None), (100, 65)])
def test_ages_are_within_one_unit_and_add_up_every_way(result, tmp_path, unit, open_age):
    tables = published(result, tmp_path, round_to=unit, open_age=open_age)
    for region, scenario in [*((region, "main") for region in REGIONS), ("top", "low")]:
        printed = ages_of(tables, region, scenario)
        keys = {"region": region, "scenario": scenario}
        exact = dense(result["population"], "population", "age", "year", "sex", **keys)[..., ::-1]
        exact = np.add.reduceat(exact, np.arange((open_age or 80) // 5 + 1))
        exact = np.concatenate([exact, exact.sum(0, keepdims=True)])
        exact = np.concatenate([exact, exact.sum(2, keepdims=True)], axis=2)
        assert np.abs(printed - exact).max() < unit
        assert not (printed % unit).any()
        assert_array_equal(printed[:-1].sum(axis=0), printed[-1])
        assert_array_equal(printed[..., :2].sum(axis=2), printed[..., 2])
    for parent, children in FAMILIES.items():
        assert_array_equal(
            sum(ages_of(tables, c)[-1] for c in children), ages_of(tables, parent)[-1]
        )


def test_a_region_has_the_same_total_in_every_table(tables):
    by_region = titled(tables, "Population by region and sex").drop(columns="Code")
    assert list(by_region.index) == REGIONS
    for region in REGIONS:
        totals = titled(tables, f"Population by sex, and growth, {region}, 2020\N{EN DASH}2024 (m")
        assert_array_equal(totals.iloc[:, :3], ages_of(tables, region)[-1])
        assert_array_equal(by_region.loc[region], ages_of(tables, region)[-1].ravel())
    beside = titled(tables, "Females by age and region, north, 2024")
    assert_array_equal(beside["b"], ages_of(tables, "b")[:, -1, 1])


def test_shares_of_a_parent_make_100(result, tables):
    shares = titled(tables, "Each region's share")["2024"]
    for parent, children in FAMILIES.items():
        people = dense(
            result["totals"], "population", "region", region=children, year=2024, scenario="main"
        )
        assert_allclose(shares[children], 100 * people / people.sum(), atol=0.01)
        assert shares[children].sum() == pytest.approx(100), parent


def test_indicators_are_rounded_to_their_decimals(result, tables):
    printed = titled(tables, "Summary indicators, b,")
    for name in result["indicators"].column_names[4:]:
        title, unit, decimals = MEASURES[name]
        (row,) = (row for row in printed.index if row.endswith(f": {title} ({unit})"))
        exact = dense(result["indicators"], name, "year", region="b", scenario="main")
        assert_allclose(printed.loc[row], exact.round(decimals), err_msg=name)
    keys = {"region": "b", "scenario": "main", "sex": "male"}
    boys = dense(result["child_mortality"], "infant_mortality", "year", **keys)
    assert_allclose(
        printed.loc["Mortality: Infant mortality, males (per 1,000 births)"], boys.round(1)
    )


def test_components_balance_and_growth_compounds(result, tables):
    keys = {"region": "south", "scenario": "main"}
    printed = titled(tables, "Components of change, south")
    for name in ("births", "deaths", "net_migration"):
        exact = dense(result["totals"], name, "year", **keys)
        assert np.abs(printed[MEASURES[name].title] - exact).max() < 1
    opening, births, deaths, migrants, rounding, closing = printed[:-1].to_numpy().T
    assert_array_equal(opening + births - deaths + migrants + rounding, closing)
    assert np.abs(rounding).max() <= 3
    people = dense(result["totals"], "population", "year", **keys)
    growth = titled(tables, "Population by sex, and growth, south").iloc[-1, -1]
    assert growth == pytest.approx(100 * np.log(people[-1] / people[0]) / 4, abs=0.005)


def test_intervals_are_the_results(result, tables):
    keys = {"region": "d", "scenario": "main", "measure": "population"}
    printed = titled(tables, "Population, with intervals, d,")
    for heading, column in {
        "Median": "median",
        "80% interval: Lower": "lo80",
        "95% interval: Upper": "hi95",
    }.items():
        assert_array_equal(
            printed[heading], dense(result["intervals"], column, "year", **keys).round()
        )


def test_chosen_regions_years_and_scenario_keep_their_figures(result, tables, tmp_path):
    some = published(result, tmp_path, regions=["south"], years=[2021, 2024])
    assert list(titled(some, "Population by region,").index) == ["south", "d", "e"]
    printed = titled(some, "Population by age and sex, e,").to_numpy()
    assert_array_equal(printed, ages_of(tables, "e")[:, [1, 4]].reshape(-1, 6))
    low = published(result, tmp_path, level=1, scenario="low")
    assert list(titled(low, "Population by region,").index) == ["top", "north", "south"]
    assert_array_equal(ages_of(low, "top", "low"), ages_of(tables, "top", "low"))
    assert (ages_of(low, "north", "low")[0, -1] < ages_of(tables, "north")[0, -1]).all()


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"regions": ["nrth"]}, 'mean "north"'),
        ({"years": [2019]}, "no year .*2019"),
        ({"scenario": "lo"}, 'mean "low"'),
        ({"open_age": 62}, "start at 0, 5, 10"),
        ({"round_to": 0}, "Give 1, 10"),
        ({"regions": ["a"], "level": 1}, "Give 2 or more"),
        ({"maps": ["tfr"]}, "need boundaries"),
        ({"format": "odt"}, '"docx"'),
        ({"template": "office.docx"}, "needs the format docx"),
    ],
)
def test_a_choice_that_cannot_be_met_is_named(result, tmp_path, choices, message):
    with pytest.raises(cohortcast.InputError, match=message):
        result.publish(tmp_path / "tables", **choices)
    assert not any(tmp_path.iterdir())

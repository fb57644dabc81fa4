"""Fitting regions to their past, on made-up places whose right answers are known."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import total
from tests.pairs.features import AGES, merged
from tests.tables import SEXES, dense, tidy, tree

CELLS = ["region", "sex", "age", "population"]
RATES = {"open_age": 80, "fertility": {"tfr": 1.9}, "mortality": {"e0": 76}}


def census(people, regions="abc", **year):
    return tidy("population", people, **year, region=regions, sex=SEXES, age=AGES)


def places(seed=0):
    people = np.random.default_rng(seed).lognormal(8, 0.4, (3, 2, len(AGES)))
    return people * np.exp(-((np.array(AGES) / 75) ** 4))


def settings(now, then=None, gap=10, **more):
    base = {"population": census(now)}
    if then is not None:
        base["earlier"] = census(then, year=[2020 - gap])
    plain = {"start": 2020, "end": 2040, "base": base, **RATES}
    return merged(plain | {"regions": {"tree": tree(a="top", b="top", c="top")}}, more)


def cells(result, **chosen):
    return dense(result["population"], "population", "region", "year", "sex", "age", **chosen)


@pytest.mark.parametrize(("gap", "step"), [(5, 1), (7, 1), (10, 1), (10, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_identical_censuses_of_any_shape_stay_as_they_are(seed, gap, step):
    found = cells(cohortcast.run(settings(places(seed), places(seed), gap, step=step, end=2050)))
    assert_allclose(found, np.broadcast_to(found[:, :1], found.shape), 1e-5)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"hiv": {"prevalence": 0.15}},
        {"migration": {"flows": tidy("rate", 0.02, origin="a", destination="b")}},
    ],
    ids=["closed", "hiv", "flows"],
)
def test_what_the_settings_explain_leaves_no_residual(more):
    past = settings(places(), start=2010, output={"ages": "single"}, **more)
    truth = cohortcast.run(past).to_pandas("population").query("region != 'top'")
    base = {
        "population": truth.query("year == 2020")[CELLS],
        "earlier": truth.query("year == 2010")[["year", *CELLS]],
    }
    again = cohortcast.run(merged(past, {"start": 2020, "base": base}))
    residual = dense(again["migration_rates"], "rate", "region", "sex", "age")
    if "hiv" in more:
        # The past's AIDS deaths are taken to be like those of the first year.
        dying = dense(again["derived"], "value", "region", "year", measure="aids_deaths")
        moving = np.abs(total(again, "net_migration"))
        assert (moving[:, :-1].sum(axis=1) < dying[:, :-1].sum(axis=1) / 4).all()
    else:
        assert_allclose(residual, 0, atol=1e-4)


def test_scenarios_share_one_fit_and_change_the_result():
    own = settings(places(), places(1), scenarios={"more": {"fertility": {"tfr": 2.9}}})
    result = cohortcast.run(own)
    main, more = (total(result, "births", scenario=name)[:, 0] for name in ("main", "more"))
    assert_allclose(more / main, 2.9 / 1.9, 0.03)  # The pattern shifts with the level.
    rates = (
        dense(result["migration_rates"], "rate", "region", "sex", "age", scenario=name)
        for name in ("main", "more")
    )
    assert_allclose(*rates)


def test_trend_is_the_part_of_past_growth_that_goes_on():
    def growth(trend):
        people = total(
            cohortcast.run(settings(places(), places() / 1.2, migration={"trend": trend}))
        )
        return np.log(people[-1, 1] / people[-1, 0]) * 10 / np.log(1.2)

    assert [growth(trend) for trend in (0, 0.5, 1)] == pytest.approx([0, 0.5, 1], abs=0.08)


def test_a_scenario_may_set_the_trend():
    grown, all_of_it = settings(places(), places() / 1.2), {"migration": {"trend": 1}}
    both = cohortcast.run(merged(grown, {"migration": {"trend": 0}, "scenarios": {"s": all_of_it}}))
    assert_allclose(total(both, scenario="s"), total(cohortcast.run(merged(grown, all_of_it))))


def counted(name, factors, years=range(2015, 2020)):
    expected = total(cohortcast.run(settings(places())), name)[:3, :1]
    return tidy(name, expected * np.array(factors)[:, None], region="abc", year=years)


def test_counted_births_and_deaths_set_each_regions_level():
    births, deaths = counted("births", [0.7, 1, 1.4]), counted("deaths", [1.3, 1, 0.8])
    result = cohortcast.run(
        settings(places(), fertility={"births": births}, mortality={"deaths": deaths})
    )
    for name, given in (("births", births), ("deaths", deaths)):
        assert_allclose(
            total(result, name)[:3, 0], dense(given, name, "region", "year")[:, 0], 0.06
        )
    factors = dense(result["calibration"], "factor", "region", measure="births")
    assert_allclose(factors[:3], [0.7, 1, 1.4], 0.01)


def test_a_few_events_are_shrunk_toward_the_parent():
    people = places() * np.array([1e-3, 1, 1])[:, None, None]
    births = counted("births", [3e-3, 1.2, 1.2])
    result = cohortcast.run(settings(people, fertility={"births": births}))
    observed, expected, factor = (
        dense(result["calibration"], name, "region") for name in ("observed", "expected", "factor")
    )
    weight = (0.8 ** np.arange(5)).sum()
    assert factor[0] == pytest.approx(
        (weight * observed[0] + 30 * factor[3]) / (weight * expected[0] + 30)
    )
    assert 1.2 < factor[0] < 1.5


@pytest.mark.parametrize(
    ("factors", "years", "message"),
    [
        ([1e-3] * 3, range(2015, 2020), "thousands"),
        ([1, 1, 8], range(2015, 2020), 'in "c", which implies a TFR'),
        ([1] * 3, range(1990, 1995), "only counts of 2015 to 2019"),
    ],
)
def test_counts_that_cannot_be_right_are_refused(factors, years, message):
    with pytest.raises(cohortcast.InputError, match=message):
        cohortcast.run(settings(places(), fertility={"births": counted("births", factors, years)}))


def test_counts_that_are_missing_or_late_are_told_of():
    births = counted("births", [1.3] * 3, range(2015, 2022)).to_pandas().query("region != 'c'")
    births.loc[births.year >= 2020, "births"] *= 2
    result = cohortcast.run(settings(places(), fertility={"births": births}))
    assert [
        any(words in text for text in result.warnings)
        for words in ('for "c"', "only years before start")
    ] == [True] * 2
    assert_allclose(dense(result["calibration"], "factor", "region"), 1.3, 0.01)


def test_changed_codes_are_joined_by_a_table_or_named():
    now, then = places(), places(1)
    old = census(np.stack([then[0], then[1] + then[1] * 3]), ["a0", "bc"], year=[2010])
    own = merged(settings(now), {"base": {"earlier": old}})
    with pytest.raises(cohortcast.InputError, match=r'"a0", "bc".*"a", "b", "c".*regions.changes'):
        cohortcast.run(own)
    changes = pa.table({"old": ["a0", "bc", "bc"], "new": list("abc"), "share": [1, 0.25, 0.75]})
    joined = cohortcast.run(merged(own, {"regions": {"changes": changes}}))
    assert_allclose(
        total(joined),
        total(cohortcast.run(settings(now, np.stack([then[0], then[1], 3 * then[1]])))),
    )


def test_an_undercount_is_no_growth():
    result = cohortcast.run(settings(places(), places(), base={"undercount": 1.1}))
    assert_allclose(total(result)[-1], 1.1 * places().sum(), 1e-5)


def test_intervals_follow_the_size_of_a_region_and_cells_stray_further():
    people = places() * np.array([0.01, 1, 1])[:, None, None]
    uncertainty = {"draws": 4000, "measures": ["population", "age-sex"], "levels": [68.27]}
    off = {name: {"enabled": False} for name in ("fertility", "mortality")}
    result = cohortcast.run(settings(people, people, end=2030, uncertainty=uncertainty | off))
    last = result.to_pandas("intervals").query("year == 2030 and region != 'top'")
    last = last.assign(spread=np.log(last["hi68.27"] / last["lo68.27"]) / 2)
    sizes = people.sum(axis=(1, 2))
    expected = np.sqrt(0.03**2 + 0.035**2 + 0.09**2 * 1000 / sizes)
    assert_allclose(last.query("measure == 'population'").spread, expected, 0.1)
    assert (last.query("region == 'b' and age == 60").spread > 1.3 * expected[1]).all()


def test_small_groups_in_small_places_stay_sane():
    random, regions = np.random.default_rng(5), [f"r{number}" for number in range(30)]
    means = np.array([200, 3, 0.1])[:, None, None, None] * np.ones((30, 2, len(AGES)))
    now, then = (
        tidy(
            "population",
            random.poisson(means),
            **year,
            group="xyz",
            region=regions,
            sex=SEXES,
            age=AGES,
        )
        for year in ({}, {"year": [2010]})
    )
    births = pd.DataFrame({"region": regions, "year": 2019, "births": 80.0})
    own = {"start": 2020, "end": 2050, "base": {"population": now, "earlier": then}, "groups": {}}
    result = cohortcast.run(
        merged(RATES, own, {"fertility": {"births": births}, "uncertainty": {"draws": 400}})
    )
    people = dense(result["group_totals"], "population", "group", "region", "year")
    assert_allclose(people[:, :, -1].sum(axis=1), people[:, :, 0].sum(axis=1), 0.25)
    assert (people[:, :, -1] < 3 * people[:, :, 0] + 10).all()
    assert set(result["calibration"]["group"].to_pylist()) == set("xyz")

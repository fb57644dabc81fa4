"""Forecasts and the modern patterns inside a projection."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import cohortcast
from cohortcast import InputError
from cohortcast_kernel import forecasts
from tests.engine.cases import draws, total
from tests.forecasts import countries
from tests.tables import SEXES, assert_books_balance, country, dense, tidy, tree
from tests.validation import wpp

PAST = np.arange(1990, 2018)
RANDOM = np.random.default_rng(0)
TFR = np.array([[4.5], [1.9]]) * 0.985 ** (PAST - 1990) * RANDOM.normal(1, 0.01, (2, len(PAST)))
E0 = (np.array([[55], [74]]) + 0.25 * (PAST - 1990))[..., None] + [0, -5]
RATE = RANDOM.normal([[-0.002], [0.004]], 0.002, (2, len(PAST)))
SHOWN = {"tfr": "tfr", "e0_female": "e0", "net_migration_rate": "net_migration_rate"}


def all_three(**more):
    keys = {"region": "ab", "year": PAST}
    return (
        country(
            end=2050,
            fertility={"tfr": "forecast", "history": tidy("tfr", TFR, **keys)},
            mortality={"e0": "forecast", "history": tidy("e0", E0, **keys, sex=SEXES)},
            migration={"rate": "forecast", "history": tidy("rate", RATE, **keys)},
        )
        | more
    )


def tfr_from(history, **more):
    settings = country("a", fertility={"tfr": "forecast", "history": history}, **more)
    return total(cohortcast.run(settings), "tfr", "indicators")[0, :-1]


def test_a_forecast_is_the_projection_with_its_path_typed_in():
    def path(model, values, **keys):
        made = model(forecasts.recent_history(PAST, values), 33, forecasts.shipped()).path
        made = made if keys else made[..., 0]
        return made, {"region": "ab", "year": range(2018, 2051), **keys}

    (tfr, keys), (e0, by_sex), (rate, _) = (
        path(forecasts.forecast_tfr, TFR[..., None]),
        path(forecasts.forecast_e0, E0, sex=SEXES),
        path(forecasts.forecast_migration, 1000 * RATE[..., None]),
    )
    typed = all_three(
        fertility={"tfr": tidy("tfr", tfr, **keys), "pattern": "modern"},
        mortality={"e0": tidy("e0", e0, **by_sex), "pattern": "modern"},
        migration={"rate": tidy("rate", rate / 1000, **keys), "pattern": "fundamental"},
    )
    result = cohortcast.run(all_three())
    assert_allclose(total(result), total(cohortcast.run(typed)), 1e-12)
    assert_books_balance(result)


def test_the_draws_have_the_bounds_of_the_closed_form():
    result = cohortcast.run(all_three(uncertainty={"draws": 4000, "measures": list(SHOWN)}))
    closed = result.to_pandas("forecasts").query("sex != 'male'")
    years = [2020, 2030, 2049]
    for measure, name in SHOWN.items():
        drawn, expected = (
            np.stack(
                [
                    dense(table, its, "region", "year", measure=key, year=years)
                    for its in ("lo80", "hi80")
                ]
            )
            for table, key in ((result["intervals"], measure), (closed, name))
        )
        assert_allclose((drawn - expected) / np.ptp(expected, axis=0), 0, atol=0.06, err_msg=name)


def test_observed_years_keep_their_values_and_have_no_error():
    history = {2015: 3.4, 2020: 3.0, 2022: 2.6, 2023: 2.7}
    result = cohortcast.run(
        country(
            "a",
            fertility={"tfr": "forecast", "history": history},
            uncertainty={"draws": 50, "measures": ["tfr"]},
            output={"tables": ["draws"]},
        )
    )
    drawn = draws(result, "tfr")[0]
    assert_allclose(drawn[:4], np.tile([[3.0], [2.8], [2.6], [2.7]], 50), 1e-5)
    assert drawn[4].std() > 0.05


def test_the_users_error_wins_and_variants_move_the_central_path():
    uncertainty = {"draws": 4000, "measures": ["tfr"], "fertility": {"sigma": 0.2, "phi": 0}}
    tables = {"tables": ["draws", "indicators"]}
    result = cohortcast.run(all_three(uncertainty=uncertainty, variants=["high"], output=tables))
    assert_allclose(np.log(draws(result, "tfr", scenario="main")[:, :-1]).std(axis=-1), 0.2, 0.06)
    high, main = (total(result, "tfr", "indicators", scenario=its) for its in ("high", "main"))
    assert_allclose((high - main)[:, 10:-1], 0.5)


def test_a_period_stands_in_its_middle_year():
    periods = pa.table({"year": [2005, 2010, 2015], "year_width": [5] * 3, "tfr": [4, 3.5, 3.2]})
    assert_allclose(tfr_from(periods), tfr_from({2007: 4, 2012: 3.5, 2017: 3.2}))


def test_regions_may_end_in_different_years_or_take_their_parents_history():
    rows = {"region": ["a", "a", "top"], "year": [2000, 2010, 2019], "tfr": [4.0, 3.0, 1.5]}
    settings = country(
        fertility={"tfr": "forecast", "history": pa.table(rows)},
        regions={"tree": tree(a="top", b="top")},
    )
    found = total(cohortcast.run(settings), "tfr", "indicators")[:2, :-1]
    assert_allclose(found, [tfr_from({2000: 4.0, 2010: 3.0}), tfr_from({2019: 1.5})])


def test_a_scenario_may_type_a_path_or_bring_another_history():
    scenarios = {
        "typed": {"fertility": {"tfr": 2.0}},
        "other": {"fertility": {"history": {2019: 5.0}}},
    }
    result = cohortcast.run(all_three(scenarios=scenarios))
    assert_allclose(total(result, "tfr", "indicators", scenario="typed")[:, :-1], 2)
    assert_allclose(
        total(result, "tfr", "indicators", scenario="other")[0, :11][:-1], tfr_from({2019: 5.0})
    )


def test_a_scenario_may_forecast_what_main_types():
    scenario = {"fertility": {"tfr": "forecast", "history": {2019: 5.0}}}
    result = cohortcast.run(country("a", scenarios={"forecast": scenario}))
    found = total(result, "tfr", "indicators", scenario="forecast")[0, :-1]
    assert_allclose(found, tfr_from({2019: 5.0}))


def test_a_history_may_differ_by_scenario_or_serve_only_one():
    by_scenario = tidy("tfr", [[5.0], [2.0]], scenario=["main", "few"], year=[2019])
    for fertility, scenarios in [
        ({"tfr": "forecast", "history": by_scenario}, {"typed": {"fertility": {"tfr": 3}}}),
        ({"tfr": 3, "history": {2019: 2.0}}, {"few": {"fertility": {"tfr": "forecast"}}}),
    ]:
        result = cohortcast.run(country("a", fertility=fertility, scenarios=scenarios))
        found = total(result, "tfr", "indicators", scenario="few")[0, :-1]
        assert_allclose(found, tfr_from({2019: 2.0}))


def test_each_group_is_forecast_from_its_own_history():
    def settings(**keys):
        people = tidy("population", 900, **keys, sex=SEXES, age=range(0, 85, 5))
        return all_three(base={"population": people})

    apart = cohortcast.run(settings(region="ab"))
    grouped = settings(region="a", group="ab") | {
        "groups": {"name": "group"},
        "uncertainty": {"draws": 9},
    }
    for section in ("fertility", "mortality", "migration"):
        grouped[section]["history"] = grouped[section]["history"].rename_columns(
            {"region": "group"}
        )
    result = cohortcast.run(grouped)
    assert_allclose(total(result)[0], total(apart).sum(axis=0), 1e-12)
    ours, theirs = (
        dense(its["forecasts"], "forecast", key, "measure", "year", measure="tfr", year=[2030])
        for its, key in ((result, "group"), (apart, "region"))
    )
    assert_allclose(ours, theirs)


def test_e0_without_sex_gets_a_gap_and_a_warning():
    result = cohortcast.run(country("a", mortality={"e0": "forecast", "history": {2020: 70}}))
    first = result.to_pandas("indicators").iloc[0]
    assert (first.e0_female, first.e0_male) == pytest.approx((72.5, 67.5), abs=0.002)
    assert "mortality.history has no sex" in result.warnings[0]


def test_a_fitted_history_that_runs_past_the_start_keeps_its_years():
    history = dict(
        zip(range(2016, 2026), [3.4, 3.3, 3.1, 3.1, 3, 2.7, 2.6, 2.3, 2.2, 2], strict=True)
    )
    settings = country("a", fertility=None, uncertainty={"fertility": {"history": history}})
    found = total(cohortcast.run(settings), "tfr", "indicators")[0, :6]
    assert_allclose(found, [*history.values()][4:])


@pytest.mark.parametrize(
    ("section", "settings", "said"),
    [
        ("fertility", {"tfr": "forecast"}, "needs fertility.history"),
        ("mortality", {"e0": "forecast"}, "needs mortality.history"),
        ("migration", {"rate": "forecast"}, "needs migration.history"),
        ("fertility", {"tfr": 2, "history": {2019: 2}}, "fertility.history"),
        ("mortality", {"e0": 70, "history": {2019: 70}}, "mortality.history"),
        ("migration", {"history": {2019: 0.01}}, "migration.history"),
        ("fertility", {"tfr": "forecast", "history": {2019: 2100}}, "fertility.history"),
        ("fertility", {"tfr": "forecast", "history": {2019: 0}}, "fertility.history"),
        ("fertility", {"tfr": "forecast", "history": {2019: 0.06}}, "fertility.history"),
        ("fertility", {"tfr": "forecast", "history": {19: 2}}, "fertility.history"),
        ("fertility", {"tfr": "forcast", "history": {2019: 2}}, "forecast"),
        ("mortality", {"e0": "forecast", "history": {2019: 0.008}}, "mortality.history"),
        ("mortality", {"e0": "forecast", "history": {2019: 840}}, "mortality.history"),
        ("migration", {"rate": "forecast", "history": {2019: 3.1}}, "scale = 0.001"),
        ("migration", {"rate": "forecast", "history": {2019: -25000}}, "scale = 0.001"),
        ("migration", {"net": "forecast", "history": {2019: 0.01}}, "migration.net"),
        ("fertility", {"tfr": 2, "mean_age": 45}, "fertility.mean_age"),
        ("fertility", {"tfr": 2, "mean_age": 30, "pattern": "un-arab"}, "fertility.mean_age"),
    ],
)
def test_bad_input_is_refused_by_name(section, settings, said):
    with pytest.raises(InputError, match=said):
        cohortcast.run(country("a", **{section: settings}))


@pytest.mark.parametrize(("tfr", "age", "e0"), [(0.7, 38, 99), (1.4, 31, 85), (8.5, 22, 21)])
def test_the_modern_patterns_meet_their_levels(tfr, age, e0):
    settings = country("a", fertility={"tfr": tfr, "mean_age": age}, open_age=100)
    result = cohortcast.run(settings | {"mortality": {"e0": e0, "pattern": "modern"}})
    first = result.to_pandas("indicators").iloc[0]
    found = first[["tfr", "mean_age_of_childbearing", "e0_female", "e0_male"]].astype(float)
    assert_allclose(found, [tfr, age, e0, e0], atol=0.01)


def test_a_scenarios_pattern_and_mean_age_replace_each_other():
    older, modern = {"tfr": 2, "pattern": "un-arab"}, {"tfr": 2, "mean_age": 33}
    for main, other in [(older, modern), (modern, older)]:
        result = cohortcast.run(country(fertility=main, scenarios={"other": {"fertility": other}}))
        alone = cohortcast.run(country(fertility=other))
        assert_allclose(total(result, scenario="other"), total(alone))


def test_the_modern_patterns_halve_the_error_against_the_un():
    settings = wpp.projection_2024() | {"end": 2071, "output": {"tables": ["population"]}}
    regions = list(settings["base"]["population"].region.unique())
    e0 = wpp.read("wpp2024", "e0_annual", "e0", regions=regions, years=range(2024, 2072))
    theirs = wpp.read("wpp2024", "published_population_5y", "median", regions=regions, years=[2070])
    theirs = dense(theirs.astype({"region": str, "sex": str}), "median", "region", "sex", "age")
    errors = {}
    for pattern in (None, "modern"):
        settings["fertility"]["pattern"] = pattern
        result = cohortcast.run(settings | {"mortality": {"e0": e0, "pattern": pattern}})
        keys = "region", "year", "sex", "age"
        ours = dense(result["population"], "population", *keys, year=[2070, 2071]).mean(axis=1)
        ratios = [
            ours[..., :n].sum(axis=(1, 2)) / theirs[..., :n].sum(axis=(1, 2)) for n in (21, 3)
        ]
        errors[pattern] = 100 * np.median(np.abs(np.array(ratios) - 1), axis=1)
        print(
            pattern,
            "all and 0-14:",
            errors[pattern],
            np.array(ratios)[:, sorted(regions).index("410")],
        )
    assert (errors["modern"] < [1, 2]).all()
    assert (errors["modern"] < 0.6 * errors[None]).all()


def test_every_country_from_its_history_lies_within_the_uns_intervals():
    result = cohortcast.run(countries.from_history(output={"tables": ["totals"]}))
    ours = total(result, year=[2050, 2100])
    median, low, high = (
        countries.by_country("published_total_annual", name, [2050, 2100])[..., 0]
        for name in ("median", "lo80", "hi80")
    )
    inside = ((low < ours) & (ours < high))[total(result)[:, 0] > 1e6].mean(axis=0)
    print("billions:", ours.sum(axis=0) / 1e9, "the UN's:", median.sum(axis=0) / 1e9, inside)
    assert (inside > 0.95).all()
    assert_allclose(ours.sum(axis=0), median.sum(axis=0), 0.02)

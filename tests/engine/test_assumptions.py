"""TFR, life expectancy, migrant totals, variants, grids and the indicators that show them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import cells, total
from tests.tables import SEXES, assert_books_balance, country, dense, tidy, tree

OWN_MX = tidy("mx", 0.002 + 1e-4 * np.exp(0.085 * np.arange(0, 85, 5)), age=range(0, 85, 5))


def indicator(result, name, **chosen):
    return total(result, name, "indicators", **chosen)


@pytest.mark.parametrize("pattern", ["coale-demeny-north", "un-south-asian", OWN_MX])
@pytest.mark.parametrize("step", [1, 5])
def test_paths_of_tfr_and_e0_are_met_and_steps_take_their_mean(pattern, step):
    e0 = tidy("e0", [[50, 46], [70, 62]], year=[2020, 2030], sex=SEXES)
    result = cohortcast.run(country("a", step=step, mortality={"e0": e0, "pattern": pattern}))
    gone = np.minimum(np.arange(0, 11, step)[:, None] + np.arange(step), 10).mean(axis=1) / 10
    assert_allclose(indicator(result, "tfr")[0], 3 - 0.5 * gone)
    assert_allclose(indicator(result, "e0_female")[0], 50 + 20 * gone, atol=1e-3)
    assert_allclose(indicator(result, "e0_male")[0], 46 + 16 * gone, atol=1e-3)
    assert_books_balance(result)


def test_a_period_holds_throughout_and_an_ancestors_rates_are_inherited():
    tfr = tidy("tfr", [[2, 4], [1, 1]], region=["top", "b"], year=[2020, 2025])
    tfr = tfr.append_column("year_width", [[5] * 4])
    result = cohortcast.run(
        country(fertility={"tfr": tfr}, regions={"tree": tree(a="top", b="top")})
    )
    assert_allclose(indicator(result, "tfr")[:2], [[2] * 5 + [4] * 6, [1] * 11])


def test_indicators_follow_from_the_population_table():
    result = cohortcast.run(country("a", output={"ages": "single"}))
    people = cells(result)[0, 3]
    both = people.sum(axis=0)
    expected = {
        "percent_5_14": 100 * both[5:15].sum() / both.sum(),
        "percent_women_15_49": 100 * people[0, 15:50].sum() / people[0].sum(),
        "sex_ratio": 100 * people[1].sum() / people[0].sum(),
        "child_woman_ratio": both[:5].sum() / people[0, 15:50].sum(),
        "dependency_ratio": both.sum() / both[15:65].sum() - 1,
        "median_age": np.interp(both.sum() / 2, np.cumsum(both), np.arange(1, 82)),
        "grr": 2.85 / 2.05,
        "crude_death_rate": 1000 * total(result, "deaths")[0, 3] / total(result)[0, 3:5].mean(),
    }
    assert {name: indicator(result, name)[0, 3] for name in expected} == pytest.approx(expected)


def test_life_tables_agree_with_the_indicators():
    result = cohortcast.run(
        country(
            regions={"tree": tree(a="top", b="top")},
            output={"tables": ["life_tables", "indicators"]},
        )
    )
    ex, lx = (
        dense(result["life_tables"], name, "region", "year", "sex", "age") for name in ("ex", "lx")
    )
    assert_allclose(ex[..., 0], 68, atol=1e-3)
    assert_allclose(
        indicator(result, "under_five_mortality"), 1000 * (1 - lx[..., 5] @ [1, 1.05] / 2.05), 1e-6
    )


@pytest.mark.parametrize("timing", ["end", "even"])
@pytest.mark.parametrize(
    "pattern", [None, "western-standard", tidy("share", [1, 6, 2], age=[0, 15, 40])]
)
def test_migrant_totals_are_shared_out_and_add_back(pattern, timing):
    result = cohortcast.run(country(migration={"net": -1000, "timing": timing, "pattern": pattern}))
    size = total(result)[:, :1]
    assert_allclose(
        total(result, "net_migration")[:, :-1],
        np.broadcast_to(-1000 * size / size.sum(), (2, 10)),
        1e-12,
    )


def test_an_ancestors_migrants_include_those_of_its_regions():
    net = tidy("net", [100, 70], region=["top", "a"])
    result = cohortcast.run(
        country(migration={"net": net}, regions={"tree": tree(a="top", b="top")})
    )
    assert_allclose(total(result, "net_migration")[:, 0], [70, 30, 100])


def test_boys_come_with_their_mothers_and_not_with_men():
    settings = country("a", end=2021)
    gain = cells(
        cohortcast.run(settings | {"migration": {"net": tidy("net", [100, 1000], sex=SEXES)}})
    )
    gain = (gain - cells(cohortcast.run(settings)))[0, 1]
    assert_allclose(gain.sum(axis=1), [100, 1000])
    assert gain[1, :3].sum() == pytest.approx(gain[0, :3].sum(), rel=0.3)


@pytest.mark.parametrize("pattern", [None, "fundamental"])
def test_a_rate_of_migration_is_per_person_at_the_start_of_a_year(pattern):
    result = cohortcast.run(
        country(migration={"rate": 0.01, "pattern": pattern, "rate_of": "same-age"})
    )
    assert_allclose(total(result, "net_migration")[:, :-1], 0.01 * total(result)[:, :-1])


def test_no_migration_is_zero_migration_and_migrants_reach_an_empty_place():
    assert cohortcast.run(country())["totals"].equals(
        cohortcast.run(country(migration={"net": 0}))["totals"]
    )
    empty = {"population": tidy("population", 0, sex=SEXES, age=range(0, 85, 5))}
    assert total(cohortcast.run(country(base=empty, migration={"net": 100})))[
        0, 1
    ] == pytest.approx(100)


def test_the_uns_variants():
    names = [
        "low",
        "high",
        "constant-fertility",
        "instant-replacement",
        "zero-migration",
        "constant-mortality",
        "no-change",
        "momentum",
    ]
    result = cohortcast.run(
        country("a", variants=names, mortality={"e0": {2020: 60, 2030: 70}}, migration={"net": 50})
    )

    def of(name, scenario):
        return indicator(result, name, scenario=scenario)[0]

    gap = np.repeat([0.25, 0.4, 0.5], [5, 5, 1])
    assert_allclose(
        [of("tfr", "low"), of("tfr", "high")], [of("tfr", "main") - gap, of("tfr", "main") + gap]
    )
    assert_allclose([of("tfr", "constant-fertility"), of("tfr", "no-change")], 3)
    assert_allclose([of("nrr", "instant-replacement"), of("nrr", "momentum")], 1)
    assert_allclose([of("e0_male", name) for name in names[-3:]], 60, atol=1e-3)
    migrants = dense(result["totals"], "net_migration", "scenario", year=2020)
    assert_allclose(
        migrants,
        [0 if name in ("zero-migration", "momentum") else 50 for name in sorted(["main", *names])],
    )


@pytest.mark.parametrize("regions", [None, {"tree": tree(a="top", b="top")}])
def test_a_grid_gives_what_each_of_its_scenarios_gives_alone(regions):
    grid = {"tfr_shift": [-0.5, 0], "e0_shift": [0, 2], "migration_scale": [1, 3]}
    result = cohortcast.run(country(grid=grid, migration={"net": 40}, regions=regions))
    alone = country(
        fertility={"tfr": {2020: 2.5, 2030: 2}},
        mortality={"e0": 70},
        migration={"net": 120},
        regions=regions,
    )
    assert len(set(result["totals"]["scenario"].to_pylist())) == 9
    assert_allclose(
        cells(result, scenario="tfr_shift=-0.5, e0_shift=2, migration_scale=3"),
        cells(cohortcast.run(alone)),
        1e-12,
    )


def test_scenarios_by_column_and_by_section_agree():
    by_column = cohortcast.run(
        country(fertility={"tfr": tidy("tfr", [3, 2], scenario=["main", "small"])})
    )
    by_section = cohortcast.run(
        country(fertility={"tfr": 3}, scenarios={"small": {"fertility": {"tfr": 2}}})
    )
    assert by_column["population"].equals(by_section["population"])


def test_check_foretells_the_rows_of_every_table():
    settings = country(
        regions={"tree": tree(a="top", b="top")},
        variants=["low"],
        uncertainty={"draws": 20, "measures": ["age-sex", "tfr"], "baseline": "main", "peak": True},
        labour={"participation": 0.6},
        output={"years": [2025, 2030], "ages": [0, 15, 65]},
    )
    result = cohortcast.run(settings)
    assert dict(cohortcast.check(settings).size.table_rows) == {
        name: len(result[name]) for name in result
    }

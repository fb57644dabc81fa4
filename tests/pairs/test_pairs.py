"""Every pair of features keeps what must always hold, or is refused by name."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import OFF
from tests.pairs.features import FEATURES, PAIRS, REFUSED, combined, in_groups, merged
from tests.tables import assert_books_balance, dense, tree

WORKING = [pair for pair in PAIRS if frozenset(pair) not in REFUSED]
KEYS = ["scenario", "region", "year"]
MEASURES = ["population", "births", "deaths", "net_migration", "tfr", "e0_both", "median_age"]


def pairs(*, without="", needing="", every=1):
    """`every` thins them, where neither feature is what the rule is about."""
    left_out, wanted = set(without.split(", ")), set(needing.split(", ")) - {""}
    chosen = [
        pair for pair in WORKING if not left_out & {*pair} and (not wanted or wanted & {*pair})
    ]
    return pytest.mark.parametrize("pair", chosen[::every], ids=" + ".join)


@functools.cache
def run(*names):
    return cohortcast.run(combined(*names))


def differ(one, other):
    return one.tables != other.tables or any(not one[name].equals(other[name]) for name in one)


def totals(result, column="population", **chosen):
    return dense(result["totals"], column, *KEYS, **chosen)


@pytest.mark.parametrize("pair", sorted(set(PAIRS) - set(WORKING)), ids=" + ".join)
def test_what_has_no_meaning_is_refused_by_check_and_run_alike(pair):
    for call in (cohortcast.check, cohortcast.run):
        with pytest.raises(
            cohortcast.InputError, match=r"cannot be used|needs|only|contradict|own"
        ):
            call(combined(*pair))


@pairs()
def test_the_books_balance_and_neither_feature_is_ignored(pair):
    result = run(*pair)
    assert_books_balance(result)
    is_told = any("gives no migration" in text for text in result.warnings)
    assert is_told or all(differ(result, run(name)) for name in pair)
    assert dict(cohortcast.check(combined(*pair)).size.table_rows) == result.rows


@pairs(without="chance, own draws, whole persons")
def test_without_errors_each_draw_is_the_central_path(pair):
    off = {"growth": {"enabled": False}} if "censuses alone" in pair else OFF
    uncertainty = {"draws": 1, "measures": [*MEASURES, "age-sex"], **off}
    drawn = cohortcast.run(merged(combined(*pair), {"uncertainty": uncertainty}))
    intervals, central = drawn.to_pandas("intervals"), run(*pair)
    people = totals(central)
    for name in MEASURES:
        table = "totals" if name in central["totals"].column_names else "indicators"
        found, expected = (
            dense(intervals, "median", *KEYS, measure=name),
            dense(central[table], name, *KEYS),
        )
        rounding = 1e-6 * people.max() if table == "totals" else 0
        assert_allclose(found, expected, 1e-4, rounding, err_msg=name)
    cells = dense(intervals, "median", *KEYS, "sex", "age", measure="age-sex")
    assert_allclose(
        cells, dense(central["population"], "population", *KEYS, "sex", "age"), 1e-4, 1e-3
    )
    assert (
        dense(intervals, "lo95", *KEYS, measure="population")[..., 0] == totals(drawn)[..., 0]
    ).all()


# A parent controls each group apart, and each is fitted apart, so those rightly differ.
@pairs(
    without="hiv, stages, chance, rup, parent, earlier, births, censuses alone, whole persons",
    every=2,
)
def test_groups_with_equal_rates_change_nothing(pair):
    settings = merged(combined(*pair), {"uncertainty": {"draws": 17, "measures": MEASURES}})
    whole = cohortcast.run(settings)
    base = {"population": in_groups(settings["base"]["population"])}
    split = cohortcast.run(merged(settings, {"base": base, "groups": {}}))
    for table in {"totals", "indicators", "derived"} & {*whole.tables}:
        for name in whole[table].column_names[5 if table == "derived" else 4 :]:
            assert_allclose(split[table][name], whole[table][name], 1e-6, 1e-5, err_msg=name)
    assert_allclose(split["intervals"]["hi80"], whole["intervals"]["hi80"], 1e-4, 0.3)
    by_group = dense(split["group_totals"], "population", *KEYS, "group", region=["a", "b", "top"])
    assert_allclose(by_group.sum(axis=-1), totals(whole, region=["a", "b", "top"]))


@pairs(without="held_out, control, earlier, censuses alone, whole persons, births", every=3)
def test_people_who_are_added_and_held_out_change_nobody_else(pair):
    settings = merged(combined(*pair), {"step": combined(*pair).get("step", 1)})
    # Split alike, so that the two bases differ by those people alone.
    ages = {"ages": "single"} if settings["step"] == 1 else {}
    cells = cohortcast.run(merged(settings, {"output": ages})).to_pandas("population")
    cells = cells.query("scenario == 'main' and year == 2020 and region in ['a', 'b']")
    cells = cells[["region", "sex", "age", "population"]]
    extra = cells.assign(population=500.0 * (cells.age == 20))
    both = cells.assign(population=cells.population + extra.population)
    held = cohortcast.run(merged(settings, {"base": {"population": both, "held_out": extra}}))
    regions = {"region": ["a", "b"]}
    assert_allclose(totals(held, **regions), totals(run(*pair), **regions) + 1000, 1e-9)
    for name in ("births", "deaths"):
        assert_allclose(totals(held, name, **regions), totals(run(*pair), name, **regions), 1e-9)


@pairs(without="shares, whole persons, earlier, censuses alone, births, chance, own draws", every=3)
def test_a_level_without_rates_changes_nothing(pair):
    deeper = tree(a="north", north="top", b="top")
    result = cohortcast.run(merged(combined(*pair), {"regions": {"tree": deeper}}))
    assert_allclose(totals(result, region=["a", "b", "top"]), totals(run(*pair)), 1e-9)


@pairs(needing="variants")
def test_low_is_below_main_and_high_above(pair):
    low, main, high = (
        totals(run(*pair), scenario=its)[0, :, -1] for its in ("low", "main", "high")
    )
    assert (low < main).all()
    assert (main < high).all()


@pairs(needing="flows, internal, rate, control, parent, rup, age-reached", without=(
    "step, net, gross, even, hiv, stages, variants, grid, scenario, held_out, earlier, births,"
    " censuses alone, whole persons, shares, forecast, chance, own draws"
))  # fmt: skip
def test_a_run_that_is_restarted_from_its_own_result_goes_on_as_before(pair):
    settings = merged(combined(*pair), {"output": {"ages": "single"}})
    long = cohortcast.run(settings)
    cells = long.to_pandas("population").query("year == 2026 and region != 'top'")
    base = {"population": cells[["region", "sex", "age", "population"]]}
    rest = cohortcast.run(merged(settings, {"start": 2026, "base": base}))
    assert_allclose(totals(rest), totals(long)[..., 6:], 1e-9)


@pytest.mark.parametrize("name", ["flows", "rate", "gross", "internal", "net"])
def test_five_year_steps_are_close_to_yearly_ones_in_every_cell(name):
    yearly, coarse = (
        dense(run(*names)["population"], "population", "region", "sex", "age", year=2025)
        for names in ([name], [name, "step"])
    )
    # Within a jagged group the two spread people differently, most of all at the ends of life.
    assert np.abs(coarse / yearly - 1)[..., 1:-2].max() < 0.1
    assert_allclose(coarse.sum(axis=(1, 2)), yearly.sum(axis=(1, 2)), 0.01)


@pytest.mark.parametrize(
    "more",
    [
        ("control", "hiv", "flows"),
        ("parent", "hiv", "internal", "own draws"),
        ("control", "step", "chance"),
    ],
)
def test_many_at_once(more):
    settings = combined("variants", "net", "labour", "urban", "shares", "held_out", *more)
    result = cohortcast.run(merged(settings, {"uncertainty": {"draws": 17}}))
    assert_books_balance(result)
    people = result.to_pandas("intervals").query("measure == 'population' and year == 2030")
    central = result.to_pandas("totals").query("year == 2030").merge(people, on=KEYS[:2])
    assert central.population.between(central.lo95, central.hi95).all()


def test_every_feature_is_in_a_working_pair():
    assert {name for pair in WORKING for name in pair} == set(FEATURES)

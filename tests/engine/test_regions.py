"""Trees, controls, moves, shares, censuses alone and whole persons."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import OFF, cells, draws, total
from tests.tables import SEXES, assert_books_balance, country, dense, tidy, tree

TREE = tree(a="n", b="n", c="s", d="s", n="top", s="top")
AGES = range(0, 85, 5)
RAW = {"tables": ["totals", "population", "regions", "draws"]}


def four(control=None, **more):
    tfr = tidy("tfr", [1.5, 4, 2, 3, 2.2, 2.6], region=[*"abcd", "n", "top"])
    return country(
        "abcd", regions={"tree": TREE, "control": control}, **{"fertility": {"tfr": tfr}} | more
    )


def test_a_parents_rates_come_from_summed_events_and_exposures():
    output = {"ages": "single", "tables": ["population", "births", "indicators"]}
    result = cohortcast.run(
        four(output=output, mortality={"e0": tidy("e0", [50, 80, 60], region=["a", "b", "s"])})
    )
    women = cells(result, region="n")[0, :2, 0].mean(axis=0)
    births = dense(result["births"], "births", "age", region="n", year=2020)
    assert total(result, "tfr", "indicators", region="n")[0, 0] == pytest.approx(
        (births / women).sum()
    )
    assert 58 < total(result, "e0_male", "indicators", region="n")[0, 0] < 66
    assert total(result, "e0_male", "indicators", region="s")[0, 0] == pytest.approx(60, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("keys", [{}, {"sex": SEXES}, {"sex": SEXES, "age": [0, 15, 65]}])
def test_given_totals_are_met_at_every_level_until_their_last_year(keys, seed):
    shape = (2, *map(len, keys.values()))
    a, rest_of_n, s = np.random.default_rng(seed).uniform(1, 2, (3, *shape)) * 3e5 / np.prod(shape)
    targets = np.array([a, a + rest_of_n, a + rest_of_n + s])
    control = tidy("population", targets, region=["a", "n", "top"], year=[2023, 2027], **keys)
    result = cohortcast.run(four(control, output={"ages": [0, 15, 65]}))
    found = cells(result, region=["a", "n", "top"]).sum(axis=tuple(range(2 + len(keys), 4)))
    assert_allclose(found[:, [3, 7]], targets, 1e-12)
    assert_allclose(found[:, 5], targets.mean(axis=1), 1e-12)
    assert_allclose(found[:, 1], found[:, 0] + (targets[:, 0] - found[:, 0]) / 3, 1e-12)
    assert not total(result, "adjustment")[:, 7:-1].any()
    assert_books_balance(result)


def test_children_add_up_to_their_parents_own_projection_in_every_draw():
    uncertainty, migration = {"draws": 40}, {"net": tidy("net", [500], region=["top"])}
    result = cohortcast.run(
        four("parent", uncertainty=uncertainty, output=RAW, migration=migration)
    )
    alone = country(
        fertility={"tfr": 2.6},
        uncertainty=uncertainty,
        output={"tables": ["population", "draws"], "ages": "single"},
        migration=migration,
    )
    # Single ages are split region by region, so the nation must start from their sum.
    split = cells(cohortcast.run(four(output={"ages": "single"})), region="top")[:, 0]
    base = tidy("population", split, region=["top"], sex=SEXES, age=range(81))
    alone = cohortcast.run(alone | {"base": {"population": base}})
    assert_allclose(total(result, region="top")[0], cells(alone).sum(axis=(0, 2, 3)), 1e-12)
    assert_allclose(draws(result, region="top"), draws(alone), 1e-5)
    assert np.abs(total(result, "adjustment")[:, :-1]).min() > 1
    assert_books_balance(result)


def test_given_totals_steer_the_draws_and_leave_their_spread():
    control = tidy("population", 9e5, region=["top"], year=[2030])
    free, steered = (
        draws(cohortcast.run(four(its, uncertainty={"draws": 500}, output=RAW)), region="top")[
            0, -1
        ]
        for its in (None, control)
    )
    assert np.median(steered) == pytest.approx(9e5, rel=3e-3)
    assert steered.std() / 9e5 == pytest.approx(free.std() / free.mean(), rel=0.05)


@pytest.mark.parametrize("value", ["people", "rate"])
@pytest.mark.parametrize("keys", [{}, {"sex": SEXES}, {"sex": SEXES, "age": [0, 20, 40]}])
def test_moves_conserve_people_in_every_cell_and_draw(value, keys):
    size = (600 / np.prod([len(its) for its in keys.values()])) if value == "people" else 0.01
    flows = tidy(value, size, origin=["a"], destination=["b", "c"], **keys)
    uncertainty = OFF | {"draws": 17, "measures": ["population", "net_migration"]}
    settings = four(fertility={"tfr": 2}, uncertainty=uncertainty, output=RAW)
    closed, result = (
        cohortcast.run(settings | {"migration": its}) for its in (None, {"flows": flows})
    )
    assert_allclose(cells(result, region="top"), cells(closed, region="top"), 1e-12)
    moved = 600 if value == "people" else 0.01 * total(closed)[0, 1]
    assert_allclose(total(result, "net_migration")[:4, 0], [-2 * moved, moved, moved, 0], atol=1e-8)
    assert_allclose(draws(result)[..., -1], total(result), 1e-5)
    assert_allclose(
        draws(result, "net_migration")[..., 0], total(result, "net_migration"), atol=0.1
    )
    assert_books_balance(result)


def test_more_movers_than_people_empty_a_region_with_a_warning():
    result = cohortcast.run(
        four(migration={"flows": tidy("people", 1e6, origin=["a"], destination=["b"])})
    )
    assert "emigrants were not there" in result.warnings[0]
    assert_books_balance(result)


def test_net_internal_migration_is_balanced_to_zero():
    result = cohortcast.run(
        four(migration={"internal": tidy("internal", [300, 100, -200, 0], region="abcd")})
    )
    assert_allclose(
        total(result, "net_migration")[:, 3], [225, 75, -300, 0, 300, -300, 0], atol=1e-8
    )
    assert "sums to 200.0" in result.warnings[0]


def test_a_parents_own_projection_sees_the_moves_across_its_border():
    flows = {"flows": tidy("people", 500, origin=["a"], destination=["c"])}
    closed, moved = (
        total(cohortcast.run(four("parent", migration=its)), region="n")[0, 1]
        for its in (None, flows)
    )
    assert moved - closed == pytest.approx(-500, rel=0.02)


def test_those_held_out_neither_age_nor_die():
    students = tidy("population", 1000, region="a", sex=SEXES, age=[20]).append_column(
        "age_width", [[5, 5]]
    )
    settings = country("a", uncertainty=OFF | {"draws": 1})
    base = dense(settings["base"]["population"], "population", "sex", "age")
    result = cohortcast.run(settings | {"base": settings["base"] | {"held_out": students}})
    base[:, 4] -= 1000
    rest = cells(
        cohortcast.run(country(base={"population": tidy("population", base, sex=SEXES, age=AGES)}))
    )
    gap = (cells(result) - rest)[0, 10]
    assert_allclose(gap[:, 4], 1000, 1e-6)
    assert np.abs(gap[:, 6]).max() < 2
    assert_allclose(total(result, "median", "intervals"), total(result), 1e-6)
    assert_books_balance(result)


@pytest.mark.parametrize("method", ["constant", "shift-share", "share-of-growth", "fading-trend"])
@pytest.mark.parametrize("seeded", [False, True])
def test_shares_meet_both_margins(method, seeded):
    random = np.random.default_rng(0)
    past = random.uniform(1, 1.2, (4, 2, 2)) * [[15e3], [19e3]]
    shares = {
        "method": method,
        "population": tidy("population", past, region="abcd", year=[2010, 2020], sex=SEXES),
    }
    shares["seed"] = (
        tidy("population", random.uniform(1, 2, (4, 2, 17)), region="abcd", sex=SEXES, age=AGES)
        if seeded
        else None
    )
    uncertainty = {"draws": 20, "measures": ["population", "tfr"]}
    result = cohortcast.run(
        country(["top"], regions={"tree": TREE}, shares=shares, uncertainty=uncertainty, output=RAW)
    )
    whole = cohortcast.run(
        country(["top"], uncertainty=uncertainty, output={"tables": ["population", "draws"]})
    )
    assert_allclose(cells(result)[:4].sum(axis=0), cells(whole)[0], 1e-9)
    assert_allclose(draws(result)[:4].sum(axis=0), draws(whole)[0], 1e-5)
    assert np.isnan(total(result, "births")[:6]).all()
    before, now = (past / past.sum(axis=0)).swapaxes(0, 1)
    found = cells(result)[:4, -1].sum(axis=-1)
    grown = past[:, 1] + np.diff(past, axis=1)[:, 0] / np.diff(past.sum(axis=0), axis=0) * (
        past[:, 1].sum(axis=0) * (found.sum(axis=0) / cells(whole)[0, 0].sum(axis=-1) - 1)
    )
    faded = now * (1 + ((now / before) ** 0.1 - 1) * (1 - 15 / 80)) ** 10
    expected = {
        "constant": now,
        "shift-share": 2 * now - before,
        "share-of-growth": grown,
        "fading-trend": faded,
    }[method]
    assert_allclose(found / found.sum(axis=0), expected / expected.sum(axis=0), 1e-8)
    assert_books_balance(result)


def test_urban_and_rural_add_up_and_grow_apart_as_set():
    urban = {
        "share": 0.3,
        "growth_difference": 0.02,
        "urban_ages": tidy("share", [1, 5, 1], age=[0, 15, 40]),
    }
    result = cohortcast.run(four(urban=urban))
    town, land = (
        dense(result["urban_rural"], name, "region", "year", "sex", "age")
        for name in ("urban", "rural")
    )
    assert_allclose(town + land, cells(result))
    assert_allclose(
        np.log(town[0].sum(axis=(1, 2)) / land[0].sum(axis=(1, 2))),
        np.log(3 / 7) + 0.02 * np.arange(11),
        1e-7,
    )
    assert town[0, 0, 0, 4] / land[0, 0, 0, 4] > 2 * town[0, 0, 0, 0] / land[0, 0, 0, 0]


@pytest.mark.parametrize(("step", "gap"), [(1, 10), (1, 7), (5, 10), (5, 3)])
def test_censuses_alone_continue_half_the_growth_with_wider_intervals_for_small_areas(step, gap):
    people = (9000 - 100 * np.array(AGES)) * np.array([0.002, 1])[:, None, None]
    base = {"population": tidy("population", people, region="ab", sex=SEXES, age=AGES)}
    base["earlier"] = tidy(
        "population",
        people * np.exp(-0.02 * gap),
        year=[2020 - gap],
        region="ab",
        sex=SEXES,
        age=AGES,
    )
    result = cohortcast.run(
        {"start": 2020, "end": 2030, "step": step, "base": base, "uncertainty": {"draws": 5000}}
    )
    assert_allclose(total(result)[:, -1] / total(result)[:, 0], np.exp(0.1))
    spread = (
        np.log(total(result, "hi80", "intervals") / total(result, "lo80", "intervals"))[:, -1]
        / 2
        / 1.2816
    )
    assert_allclose(spread, 0.027 * np.sqrt(10 * (1 + 1900 / total(result)[:, 0])), 0.05)
    assert np.isnan(total(result, "births")).all()


def test_an_earlier_census_gives_back_the_migrants_that_made_the_base():
    steady = {"fertility": {"tfr": 2}, "output": {"ages": "single"}}
    net = tidy("net", 20.0 * (np.arange(81) < 55), region="a", sex=SEXES, age=range(81))
    past = cells(cohortcast.run(country("a", migration={"net": net}, **steady)))
    base = {"population": tidy("population", past[0, 7], sex=SEXES, age=range(81))}
    base["earlier"] = tidy("population", past[0, 0], year=[2013], sex=SEXES, age=range(81))
    result = cohortcast.run(country(base=base, migration={"residual": "counts"}, **steady))
    assert total(result, "net_migration")[0, 0] == pytest.approx(2200, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_whole_persons_still_add_up_and_balance(seed):
    settings = four(seed=seed, migration={"net": 33.3})
    exact, result = (
        cohortcast.run(settings | {"output": {"whole_persons": its}}) for its in (False, True)
    )
    assert not (cells(result) % 1).any()
    assert np.abs(cells(result) - cells(exact)).max() < 1
    assert not np.nan_to_num(total(result, "deaths") % 1).any()
    assert_allclose(cells(result, region="top")[0], cells(result)[:4].sum(axis=0), 0)
    assert_books_balance(result, tolerance=0)


def test_rows_of_a_parent_in_the_base_are_not_counted_twice():
    settings = four()
    people = dense(settings["base"]["population"], "population", "region", "sex", "age")
    top = tidy("population", people.sum(axis=0), region=["top"], sex=SEXES, age=AGES)
    with_top = {"population": pa.concat_tables([settings["base"]["population"], top])}
    assert cohortcast.run(settings | {"base": with_top})["totals"].equals(
        cohortcast.run(settings)["totals"]
    )

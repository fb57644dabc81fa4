"""Ensembles: the generator, the fast kernel against the reference, and what is reported of them."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cohortcast
from cohortcast_kernel.lanes import LANES, in_lanes
from cohortcast_kernel.noise import counts, generator
from cohortcast_kernel.noise.errors import Process, Sources, errors
from tests import reference
from tests.engine.cases import OFF, Case, draws, total
from tests.tables import SEXES, country, dense, tidy, tree

RAW = {"tables": ["totals", "indicators", "intervals", "draws"]}


def simulated(codes, stream, years, count, initial=0.0, sigma=1.0, phi=0.0, seed=1):
    process = Process(*(np.full(len(codes), float(x)) for x in (initial, sigma, phi, 0, 0, 0)))
    sources = Sources(generator.region_keys(seed, codes)[:, None].copy(), np.ones((len(codes), 1)))
    return errors(process, sources, stream, years, range(-(-count // LANES) * LANES))[
        ..., :count
    ].astype(float)


def test_shocks_are_normal_out_to_four_sigma():
    z = simulated(list("abcdefgh"), 0, range(2000, 2050), 25_000).ravel()
    error = 4 / np.sqrt(len(z))
    assert_allclose(
        [z.mean(), z.var(), stats.skew(z), stats.kurtosis(z)], [0, 1, 0, 0], atol=5 * error
    )
    for sigmas in (1, 2, 3, 4):
        expected = len(z) * stats.norm.sf(sigmas)
        assert_allclose(
            [(z > sigmas).sum(), (z < -sigmas).sum()], expected, atol=4 * np.sqrt(expected)
        )


def test_shocks_are_independent_across_draws_regions_years_streams_and_seeds():
    codes = [f"{number:05}" for number in range(1001, 1017)]
    z = np.array(
        [
            [simulated(codes, stream, range(2000, 2016), 4096, seed=seed) for stream in range(3)]
            for seed in (1, 2)
        ]
    )
    for axis in range(z.ndim):
        for lag in (1, 2, 16)[: 1 + (z.shape[axis] > 2) + (z.shape[axis] > 16)]:
            one, other = (
                np.moveaxis(z, axis, 0)[:-lag].ravel(),
                np.moveaxis(z, axis, 0)[lag:].ravel(),
            )
            for power in (1, 2):
                assert abs(np.corrcoef(one**power, other**power)[0, 1]) < 4 / np.sqrt(len(one))
    pairs = np.corrcoef(z.reshape(-1, 4096))[np.triu_indices(z.size // 4096, 1)]
    assert np.abs(pairs).max() < 5.7 / 64


@pytest.mark.parametrize("phi", [0.9, 1])
def test_variances_follow_the_ar1_closed_form(phi):
    x, t = simulated(["a"], 0, range(2000, 2040), 100_000, 0.08, 0.05, phi)[0], np.arange(1, 41)
    assert_allclose(
        x.var(axis=1), 0.08**2 * phi ** (2 * t) + 0.05**2 * np.cumsum(phi ** (2 * t - 2)), 0.02
    )


@numba.njit
def events(trials, probability, out):
    for draw in range(0, out.shape[1], LANES):
        bits, lanes = generator.random_bits(np.uint64(12345678901234), draw), in_lanes(out, draw)
        lanes[0] = counts.poisson(lanes[0] + trials * probability, bits)
        lanes[1] = counts.binomial(lanes[1] + trials, lanes[1] + probability, bits)


@pytest.mark.parametrize(
    ("trials", "probability"),
    [(0, 0.1), (1, 0.3), (300, 1e-4), (40, 0.9), (99, 0.1), (110, 0.1), (1e5, 0.01), (5, 1)],
)
def test_whole_events_follow_poisson_and_the_binomial(trials, probability):
    out = np.zeros((2, 400_000), np.float32)
    events(float(trials), float(probability), out)
    for found, law in zip(
        out,
        (stats.poisson(trials * probability), stats.binom(int(trials), probability)),
        strict=True,
    ):
        values, seen = np.unique(found, return_counts=True)
        assert np.abs(seen.cumsum() / len(found) - law.cdf(values)).max() < 0.004


@pytest.mark.parametrize(
    ("count", "regions", "years", "timing"),
    [(1, 1, 1, "end"), (17, 3, 4, "even"), (40, 1, 100, "end")],
)
def test_float32_draws_agree_with_the_float64_reference(count, regions, years, timing):
    case, noise = (
        Case.random(count, regions, years, migrants=5),
        {"initial": 0.05, "sigma": 0.04, "phi": 0.95},
    )
    uncertainty = {
        "draws": count,
        "fertility": noise,
        "mortality": noise,
        "migration": noise | {"sigma": 3},
    }
    result = cohortcast.run(
        case.settings("mx", uncertainty=uncertainty, output=RAW, migration={"timing": timing})
    )
    codes, span, central = (
        [f"r{n:03}" for n in range(regions)],
        range(2000, 2000 + years),
        total(result),
    )
    births, deaths, moves = (
        simulated(codes, stream, span, count, 0.05, sigma, 0.95)
        for stream, sigma in enumerate((0.04, 0.04, 3))
    )
    expected = np.empty((regions, years + 1, count))
    for region, draw in np.ndindex(regions, count):
        people = case.base[region]
        expected[region, 0] = people.sum()
        for year in range(years):
            mx, at = case.mx[region, year], (region, year, draw)
            survival = np.array(
                list(
                    map(
                        reference.survival_ratios,
                        mx * np.exp(deaths[at]),
                        reference.coale_demeny_a0(mx[:, 0]),
                    )
                )
            )
            extra = moves[at] / 1000 * min(people.sum(), central[region, year])
            rates = (
                survival,
                case.asfr[region, year] * np.exp(births[at]),
                case.migrants[region, year],
            )
            people = reference.stray(
                reference.un_step(people, *rates, early=0.5 * (timing == "even"))[0], extra
            )
            expected[region, year + 1, draw] = people.sum()
    assert_allclose(draws(result), expected, 2e-5)
    assert_allclose(total(result, "hi95", "intervals"), np.quantile(expected, 0.975, axis=-1), 2e-5)


@pytest.mark.parametrize("convention", ["un-2024", "un-2019", "spectrum-midyear", "rup"])
@pytest.mark.parametrize("net", [300, tidy("net", [-200, 90], sex=SEXES)])
def test_with_no_noise_every_measure_is_the_central_path(convention, net):
    settings = country(
        convention=convention, migration={"net": net}, regions={"tree": tree(a="top", b="top")}
    )
    central = cohortcast.run(settings)
    columns = {
        name: table
        for table in ("totals", "indicators")
        for name in central[table].column_names[4:]
    }
    uncertainty = {"draws": 3, "measures": [*columns, "age-sex"], **OFF}
    intervals = cohortcast.run(settings | {"uncertainty": uncertainty}).to_pandas("intervals")
    for name, table in columns.items():
        found = dense(intervals, "lo95", "region", "year", measure=name)
        assert_allclose(found, total(central, name, table), 2e-4, 1e-4, err_msg=name)
    keys = "region", "year", "sex", "age"
    assert_allclose(
        dense(intervals, "hi80", *keys, measure="age-sex"),
        dense(central["population"], "population", *keys),
        1e-5,
    )


def test_intervals_probabilities_and_differences_are_those_of_the_raw_draws():
    uncertainty = {
        "draws": 203,
        "levels": [50, 99],
        "baseline": "main",
        "peak": True,
        "measures": ["population", "births"],
    }
    uncertainty["thresholds"] = [{"above": 172_000}]
    output = {"tables": ["intervals", "draws", "differences", "probabilities"]}
    settings = country(
        fertility={"tfr": {2020: 2.4, 2030: 0.9}},
        variants=["low"],
        regions={"tree": tree(a="top", b="top")},
    )
    result = cohortcast.run(settings | {"uncertainty": uncertainty, "output": output})
    main, low = (draws(result, scenario=name) for name in ("main", "low"))
    assert_allclose(main[2], main[0] + main[1], 1e-12)
    for table, values, scenario in (
        ("intervals", main, "main"),
        ("differences", low - main, "low"),
    ):
        found = [
            total(result, name, table, scenario=scenario, measure="population")
            for name in ("lo99", "median", "hi50", "mean")
        ]
        assert_allclose(
            found,
            [*np.quantile(values, [0.005, 0.5, 0.75], axis=-1), values.mean(axis=-1)],
            1e-12,
            1e-9,
        )
    assert (low - main)[:, -1].std() < main[:, -1].std(axis=-1).min()
    chances = {
        event: total(result, "probability", "probabilities", scenario="main", event=event)
        for event in ("above", "peaked")
    }
    assert_allclose(chances["above"], (main > 172_000).mean(axis=-1))
    assert_allclose(chances["peaked"][:, 8], (main.argmax(axis=1) <= 8).mean(axis=-1))
    assert 0 < chances["peaked"][2, 8] < 1


@pytest.mark.parametrize("sexes", [[0], [1], [0, 1]])
def test_draws_pass_an_age_that_nobody_survives(sexes):
    case = Case.random(0)
    case.base *= 1e4
    case.survival[:, :, sexes, 78] = 0.0
    uncertainty = {"draws": 3, **OFF}
    result = cohortcast.run(case.settings(uncertainty=uncertainty))
    assert_allclose(total(result, "hi80", "intervals"), total(result), 1e-5)


def test_a_region_gets_the_same_bits_whatever_runs_beside_it():
    codes = [f"{number:03}" for number in range(260)]
    settings = country(
        codes,
        uncertainty={"draws": 1000},
        mortality={"e0": tidy("e0", np.linspace(60, 80, 260), region=codes)},
    )
    one, two = (cohortcast.run(settings, threads=threads) for threads in (1, 2))
    base = settings["base"]["population"].slice(34 * 200, 34)
    alone = cohortcast.run(settings | {"base": {"population": base}})
    for name in one:
        assert one[name].equals(two[name])
        assert one.scan(name, ["200"]).equals(alone[name])


@pytest.mark.parametrize(
    ("setting", "siblings", "cousins"),
    [
        ({}, 0.42, 0.21),
        ({"correlation": 0.8}, 0.8, 0.4),
        ({"ancestor_weights": [0.1, 0.6]}, 0.7, 0.1),
        (None, 0, 0),
    ],
)
def test_shocks_are_correlated_as_set(setting, siblings, cousins):
    regions = None if setting is None else {"tree": tree(a="n", b="n", c="s", n="top", s="top")}
    uncertainty = {"draws": 10_000, "measures": ["tfr"], **(setting or {})}
    result = cohortcast.run(
        country("abc", end=2021, regions=regions, uncertainty=uncertainty, output=RAW)
    )
    logs = np.log(draws(result, "tfr", region=list("abc"))[:, 0])
    assert_allclose(np.corrcoef(logs)[0], [1, siblings, cousins], atol=0.03)
    assert_allclose(logs.std(axis=1), np.hypot(0.078 * 0.973, 0.058), 0.03)


def test_parameters_by_region_and_doubt_about_the_base():
    uncertainty = OFF | {
        "draws": 4000,
        "mortality": {"sigma": tidy("sigma", [0, 0.2], region="ab")},
    }
    uncertainty["base_sigma"] = tidy("base_sigma", [0.05], region="a")
    spread = np.log(draws(cohortcast.run(country(uncertainty=uncertainty, output=RAW)))).std(
        axis=-1
    )
    assert_allclose(spread[0], 0.05, 0.05)
    assert spread[1, 0] < 1e-6 < 0.01 < spread[1, -1]


def test_chance_gives_whole_events_with_the_right_mean_and_spread():
    base = tidy(
        "population", np.array([2, 20_000])[:, None, None], region="ab", sex=SEXES, age=range(81)
    )
    uncertainty = OFF | {
        "draws": 8000,
        "chance": True,
        "measures": ["population", "births", "deaths"],
    }
    result = cohortcast.run(country(base={"population": base}, uncertainty=uncertainty, output=RAW))
    people, births, deaths = (draws(result, name) for name in uncertainty["measures"])
    assert not (people % 1).any()
    assert_allclose(people[:, 1:], (people + births - deaths)[:, :-1])
    assert_allclose(people.mean(axis=-1), total(result), 2e-3)
    assert_allclose(births[:, 0].var(axis=-1), total(result, "births")[:, 0], 0.06)
    assert np.divide(*(people[:, -1].std(axis=-1) / total(result)[:, -1])) == pytest.approx(
        100, rel=0.05
    )


@pytest.mark.parametrize("by_age", [False, True])
def test_users_own_trajectories_are_used_as_they_are(by_age):
    random, count = np.random.default_rng(0), 19
    keys = {"region": "ab", "year": [2020, 2030]} | ({"age": range(0, 85, 5)} if by_age else {})
    shape = (count, *map(len, keys.values()))
    values = {
        "tfr": random.uniform(1, 6, shape),
        "e0": random.uniform(50, 80, shape),
        "net": random.normal(0, 30, shape),
    }
    if by_age:
        values = {
            "asfr": values["tfr"] / 35 * np.isin(range(17), range(3, 10)),
            "mx": values["e0"] / 3000,
            "net": values["net"],
        }

    def sections(chosen, **draw):
        tables = ({name: tidy(name, its[chosen], **draw, **keys)} for name, its in values.items())
        return dict(zip(("fertility", "mortality", "migration"), tables, strict=True))

    result = cohortcast.run(country(**sections(..., draw=range(count)), output=RAW))
    for draw in (0, 7, 18):
        assert_allclose(
            draws(result)[..., draw], total(cohortcast.run(country(**sections(draw)))), 1e-5
        )


def test_lee_carter_from_history_gives_the_path_and_its_spread():
    random, ages = np.random.default_rng(3), np.arange(0, 85, 5)
    b, k = np.linspace(1.6, 0.4, 17), np.cumsum(random.normal(-0.02, 0.03, 40))
    mx = (0.002 + 1e-4 * np.exp(0.085 * ages)) * np.exp(b * k[:, None])
    uncertainty = OFF | {"draws": 4000, "measures": ["infant_mortality"]}
    uncertainty["mortality"] = {"history": tidy("mx", mx, year=range(1980, 2020), age=ages)}
    result = cohortcast.run(country("a", mortality=None, uncertainty=uncertainty, output=RAW))
    central, sigma = (
        np.log(total(result, "infant_mortality", "indicators")[0]),
        np.diff(k).std(ddof=1),
    )
    assert central[10] - central[0] == pytest.approx(10 * 1.6 * np.diff(k).mean(), rel=0.02)
    expected = 1.6 * sigma * np.sqrt(11 + 11**2 / 39)
    assert np.log(draws(result, "infant_mortality")[0, -1]).std() == pytest.approx(
        expected, rel=0.05
    )


def test_migration_noise_from_history_is_half_its_spread():
    history = tidy(
        "rate", [[0.004, -0.004] * 10, [0.1, -0.1] * 10], region="ab", year=range(2000, 2020)
    )
    uncertainty = OFF | {
        "draws": 8000,
        "measures": ["net_migration"],
        "migration": {"history": history},
    }
    result = cohortcast.run(country(end=2021, uncertainty=uncertainty, output=RAW))
    assert_allclose(
        1000 * draws(result, "net_migration")[:, 0].std(axis=-1) / total(result)[:, 0],
        [2.05, 7.5],
        0.03,
    )


def test_a_country_with_100000_draws():
    uncertainty = {"draws": 100_000, "levels": [99.9]}
    result = cohortcast.run(country("a", uncertainty=uncertainty))
    assert not result.warnings
    assert_allclose(total(result, "median", "intervals"), total(result), 2e-3)

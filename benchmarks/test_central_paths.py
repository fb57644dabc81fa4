"""Central paths: the step alone, and whole requests."""

import numpy as np
import pytest

from benchmarks.workloads import (
    AGES,
    COUNT,
    HAZARDS,
    YEARS,
    counties,
    county_job,
    leapfrog,
    request,
)
from cohortcast.embedded import Embedded
from cohortcast_kernel.mortality import survival
from cohortcast_kernel.projection import central, terms
from tests.tables import SEXES, country, tidy

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("rows", [1, YEARS], ids=["constant", "changing every year"])
def test_the_step_alone(race, figure, rows, request):
    survival_terms = HAZARDS * RANDOM.uniform(0.8, 1.2, (COUNT, rows, 1, 1, 1))
    asfr = np.zeros((COUNT, rows, AGES))
    asfr[..., 15:50] = RANDOM.uniform(0.04, 0.07, (COUNT, rows, 1))
    migrants, ratios = RANDOM.normal(0, 1, (COUNT, rows, 2, AGES)), survival(survival_terms)
    rates = terms.Rates(
        asfr=asfr[:, :, None],
        survival_terms=survival_terms[:, :, None],
        multipliers=np.ones((1, 1, 1, 2, AGES)),
        amount=np.ones((1, 1, 1, 1, 2)),
        profile=migrants[:, :, None, None],
        female_share=np.full((1, 1, 1), 0.49),
        early=np.zeros((1, 1)),
        newborns=np.ones((1, 1, 1, 1)),
        transitions=np.empty((1, 1, 0, 2, AGES)),
    )
    by_cell = np.array([[terms.BY_CELL, 0, 0, 0]])
    method = terms.Method(terms.UN_2024, 1, 1, AGES, 15, 50, False, True, by_cell, None)
    paths = central.start_paths(method, np.full((COUNT, 1, 2, AGES), 500.0), YEARS + 1)
    people = paths.people[:, :, 0].swapaxes(0, 1).copy()
    by_year = [
        np.ascontiguousarray(rate.swapaxes(0, 1)) for rate in (ratios, asfr[..., 15:50], migrants)
    ]

    def numpy():
        for year in range(YEARS):
            (alive, fertility, moving), opening, closing = (
                (rate[year % rows] for rate in by_year),
                *people[year : year + 2],
            )
            np.multiply(opening[..., :-1], alive[..., 1:-1], out=closing[..., 1:])
            closing[..., -1] += opening[..., -1] * alive[..., -1]
            births = (
                np.einsum("ra,ra->r", fertility, opening[:, 0, 15:50] + closing[:, 0, 15:50]) / 2
            )
            closing[..., 0] = births[:, None] * [0.49, 0.51] * alive[..., 0]
            np.maximum(np.add(closing, moving, out=closing), 0, out=closing)

    ours, batched, peer = race(
        lambda: central.advance(method, rates, paths, range(YEARS)),
        numpy,
        leapfrog(COUNT),
        rounds=10,
    )
    np.testing.assert_allclose(paths.people[:, -1, 0], people[-1], 1e-10)
    figure(
        f"Step alone, own rates {request.node.callspec.id}: ns a region-year",
        1e9 * ours / COUNT / YEARS,
    )
    figure("  times leapfrog-py", peer / ours, at_least=10)
    figure("  times batched NumPy", batched / ours, at_least=1)


def own_paths():
    keys = {"region": counties().codes, "year": [2010, 2025, 2040]}
    return {
        "fertility": {"tfr": tidy("tfr", RANDOM.uniform(1.3, 2.6, (COUNT, 3)), **keys)},
        "mortality": {"e0": tidy("e0", RANDOM.uniform(70, 84, (COUNT, 3, 2)), **keys, sex=SEXES)},
        "migration": {"net": tidy("net", RANDOM.uniform(0, 50, (COUNT, 3)), **keys)},
    }


def test_own_tfr_e0_and_migrants(race, figure):
    paths = own_paths()
    ratios = survival(HAZARDS) ** RANDOM.uniform(0.8, 1.2, (COUNT, 3, 1, 1))
    given = tidy(
        "survival",
        ratios,
        region=counties().codes,
        year=[2010, 2025, 2040],
        sex=SEXES,
        age=range(AGES + 1),
    )
    jobs = (
        county_job(draws=0, tables=["totals"], **its)
        for its in (paths, paths | {"mortality": {"survival": given}})
    )
    ours, from_ratios, peer = race(
        *(request(Embedded(), job) for job in jobs), leapfrog(COUNT), rounds=10
    )
    figure("Own TFR, e0 and migrant totals, embedded: ms", 1000 * ours)
    figure("  times leapfrog-py", peer / ours, at_least=3)
    figure("  over the time with survival ratios given", ours / from_ratios, at_most=2)


def test_a_grid_of_1000_scenarios(race, figure):
    grid = {
        name: np.linspace(*ends, 10).tolist()
        for name, ends in [
            ("tfr_shift", (-1, 0.8)),
            ("e0_shift", (-4, 5)),
            ("migration_scale", (0, 1.8)),
        ]
    }
    job = country("a", end=2070, grid=grid, migration={"net": 100}, output={"tables": ["totals"]})
    ours, peer = race(request(Embedded(), job), leapfrog(1000, 50), rounds=10)
    figure("A grid of 1,000 scenarios over 50 years: times leapfrog-py", peer / ours, at_least=1)


def test_hiv(race, figure):
    jobs = (
        county_job(draws=0, tables=["totals"], hiv=hiv)
        for hiv in ({"prevalence": 0.1, "art_coverage": 0.5}, None)
    )
    with_hiv, plain = race(*(request(Embedded(1), job) for job in jobs))
    figure("With HIV, one thread: ns a region-year", 1e9 * with_hiv / COUNT / YEARS)
    figure("  over the plain request", with_hiv / plain, at_most=10)

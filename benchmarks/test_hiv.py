"""Whole requests with HIV by CD4 stage, beside leapfrog-py's bare calls."""

import numpy as np

import cohortcast
from benchmarks.workloads import request
from cohortcast.embedded import Embedded
from tests.engine.cases import total
from tests.hiv.stage_cases import StageCase

BATCH = 64


def test_regions_with_their_own_rates(race, figure):
    case = StageCase.random(0, regions=BATCH)
    job = case.settings() | {"output": {"tables": ["totals", "hiv"]}}
    calls = [case.leapfrog(region) for region in range(BATCH)]

    def leapfrog():
        return [call()["p_totpop"][..., -1].sum() for call in calls]

    np.testing.assert_allclose(total(cohortcast.run(job))[:, -1], leapfrog(), 1e-10)
    ours, peer = race(request(Embedded(1), job), leapfrog)
    figure("HIV by stages, 64 regions, one thread: ms for 60 years of one", 1e3 * ours / BATCH)
    figure("  times as fast as leapfrog-py", peer / ours, at_least=10)


def test_treatment_scenarios(race, figure):
    case = StageCase.random(0, regions=1)
    plans = {f"plan {n}": {"hiv": {"art_dropout": n / 400}} for n in range(1, BATCH)}
    job = case.settings() | {"scenarios": plans, "output": {"tables": ["totals", "hiv"]}}
    call = case.leapfrog(0)
    ours, peer = race(request(Embedded(1), job), lambda: [call() and None for _ in range(BATCH)])
    figure("HIV by stages, 64 scenarios, one thread: ms for 60 years of one", 1e3 * ours / BATCH)
    figure("  times as fast as leapfrog-py", peer / ours, at_least=10)

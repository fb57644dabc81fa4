"""The headline: all US counties by the county method, 1,000 draws, 30 years."""

import contextlib
import resource
import subprocess

import numpy as np
import pandas as pd
import pytest

import cohortcast
from benchmarks import matrix
from benchmarks.workloads import DRAWS, YEARS, leapfrog, request
from cohortcast.embedded import Embedded
from cohortcast.job import Job
from cohortcast.transport import Remote
from tests.counties.jobs import county_job, panel
from tests.service.servers import PROGRAM, Server

PEER_RUNS = 3000
MEASURES = ["population", "births", "deaths", "net_migration"]


def real_job(measures=MEASURES):
    uncertainty = {"draws": DRAWS, "measures": measures}
    return county_job(2010, 2010 + YEARS, uncertainty=uncertainty, output={"tables": ["intervals"]})


@contextlib.contextmanager
def served():
    with Server("--threads", 2) as server, contextlib.closing(Remote(server.address)) as remote:
        yield server, remote


def test_over_grpc(race, figure):
    upload, counties = Job(real_job()).upload, panel().region.nunique()
    with served() as (server, remote):
        calls = request(remote, real_job()), lambda: remote.check(upload), leapfrog(PEER_RUNS)
        ours, checking, peer = race(*calls)
        figure("The real county job over gRPC, two threads: seconds", ours)
        figure("  times leapfrog-py", peer / PEER_RUNS / (ours / counties / DRAWS), at_least=100)
        figure("  its check, which holds the fitting, as a share", checking / ours, at_most=0.17)
        figure("  the server's peak memory, MB", server.peak_memory() / 1e6, at_most=1000)


def in_groups(table, shares):
    parts = (
        table.assign(group=f"g{at}", population=table.population * its)
        for at, its in enumerate(shares)
    )
    return pd.concat(parts, ignore_index=True)


def test_in_four_groups(race, figure):
    whole = real_job()
    shares = np.random.default_rng(0).dirichlet([6, 2, 1, 0.3], 3130).T
    codes = dict(zip(panel().region.unique(), range(3130), strict=True))
    base = {
        name: in_groups(its, shares[:, its.region.map(codes)])
        for name, its in whole["base"].items()
    }
    with served() as (server, remote):
        four, one = race(
            request(remote, whole | {"base": base, "groups": {}}), request(remote, whole), rounds=1
        )
        figure("In four groups, over the time of one", four / one, at_most=5.2)
        figure("  the server's peak memory, MB", server.peak_memory() / 1e6, at_most=1500)


def processor_seconds(who, call):
    before = resource.getrusage(who)
    call()
    after = resource.getrusage(who)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def test_from_files_to_the_report(figure, tmp_path):
    job, lines = real_job(), [f"start = 2010\nend = {2010 + YEARS}\nopen_age = 85"]
    for section in ("base", "fertility", "mortality", "regions"):
        for name, table in job[section].items():
            table.to_parquet(tmp_path / f"{name}.parquet")
            lines.append(f'{section}.{name} = "{name}.parquet"')
    (tmp_path / "projection.toml").write_text(
        "\n".join([*lines, f"uncertainty.measures = {MEASURES}"])
    )
    command = [*PROGRAM, "-q", "run", tmp_path, "--out", tmp_path / "out"]
    alone, whole = (
        min(processor_seconds(who, call) for _ in range(2))
        for who, call in (
            (resource.RUSAGE_SELF, request(Embedded(2), job)),
            (resource.RUSAGE_CHILDREN, lambda: subprocess.run(command, check=True)),
        )
    )
    assert "migration_rates" in cohortcast.load(tmp_path / "out")
    figure("`cohortcast run` with default tables and the report: processor seconds", whole)
    figure("  over those of the request for intervals alone", whole / alone, at_most=2)


@pytest.mark.parametrize("name", matrix.TITLES)
def test_what_an_addition_costs(figure, name):
    ((_, nanoseconds, ratio),) = matrix.measure([name])
    figure(f"{matrix.TITLES[name]}: ns a trajectory-year", nanoseconds)
    figure("  times leapfrog-py", ratio)

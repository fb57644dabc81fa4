"""The county job at national rates: 3,143 regions, 1,000 draws, 30 years and 81 ages."""

import contextlib
import subprocess

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.conftest import seconds
from benchmarks.workloads import (
    COUNT,
    DRAWS,
    TRAJECTORY_YEARS,
    YEARS,
    counties,
    county_job,
    leapfrog,
    numpy_ensemble,
    request,
)
from cohortcast.embedded import Embedded
from cohortcast.transport import Remote
from tests.service.servers import PROGRAM, dask_cluster
from tests.tables import tidy

PEER_RUNS, NUMPY_REGIONS = 3000, 20
LONG = 7000  # draws, for a job of about a minute on the machine of docs/performance.md


@pytest.fixture
def remote(server):
    with contextlib.closing(Remote(server.address)) as remote:
        yield remote


def test_intervals_of_the_total(race, figure, server, remote):
    rivals = leapfrog(PEER_RUNS), numpy_ensemble(NUMPY_REGIONS)
    ours, peer, numpy = race(request(remote, county_job()), *rivals, rounds=3)
    each = ours / TRAJECTORY_YEARS
    figure("County job over gRPC, two threads: seconds", ours)
    figure("  million trajectory-years a second", 1e-6 / each)
    figure("  leapfrog-py, ns a trajectory-year", 1e9 * peer / PEER_RUNS / YEARS)
    figure("  NumPy, ns a trajectory-year", 1e9 * numpy / NUMPY_REGIONS / YEARS / DRAWS)
    figure("  times leapfrog-py", peer / PEER_RUNS / YEARS / each, at_least=170)
    figure("  times NumPy", numpy / NUMPY_REGIONS / YEARS / DRAWS / each, at_least=15)
    figure("  the server's peak memory, MB", server.peak_memory() / 1e6, at_most=1000)


def test_intervals_by_age_and_sex(race, figure, server, remote):
    ours, peer = race(
        request(remote, county_job(measures=["population", "age-sex"])),
        leapfrog(PEER_RUNS),
        rounds=1,
    )
    figure("With age-sex intervals: seconds", ours)
    figure("  times leapfrog-py", peer / PEER_RUNS / (ours / COUNT / DRAWS), at_least=60)
    figure("  the server's peak memory, MB", server.peak_memory() / 1e6, at_most=1000)


def test_two_threads_against_one(race, figure):
    two, one = race(*(request(Embedded(threads), county_job()) for threads in (2, 1)), rounds=2)
    figure("Two threads against one", one / two, at_least=1.4)


def more_of_the_job():
    regions = {"tree": counties().tree}
    totals = tidy("population", [3.2e8, 3.7e8], region=["US"], year=[2015, 2040])
    levels = [{"name": "school", "ages": [6, 17], "pupils_per_teacher": 16}]
    sectors = {
        "education": {"enrolment": 0.95, "levels": levels},
        "households": {"headship": tidy("headship", [0.2, 0.5], age=[15, 30])},
        "labour": {"participation": 0.6},
    }
    return {
        "a state tree": (county_job(regions=regions), 1.3),
        "a control by given totals": (county_job(regions=regions | {"control": totals}), 2.5),
        "a control by the parents' projections": (
            county_job(regions=regions | {"control": "parent"}),
            2.5,
        ),
        "three sectors' totals": (county_job(tables=["intervals", "derived"], **sectors), 1.2),
        "three sectors' tables by age": (
            county_job(tables=["intervals", "derived", *sectors], **sectors),
            None,
        ),
        "migrant totals": (county_job(migration={"net": 1e6}), None),
    }


@pytest.mark.parametrize("name", more_of_the_job())
def test_what_a_feature_adds(race, figure, remote, name):
    settings, most = more_of_the_job()[name]
    with_it, plain = race(request(remote, settings), request(remote, county_job()), rounds=2)
    figure(f"With {name}, over the plain job", with_it / plain, at_most=most)


def test_two_dask_workers(figure):
    with (
        dask_cluster() as cluster,
        contextlib.closing(Embedded(scheduler=cluster.scheduler_address)) as dask,
    ):
        request(dask, county_job(draws=32))()
        spread, local = (
            seconds(request(its, county_job(draws=LONG))) for its in (dask, Embedded(2))
        )
    figure("A long job on two threads: seconds", local)
    figure("  two Dask workers, as a share of their throughput", local / spread, at_least=0.8)


def run_to_disk(folder, count, draws, more=""):
    """Seconds beyond those of starting up, and peak memory in MB."""

    def run(count, draws, more):
        pq.write_table(counties(count).base, folder / "base.parquet")
        (folder / "projection.toml").write_text(
            "start = 2010\nend = 2040\nopen_age = 80\nbase.population ="
            ' "base.parquet"\nfertility.tfr = 1.9\n'
            f"mortality.e0 = 79\nuncertainty.draws = {draws}\n{more}"
        )
        command = [
            *PROGRAM,
            "-q",
            "run",
            folder,
            "--out",
            folder / "out",
            "--format",
            "parquet",
            "--no-report",
        ]
        # A process of its own in between, since peak memory is inherited across a fork.
        meter = (
            "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True);"
            "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        )
        found = []
        took = seconds(
            lambda: found.append(subprocess.check_output([PROGRAM[0], "-c", meter, *command]))
        )
        return took, int(found[0]) * 1024 / 1e6

    start_up, (took, memory) = min(run(1, 400, "")[0] for _ in range(2)), run(count, draws, more)
    return took - start_up, memory


def test_ten_times_the_size(figure, tmp_path):
    plain, regions, draws = (
        run_to_disk(tmp_path, *size) for size in [(1000, 1000), (10_000, 1000), (1000, 10_000)]
    )
    figure(
        "Ten times the regions, default tables to disk: times the time",
        regions[0] / plain[0],
        at_most=11,
    )
    figure("  peak memory, MB", regions[1], at_most=1000)
    figure("Ten times the draws: times the time", draws[0] / plain[0], at_most=15)
    figure("  peak memory, MB", draws[1], at_most=1000)
    figure("  peak memory of the plain job, MB", plain[1])


def test_moves_between_counties(figure, tmp_path):
    codes, times = pa.array(counties(3142).codes), []
    for destinations in (5, 50):
        origin = np.arange(len(codes)).repeat(destinations)
        destination = (origin + 1 + 61 * np.tile(np.arange(destinations), len(codes))) % len(codes)
        flows = {
            "origin": codes.take(origin),
            "destination": codes.take(destination),
            "rate": np.full(len(origin), 5e-4),
        }
        pq.write_table(pa.table(flows), tmp_path / "flows.parquet")
        took, memory = run_to_disk(tmp_path, len(codes), 100, 'migration.flows = "flows.parquet"')
        times.append(took)
    figure("50 destinations a county, 100 draws: seconds", times[1])
    figure("  over the time with 5 destinations", times[1] / times[0], at_most=10)
    figure("  peak memory, MB", memory, at_most=2000)

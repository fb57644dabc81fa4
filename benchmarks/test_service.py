"""Small requests, alone and beside a large one; cancelling; and the first runs."""

import contextlib
import os
import subprocess
import threading
import time

import grpc
import numpy as np
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import cohortcast
from benchmarks.conftest import seconds
from benchmarks.workloads import county_job, request
from cohortcast.job import Job
from cohortcast.report import write_report
from cohortcast.settings.file import read_projection_file
from cohortcast.storage.folder import redraw_report
from cohortcast.transport import Remote
from tests.outside import ROOT
from tests.service.servers import PROGRAM

LESOTHO = ROOT / "examples/lesotho"


@pytest.fixture
def remote(server):
    with contextlib.closing(Remote(server.address)) as remote:
        yield remote


def lesotho(remote, *tables):
    settings = read_projection_file(LESOTHO)[1] | {
        "uncertainty": None,
        "output": {"tables": list(tables)},
    }
    return request(remote, cohortcast.Projection(**settings, folder=LESOTHO))


def test_a_small_request(figure, server, remote):
    with grpc.insecure_channel(server.address) as channel:
        check, nothing = health_pb2_grpc.HealthStub(channel).Check, health_pb2.HealthCheckRequest()
        calls = (
            lesotho(remote, "totals"),
            lesotho(remote, "totals", "population", "indicators"),
            lambda: check(nothing),
        )
        times = np.median([[seconds(call) for call in calls] for _ in range(300)], axis=0)
    figure("Lesotho's totals over a warm channel: median ms", 1000 * times[0])
    figure("  over an empty health call", times[0] / times[2], at_most=10)
    figure("  with population and indicators too", times[1] / times[2], at_most=10)


def test_small_requests_beside_the_county_job(figure, remote):
    small, latencies = lesotho(remote, "totals", "population", "indicators"), []
    large = threading.Thread(target=request(remote, county_job()))
    large.start()
    while large.is_alive():
        latencies.append(seconds(small))
    figure(
        "  beside the county job: 99th percentile, ms",
        1000 * np.percentile(latencies, 99),
        at_most=250,
    )


def test_memory_over_10000_requests(figure, server, remote):
    small, sizes = lesotho(remote, "totals", "population", "indicators"), []
    for count in (1000, 10_000):
        for _ in range(count):
            small()
        sizes.append(server.memory())
    figure(
        "The server's growth over 10,000 requests, MB",
        max(sizes[1] - sizes[0], 0) / 1e6,
        at_most=10,
    )


def test_a_cancel_frees_the_cores(figure, server, remote):
    process, used = psutil.Process(server.process.pid), []
    for _ in range(5):
        events = remote.project(Job(county_job(draws=20_000)).upload)
        next(events)
        events.close()
        before = sum(process.cpu_times()[:2])
        time.sleep(1)
        used.append(sum(process.cpu_times()[:2]) - before)
    figure("Processor time used after a cancel, at worst, ms", 1000 * max(used), at_most=200)


def test_the_demo_and_its_report(figure, tmp_path):
    command = [*PROGRAM, "run", LESOTHO, "--out", tmp_path / "out"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    first, *later = (
        seconds(lambda: subprocess.run(command, env=environment, check=True, capture_output=True))
        for _ in range(4)
    )
    figure("The demo's first run, compiling: seconds", first, at_most=30)
    figure("  later runs, start to finish", min(later), at_most=3)
    figure(
        "  of which the report",
        seconds(lambda: redraw_report(tmp_path / "out", write_report)),
        at_most=1,
    )

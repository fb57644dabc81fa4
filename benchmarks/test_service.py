"""Small requests, alone and beside a large one; cancelling; and the first runs."""

import contextlib
import io
import json
import os
import subprocess
import threading
import time
from http.client import HTTPConnection

import grpc
import httpx
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.feather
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
from tests.tables import country

LESOTHO = ROOT / "examples/lesotho"


@pytest.fixture
def remote(server):
    with contextlib.closing(Remote(server.address)) as remote:
        yield remote


@pytest.fixture
def http(server):
    with contextlib.closing(HTTPConnection(server.http_address)) as connection:
        yield connection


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


def posted(http, upload, settings, table):
    """Tables that are already read go up as Arrow, and every row is received and decoded."""
    files = {}
    for setting, rows in upload.tables.items():
        section, name = setting.split(".")
        settings = settings | {section: settings[section] | {name: setting}}
        pyarrow.feather.write_feather(rows, sink := io.BytesIO(), "uncompressed")
        files[setting] = sink.getvalue()
    form = httpx.Request("POST", "/", files=files | {"projection": json.dumps(settings)})
    return sender(http, f"format=arrow&table={table}", form.read(), form.headers["content-type"])


def sender(http, query, body, kind):
    def send():
        http.request("POST", f"/v1/project?{query}", body, {"content-type": kind})
        answer = http.getresponse()
        assert answer.status == 200, answer.read()
        data = answer.read()
        return pa.ipc.open_stream(data).read_all() if "arrow" in query else json.loads(data)

    return send


def test_a_small_request_over_http(figure, remote, http):
    town = country("a", end=2040, output={"tables": ["totals"]})
    body = json.dumps(town, default=pa.Table.to_pylist)
    with cohortcast.Client(remote.connection.server) as client:
        calls = (
            sender(http, "format=json", body, "application/json"),
            lambda: client.run(town),
            request(remote, town),
        )
        times = np.median([[seconds(call) for call in calls] for _ in range(300)], axis=0)
    figure("A town's totals as JSON over HTTP: median ms", 1000 * times[0])
    figure("  over Client.run", times[0] / times[1], at_most=1.5)
    figure("  over gRPC with its tables ready-made", times[0] / times[2], at_most=1.5)


def test_the_county_job_over_http(figure, race, remote, http):
    job = county_job()
    ours, theirs = race(posted(http, Job(job).upload, job, "intervals"), request(remote, job))
    figure("The county job as an Arrow stream over HTTP, over gRPC", ours / theirs, at_most=1.1)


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

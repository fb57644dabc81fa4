"""A real `cohortcast serve`, as its callers and its operator see it."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import grpc
import pyarrow as pa
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import cohortcast
from cohortcast.job import Job
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_proto.v1.projection_pb2_grpc import ProjectionServiceStub
from tests.client.projections import command, contents, write_projection
from tests.outside import ROOT
from tests.service.servers import PROGRAM, Server, ended, wait_for
from tests.tables import country, tidy

MANY = [f"{number:04}" for number in range(2000)]
# Minutes of work, if nothing stopped it.
ENDLESS = country(MANY, end=2120, uncertainty={"draws": 50_000}, output={"tables": ["intervals"]})


@pytest.fixture(scope="module")
def server():
    with Server(
        "--threads", 2, "--metrics-port", 0, "--stall-seconds", 2, COHORTCAST_MAX_SCENARIOS="5"
    ) as server:
        yield server


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.address) as channel:
        yield channel


def assert_same(one, other):
    assert one.tables == other.tables
    assert all(one[name].equals(other[name]) for name in one)


def health(channel):
    return (
        health_pb2_grpc.HealthStub(channel)
        .Check(health_pb2.HealthCheckRequest(), timeout=30)
        .status
    )


def test_large_tables_pass_default_message_limits_both_ways(server):
    mx = tidy("mx", 0.02, region=MANY, year=[2020, 2030], sex=["female", "male"], age=range(81))
    settings = country(MANY, mortality={"mx": mx}, output={"tables": ["population"]})
    remote = cohortcast.run(settings, server=server.address)
    assert min(mx.nbytes, remote["population"].nbytes) > 8 * 2**20
    assert_same(remote, cohortcast.run(settings))


def test_32_clients_at_once_get_what_each_gets_alone(server):
    jobs = [country(MANY[: 1 + seed], seed=seed, uncertainty={"seed": seed}) for seed in range(32)]
    with ThreadPoolExecutor(32) as threads:
        together = list(threads.map(lambda job: cohortcast.run(job, server=server.address), jobs))
    for job, result in zip(jobs, together, strict=True):
        assert_same(result, cohortcast.run(job))


def test_the_asyncio_client_and_batches(server):
    async def both():
        async with cohortcast.AsyncClient(server.address) as client:
            return await asyncio.gather(
                client.run(country()), client.check(country()), client.describe()
            )

    result, checked, described = asyncio.run(both())
    assert_same(result, cohortcast.run(country()))
    assert (checked.size.regions, described.limits["scenarios"]) == (2, 5)
    assert "un-general" in described.models["mortality.pattern"].names
    with cohortcast.Client(server.address) as client:
        batches = [rows for name, rows in client.batches(country()) if name == "totals"]
    assert pa.Table.from_batches(batches).equals(result["totals"])


def test_health_reflection_metrics_and_the_log(server, channel):
    cohortcast.run(country(), server=server.address)
    assert health(channel) == health_pb2.HealthCheckResponse.SERVING
    assert (
        "cohortcast.v1.ProjectionService"
        in ProtoReflectionDescriptorDatabase(channel).get_services()
    )
    url = f"http://127.0.0.1:{server.events('listening')[0]['metrics_port']}/metrics"
    assert ended(server, "OK", 0)[-1]["sent_bytes"] > 0
    metrics = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url).read().decode()
    assert 'cohortcast_requests_total{code="OK",method="Project"}' in metrics


def _stream(table, **options):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: _stream(table.slice(1)), "declared with 68 rows, but 67"),
        (lambda table: _stream(table, compression="zstd"), "compressed"),
        (lambda table: _stream(table)[:-99], "not a complete"),
        (lambda table: _stream(table.set_column(2, "age", [[[1]] * len(table)])), "age"),
        (lambda table: _stream(table).replace(b"female", b"\xffemale"), "not valid Arrow"),
    ],
)
def test_unsound_arrow_is_an_invalid_argument(channel, spoil, message):
    upload = Job(country()).upload
    chunk = pb.Chunk(table="base.population", arrow=spoil(upload.tables["base.population"]))
    with pytest.raises(grpc.RpcError, match=f"(?s)INVALID_ARGUMENT.*{message}"):
        list(
            ProjectionServiceStub(channel).Project(
                iter([pb.ProjectRequest(header=upload.header(), chunks=[chunk])])
            )
        )


def test_faults_and_limits_arrive_as_they_are_raised_embedded(server):
    faulty = country(fertility={"tfr": -1}, mortality={"e0": 700})
    with pytest.raises(cohortcast.InputError) as embedded:
        cohortcast.run(faulty)
    with pytest.raises(cohortcast.InputError) as remote:
        cohortcast.run(faulty, server=server.address)
    assert remote.value.faults == embedded.value.faults
    with pytest.raises(cohortcast.LimitError, match="limit on scenarios"):
        cohortcast.run(country(grid={"tfr_shift": list(range(9))}), server=server.address)


def test_a_small_job_and_health_pass_a_large_one_which_a_cancel_then_ends(server, channel):
    before = len(server.events("request"))
    call = ProjectionServiceStub(channel).Project(Job(ENDLESS).upload.messages())
    next(call)
    assert_same(cohortcast.run(country(), server=server.address), cohortcast.run(country()))
    assert health(channel) == health_pb2.HealthCheckResponse.SERVING
    call.cancel()
    assert ended(server, "CANCELLED", before)


def test_a_deadline_ends_a_job(server):
    with (
        cohortcast.Client(server.address, timeout=0.5) as client,
        pytest.raises(cohortcast.ServiceError, match="timeout"),
    ):
        client.run(ENDLESS)


def test_a_stalled_upload_times_out(server, channel):
    before, finished = len(server.events("request")), threading.Event()

    def stalling():
        yield pb.ProjectRequest(header=Job(country()).upload.header())
        finished.wait(60)

    with pytest.raises(grpc.RpcError, match="CANCELLED"):
        list(ProjectionServiceStub(channel).Project(stalling()))
    finished.set()
    assert any(entry.get("stalled") for entry in ended(server, "CANCELLED", before))


def test_a_reader_that_stops_holds_back_its_job_and_no_other(server, channel):
    before = len(server.events("request"))
    gigabytes = country(MANY, end=2220, output={"tables": ["population"], "ages": "single"})
    call = ProjectionServiceStub(channel).Project(Job(gigabytes).upload.messages())
    next(call)
    assert cohortcast.run(country(), server=server.address).tables
    stalled = wait_for(
        lambda: [entry for entry in server.events("request")[before:] if entry.get("stalled")]
    )
    assert stalled[0]["sent_bytes"] < 100 * 2**20


def test_bench_measures_a_server(server):
    done = command(
        "bench",
        "--server",
        server.address,
        "--regions",
        2,
        "--draws",
        16,
        "--concurrency",
        3,
        "--json",
    )
    figures = json.loads(done.stdout)
    assert figures["trajectory_years_per_second"] == pytest.approx(
        2 * 16 * 30 * figures["requests_per_second"]
    )
    assert 0 < figures["latency_p50_ms"] <= figures["latency_p99_ms"]


def test_the_node_client(server):
    folder = ROOT / "examples/node"
    if not (shutil.which("node") and (folder / "node_modules").exists()):
        pytest.skip("needs Node, and `npm install` in examples/node")
    lines = subprocess.check_output(
        ["node", "client.js", server.address], cwd=folder, text=True
    ).splitlines()
    assert lines[0] == "2025: 20400 (80%: 20400 to 20400)"
    assert lines[1].startswith("2050: ")


def test_a_port_in_use_and_an_open_address_are_refused(server):
    taken = subprocess.run(
        [*PROGRAM, "serve", "--port", server.address.split(":")[1]],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (taken.returncode, "in use" in taken.stderr) == (1, True)
    from cohortcast_server.service.settings import Settings

    with pytest.raises(cohortcast.InputError, match="--allow-unauthenticated"):
        Settings(host="0.0.0.0")


def test_sigterm_lets_a_running_job_end():
    settings = country(MANY[:600], uncertainty={"draws": 4000}, output={"tables": ["intervals"]})
    with Server() as server, cohortcast.Client(server.address) as client:
        batches = client.batches(settings)
        rows = len(next(batches)[1])
        server.process.send_signal(signal.SIGTERM)
        assert rows + sum(len(batch) for _, batch in batches) == 600 * 11
        assert server.process.wait(60) == 0


def test_an_idle_server_stops_at_once_though_its_health_is_watched():
    with Server("--drain-seconds", 600) as server, grpc.insecure_channel(server.address) as channel:
        watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        next(watch)
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0


def test_a_server_stops_without_waiting_for_the_compiler(tmp_path):
    with Server(until="listening", NUMBA_CACHE_DIR=str(tmp_path)) as server:
        wait_for(lambda: "Compiling" in server.log.read_text(), 120)
        server.process.send_signal(signal.SIGINT)
        assert (server.process.wait(20), server.events("ready")) == (0, [])


def test_a_server_killed_mid_stream_leaves_earlier_results_as_they_were(tmp_path):
    out = tmp_path / "out"
    command("run", write_projection(tmp_path), "--out", out, "--no-report")
    before = contents(out)
    write_projection(tmp_path, "uncertainty.draws = 10000", MANY)
    with Server() as server:
        run = subprocess.Popen(
            [*PROGRAM, "run", tmp_path, "--out", out, "--server", server.address],
            stderr=subprocess.PIPE,
            text=True,
        )
        wait_for(
            lambda: any(
                path.stat().st_size
                for path in tmp_path.rglob("*.csv")
                if out != path.parent != tmp_path
            ),
            120,
        )
        server.process.kill()
        assert "Lost the server" in run.communicate(timeout=60)[1]
    assert (run.returncode, contents(out)) == (1, before)


def test_an_internal_fault_gives_only_a_request_id(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from cohortcast_server.engine import review\n"
        "review.quality = lambda plan: {}['inner secret']\n"
    )
    with Server(PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path])) as server:
        with pytest.raises(cohortcast.ServiceError) as raised:
            cohortcast.check(country(), server=server.address)
        (entry,) = ended(server, "INTERNAL", 0)
    assert (raised.value.code, entry["id"] in str(raised.value), "secret" in str(raised.value)) == (
        "INTERNAL",
        True,
        False,
    )
    assert "inner secret" in entry["traceback"]

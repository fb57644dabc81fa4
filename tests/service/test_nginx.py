"""Jobs outlive the read timeout of a real nginx, set up as the manual says."""

import contextlib
import io
import os
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import httpx
import pyarrow as pa
import pyarrow.csv
import pytest

import cohortcast
from cohortcast.job import Job
from cohortcast_proto.v1.projection_pb2_grpc import ProjectionServiceStub
from tests.docs.test_manual import blocks
from tests.service.servers import Server, post, wait_for
from tests.service.test_server import ENDLESS, MANY
from tests.tables import country

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
TIMEOUT_SECONDS = 3


def free_ports(count):
    with contextlib.ExitStack() as stack:
        taken = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in taken]


def is_listening(port):
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def nginx(folder, server):
    """Yields its addresses for gRPC and for HTTP."""
    (servers,) = (text for language, text in blocks("docs/operations.md") if language == "nginx")
    ports = free_ports(2)
    for theirs, ours in {
        "127.0.0.1:50051": server.address,
        "127.0.0.1:8080": server.http_address,
        "listen 9000": f"listen 127.0.0.1:{ports[0]}",
        "listen 9080": f"listen 127.0.0.1:{ports[1]}",
    }.items():
        servers = servers.replace(theirs, ours)
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid pid; events {} http { access_log off;"
        + "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        + f"grpc_read_timeout {TIMEOUT_SECONDS}s; proxy_read_timeout {TIMEOUT_SECONDS}s;"
        + f"{servers} }}"
    )
    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for(lambda: all(map(is_listening, ports)))
            yield [f"127.0.0.1:{port}" for port in ports]
        finally:
            process.terminate()


@pytest.mark.skipif(not NGINX, reason="needs nginx")
def test_jobs_that_queue_for_twice_the_read_timeout_arrive_whole(tmp_path):
    """They wait for an endless job's memory, so the silence is as long on any machine."""
    waiting = country(MANY[:100], uncertainty={"draws": 1000}, output={"tables": ["intervals"]})
    memory = [cohortcast.check(job).size.memory_bytes for job in (ENDLESS, waiting)]
    flags = "--max-memory-bytes", max(memory) + min(memory) // 2, "--heartbeat-seconds", 0.2
    with (
        Server("--http-port", 0, *flags) as server,
        nginx(tmp_path, server) as (grpc_address, http_address),
        grpc.insecure_channel(server.address) as channel,
        cohortcast.Client(grpc_address, retries=0) as client,
        httpx.Client(base_url=f"http://{http_address}", timeout=120, trust_env=False) as http,
        ThreadPoolExecutor(4) as threads,
    ):
        occupant = ProjectionServiceStub(channel).Project(Job(ENDLESS).upload.messages())
        next(response for response in occupant if response.batches)
        calls = [threads.submit(post, http, waiting, format=f) for f in ("json", "csv", "arrow")]
        calls.append(threads.submit(client.run, waiting))
        time.sleep(2 * TIMEOUT_SECONDS)
        had_ended = [call.done() for call in calls]
        occupant.cancel()
        json, csv, arrow, result = (call.result() for call in calls)

    expected = cohortcast.run(waiting)["intervals"]
    options = pa.csv.ConvertOptions(column_types=expected.schema, strings_can_be_null=True)
    assert not any(had_ended)
    assert result["intervals"] == expected
    assert pa.Table.from_pylist(json.json()["tables"]["intervals"], expected.schema) == expected
    assert pa.csv.read_csv(io.BytesIO(csv.content), convert_options=options) == expected
    assert pa.ipc.open_stream(arrow.content).read_all().cast(expected.schema) == expected

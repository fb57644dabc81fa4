"""What a calling service relies on: bursts, statuses, tracing, and no proxy on loopback."""

import asyncio
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

import cohortcast
from cohortcast.clients import open_service
from cohortcast.job import Job
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_proto.v1.projection_pb2_grpc import ProjectionServiceStub
from tests.service.servers import Server, ended, post, wait_for
from tests.service.test_server import ENDLESS, MANY, assert_same
from tests.tables import country, tidy

TRACE = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


@pytest.fixture(scope="module")
def server():
    # What Kubernetes sets beside a Service named cohortcast, or cohortcast-metrics.
    links = dict.fromkeys(["COHORTCAST_PORT", "COHORTCAST_METRICS_PORT"], "tcp://127.0.0.1:1")
    with Server("--http-port", 0, "--max-rows", 100_000, **links) as server:
        yield server


def test_500_gathered_calls_all_succeed(server):
    async def gathered():
        async with cohortcast.AsyncClient(server.address) as client:
            return await asyncio.gather(*(client.run(country(seed=n % 5)) for n in range(500)))

    expected = [cohortcast.run(country(seed=seed)) for seed in range(5)]
    for number, result in enumerate(asyncio.run(gathered())):
        assert_same(result, expected[number % 5])


def test_an_async_upload_that_is_refused_midway_gets_its_status(server):
    mx = tidy("mx", 0.02, region=MANY, sex=["female", "male"], age=range(81))

    async def gathered():
        async with cohortcast.AsyncClient(server.address) as client:
            calls = (client.run(country(MANY, mortality={"mx": mx})) for _ in range(8))
            return await asyncio.gather(*calls, return_exceptions=True)

    assert {type(error) for error in asyncio.run(gathered())} == {cohortcast.LimitError}


def test_cancelling_a_task_cancels_its_job(server):
    async def abandoned():
        async with cohortcast.AsyncClient(server.address) as client:
            task = asyncio.ensure_future(client.run(ENDLESS))
            await asyncio.sleep(2)
            task.cancel()
            return await asyncio.to_thread(ended, server, "CANCELLED", before)

    before = len(server.events("request"))
    assert asyncio.run(abandoned())


def test_a_message_past_4_mib_is_logged_as_its_caller_sees_it(server):
    before, chunk = len(server.events("request")), pb.Chunk(arrow=bytes(5 * 2**20))
    with (
        grpc.insecure_channel(server.address) as channel,
        pytest.raises(grpc.RpcError, match=r"(?s)RESOURCE_EXHAUSTED.*Cut each table"),
    ):
        ProjectionServiceStub(channel).Check(iter([pb.ProjectRequest(chunks=[chunk])]))
    assert ended(server, "RESOURCE_EXHAUSTED", before)


def test_the_log_has_the_callers_trace_by_either_door(server):
    before, headers = len(server.events("request")), {"traceparent": TRACE, "X-Request-ID": 'a"b'}
    with cohortcast.Client(server.address, headers=lambda: headers) as client:
        client.run(country())
    with server.http(headers=headers) as http:
        post(http, country())
    wait_for(lambda: len(ended(server, "OK", before)) == 2)
    assert {
        (entry["protocol"], entry["traceparent"], entry["caller_request_id"])
        for entry in ended(server, "OK", before)
    } == {("grpc", TRACE, 'a"b'), ("http", TRACE, 'a"b')}


def test_no_page_may_call_by_default(server):
    with server.http(headers={"origin": "https://plans.example.org"}) as http:
        assert post(http, country()).status_code == 403


def test_loopback_calls_and_the_probe_pass_by_a_proxy(server):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        environment = os.environ | {
            "grpc_proxy": f"http://127.0.0.1:{refusing.getsockname()[1]}",
            "no_grpc_proxy": "",
            "COHORTCAST_PORT": server.address.split(":")[1],
        }
        describe = f"import cohortcast; cohortcast.Client({server.address!r}).describe()"
        for arguments in (["-c", describe], ["-m", "cohortcast_server.service.probe"]):
            subprocess.run([sys.executable, *arguments], env=environment, check=True)


def test_a_client_that_caps_its_calls_is_never_turned_away():
    with (
        Server("--max-calls", 2) as server,
        cohortcast.Client(server.address, max_calls=2, retries=0) as client,
        ThreadPoolExecutor(16) as threads,
    ):
        assert all(result.tables for result in threads.map(client.run, [country()] * 48))


def test_the_memory_estimate_grows_with_the_threads():
    def estimate(threads):
        with open_service(None, threads) as service:
            return service.check(Job(ENDLESS).upload).size.memory_bytes

    assert estimate(16) > 2 * estimate(1)


def test_check_does_not_queue_behind_a_large_job():
    needed = cohortcast.check(ENDLESS).size.memory_bytes
    with (
        Server("--max-memory-bytes", int(1.3 * needed), "--http-port", 0) as server,
        grpc.insecure_channel(server.address) as channel,
        cohortcast.Client(server.address, timeout=30) as client,
    ):
        occupant = ProjectionServiceStub(channel).Project(Job(ENDLESS).upload.messages())
        next(response for response in occupant if response.batches)
        assert client.check(ENDLESS).size.regions == len(MANY)
        occupant.cancel()

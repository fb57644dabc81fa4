"""A full server: who waits, who is turned away, and a client that tries again."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

import cohortcast
from cohortcast.job import Job
from cohortcast_proto.v1.projection_pb2_grpc import ProjectionServiceStub
from cohortcast_server.runtime.limits import Limits, machine_cores
from cohortcast_server.service.admission import Admission, Full
from tests.service.servers import Server, ended, wait_for
from tests.service.test_server import ENDLESS, assert_same
from tests.tables import country


def test_large_jobs_wait_in_order_in_a_bounded_queue_and_a_small_one_passes():
    admission = Admission(5, Limits(memory_bytes=1000))
    running, first, second, third, small = (admission.enter() for _ in range(5))

    def reserve(seat, size):
        admission.limits_for(seat).require("memory_bytes", size)

    reserve(running, 900)
    with ThreadPoolExecutor(3) as pool:
        try:
            pool.submit(reserve, first, 600)
            wait_for(lambda: len(admission.queue) == 1)
            pool.submit(reserve, second, 100)  # It would fit, but came later.
            wait_for(lambda: len(admission.queue) == 2)
            with pytest.raises(Full, match="queue of large jobs is full"):
                pool.submit(reserve, third, 600).result(30)
            pool.submit(reserve, small, 10).result(30)
            assert admission.reserved() == 910
        finally:
            admission.leave(running)
    assert admission.reserved() == 710


@pytest.mark.parametrize(
    ("files", "most"),
    [
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota_caps_the_threads(tmp_path, files, most):
    unlimited = machine_cores(tmp_path)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    assert machine_cores(tmp_path) == (most or unlimited)


def test_an_answer_that_is_held_counts_as_memory():
    admission = Admission(5, Limits(memory_bytes=1000))
    admission.limits_for(admission.enter()).require("output_bytes", 5000)
    holding = admission.limits_for(admission.enter(), holds_output=True)
    holding.require("memory_bytes", 300)
    holding.require("output_bytes", 400)
    assert admission.reserved() == 700
    with pytest.raises(cohortcast.LimitError, match="CSV or Arrow"):
        holding.require("output_bytes", 5000)


def test_a_client_that_is_turned_away_tries_again_until_there_is_room():
    with (
        Server("--max-calls", 1) as server,
        grpc.insecure_channel(server.address) as channel,
        cohortcast.Client(server.address, retries=2) as hasty,
        cohortcast.Client(server.address, retries=20) as patient,
        ThreadPoolExecutor(1) as pool,
    ):
        occupant = ProjectionServiceStub(channel).Project(Job(ENDLESS).upload.messages())
        next(occupant)
        with pytest.raises(cohortcast.ServiceError, match="server is full"):
            hasty.run(country())
        wait_for(lambda: len(server.events("request")) == 3)

        result = pool.submit(patient.run, country())
        ended(server, "UNAVAILABLE", 3)
        occupant.cancel()
        assert_same(result.result(), cohortcast.run(country()))

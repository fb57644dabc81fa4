"""The same numbers from Dask's worker processes as from threads."""

import os
import signal

import pytest
from distributed import Client, Status

import cohortcast
from cohortcast.clients import open_service
from cohortcast.job import Job
from cohortcast_proto.framing import Batch
from tests.service.servers import Server, dask_cluster, wait_for
from tests.tables import country, tidy, tree

CODES = [f"{number:03}" for number in range(90)]
TREE = tree(
    **{code: f"state {code[-1]}" for code in CODES}, **{f"state {n}": "top" for n in range(10)}
)


def job(control=None, **more):
    uncertainty = {
        "draws": 4000 if control is None and not more else 600,
        "measures": ["population", "deaths"],
    }
    return country(
        CODES, end=2050, regions={"tree": TREE, "control": control}, uncertainty=uncertainty, **more
    )


@pytest.fixture(scope="module")
def cluster():
    with dask_cluster() as cluster:
        yield cluster


@pytest.mark.parametrize(
    "settings",
    [
        job(hiv={"prevalence": 0.1}, labour={"participation": 0.5}, variants=["low"]),
        job("parent"),
        job(tidy("population", 2e7, region=["top"], year=[2050])),
        job(migration={"flows": tidy("rate", 0.001, origin=CODES[:40], destination=CODES[40:])}),
    ],
    ids=["tree", "parent", "totals", "flows"],
)
def test_dask_gives_identical_numbers(cluster, settings):
    spread, local = (
        cohortcast.run(settings, scheduler=cluster.scheduler_address),
        cohortcast.run(settings),
    )
    assert all(spread[name].equals(local[name]) for name in local)
    assert cluster.scheduler.n_tasks > 0


def test_a_server_can_use_a_cluster(cluster):
    with Server("--scheduler", cluster.scheduler_address) as server:
        assert cohortcast.run(job(), server=server.address)["intervals"].equals(
            cohortcast.run(job())["intervals"]
        )


def set_status(status, dask_worker):
    dask_worker.memory_manager.memory_pause_fraction = False  # Or it would resume by itself.
    dask_worker.status = status


def test_paused_workers_are_named_and_are_not_ready(cluster, monkeypatch, caplog):
    monkeypatch.setattr("cohortcast_server.runtime.cluster._WARN_SECONDS", 0.2)
    monkeypatch.setattr("cohortcast_server.runtime.cluster._WAIT_FOR_WORKERS_SECONDS", 1)
    with (
        Client(cluster, set_as_default=False) as client,
        Server("--scheduler", cluster.scheduler_address, "--http-port", 0) as server,
        server.http() as http,
    ):
        try:
            paused = client.run(set_status, Status.paused)
            wait_for(lambda: http.get("/health").status_code == 503)
            with pytest.raises(cohortcast.ServiceError, match=f"paused.*{min(paused)}"):
                cohortcast.run(job(), scheduler=cluster.scheduler_address)
            assert "paused for lack of memory" in caplog.text
        finally:
            client.run(set_status, Status.running)
        wait_for(lambda: http.get("/health").status_code == 200)


def test_a_worker_killed_mid_job_changes_nothing(cluster):
    def batches(service, midway=None):
        for count, event in enumerate(service.project(Job(job()).upload)):
            if count == 8 and midway:
                midway()
            if isinstance(event, Batch):
                yield event

    with Client(cluster, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())
    with (
        open_service(None, scheduler=cluster.scheduler_address) as spread,
        open_service(None) as local,
    ):
        pairs = list(
            zip(
                batches(spread, lambda: os.kill(victim, signal.SIGKILL)),
                batches(local),
                strict=True,
            )
        )
    assert len(pairs) > 30
    assert all(one.rows.equals(other.rows) for one, other in pairs)


def test_another_version_on_the_workers_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("cohortcast_server.runtime.cluster.__version__", "0.0.0")
    from cohortcast_server.runtime.cluster import build

    build.cache_clear()
    try:
        with pytest.raises(cohortcast.ServiceError, match="same versions"):
            cohortcast.run(job(), scheduler=cluster.scheduler_address)
    finally:
        build.cache_clear()

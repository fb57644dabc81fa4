"""Running a request's tasks on a Dask cluster.

Shared inputs travel as a worker plugin, not as scattered data. The scheduler then gives them to
each worker exactly once, even to one that joins or restarts mid-job, and no task is tied to the
worker that holds them. Removing the plugin frees them and stops the tasks that use them.
"""

from __future__ import annotations

import collections
import contextlib
import functools
import hashlib
import pickle
import re
import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, NamedTuple

import dask
import distributed
import numba
import numpy as np

import cohortcast_kernel
from cohortcast_proto import __version__
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.runtime.runners import (
    Cancelled,
    ClusterError,
    Item,
    Result,
    Runner,
    Shared,
    Turn,
    tasks_in_flight,
)

_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9A-Fa-f:.]+\]):\d{1,5}")
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 60
_WARN_SECONDS = 5
_RECOUNT_SECONDS = 2
_POLL_SECONDS = 0.05
_LOST = "Lost the Dask cluster. Check that its scheduler and workers are running."


@functools.cache
def build() -> str:
    """Everything that must be the same on each machine for the numbers to be the same."""
    digest = hashlib.sha256()
    for package in (cohortcast_kernel.__file__, __file__):
        for source in sorted(Path(package).parent.rglob("*.py")):
            digest.update(source.read_bytes())
    return (
        f"cohortcast {__version__} ({digest.hexdigest()[:8]}), "
        f"numba {numba.__version__}, numpy {np.__version__}"
    )


def _require_build(theirs: str, ours: str) -> None:
    if theirs != ours:
        raise ClusterError(
            f"A Dask worker has {theirs}, but the job was planned with {ours}. "
            "Install the same versions on every machine."
        )


class _Census(NamedTuple):
    """Dask pauses a worker at 80% of its memory, and leaves it the tasks that it had."""

    threads: int = 0
    paused: Collection[str] = ()
    stranded_tasks: Collection[str] = ()

    def idleness(self) -> str:
        if not self.paused:
            return "The Dask cluster has no workers. Start `dask worker`."
        return (
            f"Every Dask worker is paused for lack of memory: {listed(self.paused)}. "
            "Give them a higher --memory-limit."
        )


def _take_census(dask_scheduler: distributed.Scheduler) -> tuple[int, list[str], list[str]]:
    paused = [w for w in dask_scheduler.workers.values() if w.status == distributed.Status.paused]
    return (
        sum(worker.nthreads for worker in dask_scheduler.running),
        [worker.address for worker in paused],
        [str(task.key) for worker in paused for task in worker.processing],
    )


class Cluster:
    """A connection to a scheduler, which is made again if it is lost."""

    def __init__(self, address: str) -> None:
        if not _ADDRESS.fullmatch(address):
            raise InputError(
                f"The scheduler {quoted(address)} must be tcp://HOST:PORT or tls://HOST:PORT."
            )
        # A block carries its own part of a controlled run, which Dask would take for a mistake.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})
        self._address = address
        self._lock = threading.Lock()
        self._client = self._connect()
        self._census, self._counted_at = _Census(), -float("inf")

    def runner(self) -> Runner:
        return _ClusterRunner(self)

    def close(self) -> None:
        self._client.close()

    def client(self) -> distributed.Client:
        with self._lock:
            if self._client.status != "running":
                self._client.close()
                self._client = self._connect()
            return self._client

    def threads(self) -> int:
        return self.census().threads

    def census(self) -> _Census:
        """The workers, a moment ago."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with _as_cluster_error():
                self._census = _Census(*self.client().run_on_scheduler(_take_census))
            self._counted_at = time.monotonic()
        return self._census

    def _connect(self) -> distributed.Client:
        try:
            client = distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, TypeError):  # TypeError: tls:// without certificates.
            raise ClusterError(f"No Dask scheduler answers at {self._address}.") from None
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(client.close)
            try:
                client.register_plugin(_Sweeper())
                for theirs in client.run(build).values():
                    _require_build(theirs, build())
            except (ImportError, AttributeError):
                raise ClusterError(
                    f"The Dask scheduler and every worker need {build()} installed."
                ) from None
            on_failure.pop_all()
        return client


@contextlib.contextmanager
def _as_cluster_error() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise ClusterError("A task killed several Dask workers. Give them more memory.") from None
    except (OSError, CancelledError, distributed.client.ClosedClientError):
        raise ClusterError(_LOST) from None


class _Shared(distributed.WorkerPlugin):
    """The shared inputs of a request, as a worker holds them."""

    def __init__(self, value: object) -> None:
        self._pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._build = build()

    def setup(self, worker: distributed.Worker) -> None:
        self.removed = threading.Event()
        self._lock = threading.Lock()

    def teardown(self, worker: distributed.Worker) -> None:
        self.removed.set()

    def value(self) -> Any:
        # Checked here too, since a worker may have joined after the connection was made.
        _require_build(build(), self._build)
        with self._lock:
            if self._pickled:
                self._value, self._pickled = pickle.loads(self._pickled), b""
        return self._value


class _Sweeper(distributed.SchedulerPlugin):
    """Removes the shared inputs of a client that died without doing so."""

    name = "cohortcast-sweeper"
    idempotent = True

    def remove_client(self, scheduler: distributed.Scheduler, client: str) -> None:
        for name in [name for name in scheduler.worker_plugins if name.startswith(client)]:
            scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)


def _task(function: Callable[[Any, Item], Result], plugin: str, item: bytes) -> Result:
    shared = distributed.get_worker().plugins.get(plugin)
    if not isinstance(shared, _Shared):
        raise Cancelled
    with Turn(shared.removed):
        return function(shared.value(), pickle.loads(item))


class _Sent:
    """One shared value on the cluster, and how many maps are using it."""

    def __init__(self, client: distributed.Client, value: object) -> None:
        self.client = client
        self.value = value
        self.name = f"{client.id}-{uuid.uuid4().hex}"
        self.users = 0
        client.register_plugin(_Shared(value), name=self.name)

    def remove(self) -> None:
        with contextlib.suppress(ClusterError), _as_cluster_error():
            if self.client.status == "running":
                self.client.unregister_worker_plugin(self.name)


class _Task:
    """One item's work on the cluster."""

    def __init__(self, sent: _Sent, function: Callable[[Any, Any], object], item: object) -> None:
        # Pickled here, since Dask would look inside an item for tasks and keys.
        arguments = function, sent.name, pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        self._submit = functools.partial(sent.client.submit, _task, *arguments, pure=False)
        self._start()

    def start_again(self) -> None:
        self.future.release()
        self._start()

    def _start(self) -> None:
        self.future: distributed.Future[Any] = self._submit()
        done = self.done = threading.Event()
        self.future.add_done_callback(lambda _: done.set())


class _ClusterRunner(Runner):
    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self._cluster = cluster
        self._sent: dict[int, _Sent] = {}

    @property
    def width(self) -> int:
        return max(1, self._cluster.threads())

    def close(self) -> None:
        super().close()
        while self._sent:
            self._sent.popitem()[1].remove()

    def _spread(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Iterator[Item]
    ) -> Iterator[Result]:
        with _as_cluster_error():
            sent = self._send(shared)
            sent.users += 1
            in_flight: collections.deque[_Task] = collections.deque()
            try:
                for item in items:
                    in_flight.append(_Task(sent, function, item))
                    if len(in_flight) >= tasks_in_flight(self.width):
                        yield self._result(in_flight.popleft())
                while in_flight:
                    yield self._result(in_flight.popleft())
            finally:
                sent.users -= 1
                for task in in_flight:
                    task.future.release()

    def _send(self, shared: object) -> _Sent:
        if id(shared) not in self._sent:
            for key in [key for key, sent in self._sent.items() if not sent.users]:
                self._sent.pop(key).remove()
            self._sent[id(shared)] = _Sent(self._cluster.client(), shared)
        return self._sent[id(shared)]

    def _result(self, task: _Task) -> Any:
        had_workers_at, warned = time.monotonic(), False
        try:
            while not self.cancelled.is_set():
                # Not a short wait on the result: a fetch that times out starts again from nothing.
                if task.done.wait(_POLL_SECONDS):
                    with contextlib.suppress(TimeoutError):
                        return task.future.result(_WAIT_FOR_WORKERS_SECONDS)
                census, waited = self._cluster.census(), time.monotonic() - had_workers_at
                if census.threads:
                    had_workers_at = time.monotonic()
                    if task.future.key in census.stranded_tasks:
                        task.start_again()
                elif waited > _WARN_SECONDS and not warned:
                    warned = True
                    self.warn(f"{census.idleness()} Waiting {_WAIT_FOR_WORKERS_SECONDS} seconds.")
                elif waited > _WAIT_FOR_WORKERS_SECONDS:
                    raise ClusterError(census.idleness())
            raise Cancelled
        finally:
            task.future.release()

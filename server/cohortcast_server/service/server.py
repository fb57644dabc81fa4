"""Starting a server, and stopping it without losing a call."""

from __future__ import annotations

import contextlib
import gc
import logging
import os
import queue
import signal
import sys
import threading
import time
from typing import TYPE_CHECKING

from cohortcast_proto import __version__
from cohortcast_server.engine.warming import warm_up
from cohortcast_server.runtime.runners import ClusterError, Workers
from cohortcast_server.runtime.workers import open_workers
from cohortcast_server.service.grpc.door import GrpcDoor
from cohortcast_server.service.settings import Settings
from cohortcast_server.service.state import ServerState
from cohortcast_server.service.telemetry import log, log_as_json

if TYPE_CHECKING:
    from cohortcast_server.service.http.translation import Translator

# A small call needs the interpreter dozens of times, and by default may wait 5 ms for each.
_SWITCH_SECONDS = 0.0005
_RECOUNT_SECONDS = 2
_POLL_SECONDS = 0.05
# For the last bytes of the last call to leave.
_LINGER_SECONDS = 0.5


def serve(settings: Settings, translator: Translator) -> None:
    """Answer calls until SIGTERM or SIGINT. Those in progress then have time to end."""
    news: queue.SimpleQueue[int | Exception] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: news.put(received))
    # gRPC's core writes plain lines, and would write one for each failed handshake.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    log_as_json()
    with contextlib.closing(open_workers(settings.threads, settings.scheduler)) as workers:
        server = _Server(settings, workers, translator)
        threading.Thread(target=server.tend, args=[news], name="cohortcast", daemon=True).start()
        try:
            if isinstance(first := news.get(), Exception):
                raise first
            server.drain(news)
        finally:
            server.close()
    log("stopped")
    if not server.state.warm.is_set():
        # The compiler cannot be interrupted, and would crash an interpreter that ended in order.
        os._exit(0)


class _Server:
    """Listens from the start; until it is warm, health says NOT_SERVING and other calls wait."""

    def __init__(self, settings: Settings, workers: Workers, translator: Translator) -> None:
        settings.try_tls_files()
        self.state, self._workers = ServerState(settings, workers), workers
        self._grpc, self._http = GrpcDoor(self.state), None
        if settings.http_port is not None:
            from cohortcast_server.service.http.door import HttpDoor

            self._http = HttpDoor(self.state, translator, settings.http_port)
        metrics_port = settings.metrics_port
        if metrics_port is not None:
            metrics_port = self.state.metrics.publish(settings.metrics_host, metrics_port)
        self._grpc.start()
        if self._http:
            self._http.start()
        log(
            "listening",
            address=self._grpc.address,
            http_address=self._http and self._http.address,
            metrics_port=metrics_port,
            version=__version__,
        )
        if self.state.tokens and not (settings.is_local or settings.tls_cert):
            log("Without TLS, anyone on the network can read the token.", logging.WARNING)

    def tend(self, news: queue.SimpleQueue[int | Exception]) -> None:
        """Compile the kernels, then keep health in step with the workers."""
        try:
            warm_up()
            # The compiler leaves many objects, and a full collection would stall every call.
            gc.collect()
            gc.freeze()
            sys.setswitchinterval(_SWITCH_SECONDS)
            self.state.warm.set()
            self._count_workers()
            log("ready")
            while self.state.settings.scheduler and not self.state.stopping:
                time.sleep(_RECOUNT_SECONDS)
                self._count_workers()
        except Exception as error:
            news.put(error)

    def drain(self, news: queue.SimpleQueue[int | Exception]) -> None:
        """Wait for our own calls, not for a health watch. A second signal ends the wait."""
        self.state.stopping = True
        log("draining")
        seconds = self.state.settings.drain_seconds
        deadline, stopped = time.monotonic() + seconds, self._grpc.stop(seconds)
        while self.state.calls and news.empty() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        stopped.wait(_LINGER_SECONDS)

    def close(self) -> None:
        self.state.stopping = True
        self._grpc.stop(0).wait()
        if self._http:
            self._http.stop(_LINGER_SECONDS)

    def _count_workers(self) -> None:
        threads = 0
        with contextlib.suppress(ClusterError):
            threads = self._workers.threads()
        if self.state.settings.scheduler and threads != self.state.worker_threads:
            log("workers", logging.INFO if threads else logging.WARNING, threads=threads)
        self.state.worker_threads = threads
        self._grpc.update_health()

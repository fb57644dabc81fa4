"""Starting a server, and stopping it without losing a call."""

from __future__ import annotations

import contextlib
import gc
import logging
import queue
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from cohortcast_proto import __version__
from cohortcast_server.engine.warming import warm_up
from cohortcast_server.runtime.runners import Workers
from cohortcast_server.runtime.workers import open_workers
from cohortcast_server.service.admission import Admission
from cohortcast_server.service.calls import Calls
from cohortcast_server.service.handlers import SERVICE, Handlers
from cohortcast_server.service.security import TokenCheck, tls_credentials
from cohortcast_server.service.settings import Settings
from cohortcast_server.service.telemetry import Metrics, log, log_as_json

# For health checks, and for turning calls away, while every seat is taken.
_SPARE_THREADS = 32
# A small call needs the interpreter dozens of times, and by default may wait 5 ms for each.
_SWITCH_SECONDS = 0.0005

_OPTIONS = [
    # By default a second server would share the port in silence.
    ("grpc.so_reuseport", 0),
    # Notice a client that vanished without closing the connection, and let clients do the same.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
]


def serve(settings: Settings) -> None:
    """Answer calls until SIGTERM or SIGINT. Those in progress then have time to end."""
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: signals.put(received))
    log_as_json()
    with contextlib.closing(open_workers(settings.threads, settings.scheduler)) as workers:
        server = _Server(settings, workers)
        try:
            server.warm_up()
            signals.get()
            drained = server.stop(settings.drain_seconds)
            while signals.empty() and not drained.wait(0.1):
                pass
        finally:
            server.stop(0).wait()
    log("stopped")


class _Server:
    """Listens from the start; until it is warm, health says NOT_SERVING and other calls wait."""

    def __init__(self, settings: Settings, workers: Workers) -> None:
        self._ready = threading.Event()
        self._stopping = False
        admission = Admission(settings.max_calls, settings.limits)
        metrics = Metrics(admission, self._ready)
        calls = Calls(metrics, settings.stall_seconds)
        self._grpc = grpc.server(
            ThreadPoolExecutor(settings.max_calls + _SPARE_THREADS, "cohortcast-call"),
            interceptors=[TokenCheck(settings.token, calls)] if settings.token else None,
            options=_OPTIONS,
        )
        Handlers(workers, settings.limits, admission, calls, self._ready).add_to(self._grpc)
        self._health = health.HealthServicer()
        self._set_health(health_pb2.HealthCheckResponse.NOT_SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc)
        reflection.enable_server_reflection(
            [SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], self._grpc
        )
        address = self._bind(settings)
        metrics_port = settings.metrics_port
        if metrics_port is not None:
            metrics_port = metrics.publish(settings.metrics_host, metrics_port)
        self._grpc.start()
        log("listening", address=address, metrics_port=metrics_port, version=__version__)
        if settings.token and not (settings.is_local or settings.tls_cert):
            log("Without TLS, anyone on the network can read the token.", logging.WARNING)

    def warm_up(self) -> None:
        warm_up()
        # The compiler leaves many objects, and a full collection of them would stall every call.
        gc.collect()
        gc.freeze()
        sys.setswitchinterval(_SWITCH_SECONDS)
        self._ready.set()
        self._set_health(health_pb2.HealthCheckResponse.SERVING)
        log("ready")

    def stop(self, grace_seconds: float) -> threading.Event:
        if not self._stopping:
            self._stopping = True
            self._health.enter_graceful_shutdown()
            log("draining")
        stopped: threading.Event = self._grpc.stop(grace_seconds)
        return stopped

    def _set_health(self, status: int) -> None:
        for name in ("", SERVICE):
            self._health.set(name, status)

    def _bind(self, settings: Settings) -> str:
        address, credentials = settings.address(settings.port), tls_credentials(settings)
        try:
            if credentials:
                return settings.address(self._grpc.add_secure_port(address, credentials))
            return settings.address(self._grpc.add_insecure_port(address))
        except RuntimeError:
            raise OSError(
                f"Cannot listen on {address}: the port is in use, or the host is not this machine. "
                "Stop the other server, or choose another --port."
            ) from None

"""The gRPC listener, with health and reflection."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from cohortcast_proto.framing import MESSAGE_BYTES
from cohortcast_server.service.grpc.handlers import SERVICE, Handlers
from cohortcast_server.service.grpc.security import TokenCheck, tls_credentials
from cohortcast_server.service.settings import Settings, cannot_listen
from cohortcast_server.service.state import ServerState

# For health checks, and for turning calls away, while every seat is taken.
_SPARE_THREADS = 32

_OPTIONS = [
    # By default a second server would share the port in silence.
    ("grpc.so_reuseport", 0),
    # A handler sees gRPC's own refusal as a cancel, so leave it room to refuse and say why.
    ("grpc.max_receive_message_length", 16 * MESSAGE_BYTES),
    # Notice a client that vanished without closing the connection, and let clients do the same.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
]


class GrpcDoor:
    """Takes its port when it is made, and answers once started."""

    def __init__(self, state: ServerState) -> None:
        self._state = state
        self._server = grpc.server(
            ThreadPoolExecutor(state.settings.max_calls + _SPARE_THREADS, "cohortcast-call"),
            interceptors=[TokenCheck(state)] if state.tokens else None,
            options=_OPTIONS,
        )
        Handlers(state).add_to(self._server)
        self._health = health.HealthServicer()
        self._was_ready: bool | None = None
        self.update_health()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection.enable_server_reflection(
            [SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server
        )
        self.address = self._bind(state.settings)

    def start(self) -> None:
        self._server.start()

    def update_health(self) -> None:
        if (ready := self._state.is_ready()) != self._was_ready:
            self._was_ready, answers = ready, health_pb2.HealthCheckResponse
            for name in ("", SERVICE):
                self._health.set(name, answers.SERVING if ready else answers.NOT_SERVING)

    def stop(self, grace_seconds: float) -> threading.Event:
        """Take no more calls, and cancel those that are still open after the grace."""
        self._health.enter_graceful_shutdown()
        stopped: threading.Event = self._server.stop(grace_seconds)
        return stopped

    def _bind(self, settings: Settings) -> str:
        address, credentials = settings.address(settings.port), tls_credentials(settings)
        try:
            if credentials:
                return settings.address(self._server.add_secure_port(address, credentials))
            return settings.address(self._server.add_insecure_port(address))
        except RuntimeError:
            raise cannot_listen(address, "--port") from None

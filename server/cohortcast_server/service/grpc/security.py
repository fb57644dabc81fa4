"""Who may call over gRPC: the bearer token, TLS and mutual TLS."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import grpc

from cohortcast_proto.credentials import read_pem
from cohortcast_server.service.calls import Unauthenticated
from cohortcast_server.service.grpc.calls import handling
from cohortcast_server.service.settings import Settings
from cohortcast_server.service.state import ServerState

_OPEN_TO_ALL = "/grpc.health.v1.Health/"
_OURS = "/cohortcast.v1.ProjectionService/"


class TokenCheck(grpc.ServerInterceptor):  # type: ignore[misc]
    """Refuses every call but health that lacks a token, before any of its input is read."""

    def __init__(self, state: ServerState) -> None:
        self._state = state

    def intercept_service(self, find_handler: Callable[[Any], Any], details: Any) -> Any:
        handler = find_handler(details)
        with contextlib.suppress(Unauthenticated):
            if not details.method.startswith(_OPEN_TO_ALL):
                self._state.tokens.caller(
                    dict(details.invocation_metadata).get("authorization", "")
                )
            return handler
        # A caller must not be able to invent labels for the metrics.
        method = details.method.removeprefix(_OURS) if handler else "unknown"

        def refuse(_: object, context: grpc.ServicerContext) -> None:
            with handling(self._state, method, context):
                raise Unauthenticated

        return grpc.stream_stream_rpc_method_handler(refuse)


def tls_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if settings.tls_cert is None:
        return None
    pair = read_pem(settings.tls_key), read_pem(settings.tls_cert)
    authority = read_pem(settings.tls_client_ca)
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))

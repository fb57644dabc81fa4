"""Who may call: the bearer token, TLS and mutual TLS."""

from __future__ import annotations

import hashlib
import hmac
import ssl
from collections.abc import Callable
from typing import Any

import grpc

from cohortcast_proto.credentials import read_pem
from cohortcast_proto.errors import InputError
from cohortcast_server.service.calls import Calls, Unauthenticated
from cohortcast_server.service.settings import Settings

_OPEN_TO_ALL = "/grpc.health.v1.Health/"
_OURS = "/cohortcast.v1.ProjectionService/"


class TokenCheck(grpc.ServerInterceptor):  # type: ignore[misc]
    """Refuses every call but health that lacks the token, before any of its input is read."""

    def __init__(self, token: str, calls: Calls) -> None:
        self._digest = _digest(token)
        self._calls = calls

    def intercept_service(self, find_handler: Callable[[Any], Any], details: Any) -> Any:
        handler = find_handler(details)
        if details.method.startswith(_OPEN_TO_ALL) or self._has_token(details):
            return handler
        # A caller must not be able to invent labels for the metrics.
        method = details.method.removeprefix(_OURS) if handler else "unknown"

        def refuse(_: object, context: grpc.ServicerContext) -> None:
            with self._calls.handling(method, context):
                raise Unauthenticated

        return grpc.stream_stream_rpc_method_handler(refuse)

    def _has_token(self, details: Any) -> bool:
        scheme, _, token = dict(details.invocation_metadata).get("authorization", "").partition(" ")
        return hmac.compare_digest(_digest(token), self._digest) and scheme.lower() == "bearer"


def _digest(token: str) -> bytes:
    """Digests have one length, so comparing them does not even give away the token's."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def tls_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if settings.tls_cert is None:
        return None
    pair = read_pem(settings.tls_key), read_pem(settings.tls_cert)
    authority = read_pem(settings.tls_client_ca)
    # gRPC would report a bad key as a failure to bind the port.
    trial = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        trial.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        if settings.tls_client_ca:
            trial.load_verify_locations(settings.tls_client_ca)
    except ssl.SSLError:
        raise InputError(
            "The TLS files do not fit together. --tls-key must be the unencrypted key of "
            "--tls-cert, and --tls-client-ca, if given, a certificate."
        ) from None
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))

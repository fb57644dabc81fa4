"""How a server is reached, when a call is tried again, and what its failure means."""

from __future__ import annotations

import dataclasses
import ipaddress
import os
import random
import re
import time
from collections.abc import Callable, Iterable, Mapping

import grpc

from cohortcast.transport.messages import ServiceError
from cohortcast_proto.credentials import TOKEN_VARIABLE, File, checked_token, find_token, read_pem
from cohortcast_proto.errors import InputError, LimitError, quoted
from cohortcast_proto.framing import status_faults

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(\d{1,5})")
_HEADER = re.compile(r"[a-z0-9_.-]+: [ -~]*")
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0
_LONGEST_TIMEOUT_SECONDS = 1e8

CHANNEL_OPTIONS = [
    # A call of one message then needs no thread of its own.
    ("SingleThreadedUnaryStream", 1),
    # Without its own connections, a new client would inherit an older one's wait to reconnect.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    # Notice a server that vanished without closing the connection.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
]


@dataclasses.dataclass(frozen=True)
class Connection:
    """The ways to reach a server.

    Attributes:
        server: HOST:PORT.
        token: The bearer token. Default: COHORTCAST_TOKEN.
        tls: Encrypt, trusting the authorities in SSL_CERT_FILE, or else the public ones. Any of
            the next three turns it on.
        tls_ca: A PEM file of the authority to trust instead.
        tls_cert: This client's certificate, for mutual TLS.
        tls_key: Its private key.
        timeout: Seconds that a call may take, retries included. Default: no deadline.
        retries: How often to try again while the server is unavailable and nothing has arrived.
        max_calls: The most calls in flight. Others wait their turn, and their timeout starts then.
            Default: no cap, but `AsyncClient` runs 32 at a time.
        headers: Sent with each call, such as `traceparent` or `x-request-id`, which the server
            logs. A function is asked for them at each call.
    """

    server: str
    _: dataclasses.KW_ONLY
    token: str | None = dataclasses.field(default=None, repr=False)
    tls: bool = False
    tls_ca: File | None = None
    tls_cert: File | None = None
    tls_key: File | None = None
    timeout: float | None = None
    retries: int = 5
    max_calls: int | None = None
    headers: Mapping[str, str] | Callable[[], Mapping[str, str]] | None = None

    def __post_init__(self) -> None:
        address = _ADDRESS.fullmatch(str(self.server))
        if not address or not 0 < int(address[1]) < 2**16:
            raise InputError(
                f"The server {quoted(self.server)} must be HOST:PORT, such as 127.0.0.1:50051."
            )
        if (self.tls_cert is None) != (self.tls_key is None):
            raise InputError("A client certificate and its key go together: give both.")
        if self.timeout is not None and not 0 < self.timeout <= _LONGEST_TIMEOUT_SECONDS:
            raise InputError(
                f"The timeout is {self.timeout}; it must be a positive number of seconds. "
                "Leave it out for no deadline."
            )
        if self.max_calls is not None and (type(self.max_calls) is not int or self.max_calls < 1):
            raise InputError(f"max_calls is {self.max_calls!r}; it must be a whole number from 1.")

    def open(self) -> grpc.Channel:
        options = [*CHANNEL_OPTIONS, ("grpc.enable_http_proxy", int(not self._is_loopback()))]
        if not (self.tls or self.tls_ca or self.tls_cert):
            return grpc.insecure_channel(self.server, options)
        authorities = self.tls_ca or os.environ.get("SSL_CERT_FILE") or None
        credentials = grpc.ssl_channel_credentials(
            read_pem(authorities), read_pem(self.tls_key), read_pem(self.tls_cert)
        )
        return grpc.secure_channel(self.server, credentials, options)

    def authorization(self) -> list[tuple[str, str]]:
        token = find_token() if self.token is None else checked_token(self.token, "`token`")
        return [("authorization", f"Bearer {token}")] if token else []

    def headers_now(self) -> list[tuple[str, str]]:
        given = self.headers() if callable(self.headers) else self.headers or {}
        headers = [(str(name).lower(), str(value)) for name, value in given.items()]
        for name, value in headers:
            if not _HEADER.fullmatch(f"{name}: {value}"):
                raise InputError(f"The header {quoted(name)} and its value must be plain ASCII.")
        return headers

    def _is_loopback(self) -> bool:
        host = self.server.rpartition(":")[0].strip("[]").lower()
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return host == "localhost"


class Attempts:
    """The tries of one call, under one deadline."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._started = time.monotonic()
        self._failures = 0

    def seconds_left(self) -> float | None:
        timeout = self._connection.timeout
        return None if timeout is None else timeout - (time.monotonic() - self._started)

    def pause_after(self, error: grpc.RpcError, begun: bool = False) -> float:
        """Seconds to wait before the next try. Raises the caller's error if there is to be none."""
        longest = min(_FIRST_PAUSE_SECONDS * 2 ** min(self._failures, 10), _LONGEST_PAUSE_SECONDS)
        pause = longest * random.uniform(0.7, 1.0)
        self._failures += 1
        left = self.seconds_left()
        if (
            begun
            or error.code() != grpc.StatusCode.UNAVAILABLE
            or self._failures > self._connection.retries
            or (left is not None and left < pause)
        ):
            raise self._explained(error, begun) from None
        return pause

    def _explained(self, error: grpc.RpcError, begun: bool) -> Exception:
        server, code, details = self._connection.server, error.code().name, error.details() or ""
        match code:
            case "INVALID_ARGUMENT":
                return InputError(*status_faults(details))
            case "RESOURCE_EXHAUSTED":
                return LimitError(details)
            case "UNAUTHENTICATED":
                message = (
                    f"The server at {server} refused the token, or got none. "
                    f"Set {TOKEN_VARIABLE}, or give --token-file."
                )
            case "DEADLINE_EXCEEDED":
                message = (
                    f"The server at {server} did not finish within the timeout of "
                    f"{self._connection.timeout} seconds."
                )
            case "CANCELLED":
                message = (
                    f"The call to {server} was cancelled. A server does that when an upload or a "
                    "reader stalls."
                )
            case "UNIMPLEMENTED":
                message = f"The server at {server} is not a cohortcast server."
            case "UNAVAILABLE" if _has_request_id(error.trailing_metadata()):
                message = f"The server at {server} says: {details}"
            case "UNAVAILABLE" if begun or _has_request_id(error.initial_metadata()):
                message = f"Lost the server at {server} before the result was whole: {details}"
            case "UNAVAILABLE":
                message = (
                    f"No server answers at {server}. Check the address, that `cohortcast serve` "
                    f"is running, and that both sides agree on TLS. ({details})"
                )
            case _:
                message = f"The server at {server} says: {details}"
        return ServiceError(message, code)


def _has_request_id(metadata: Iterable[tuple[str, object]] | None) -> bool:
    return any(key == "request-id" for key, _ in metadata or ())

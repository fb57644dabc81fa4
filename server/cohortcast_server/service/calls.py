"""The life of one call, by either door: its id, its status, its log line, and stalls."""

from __future__ import annotations

import abc
import contextlib
import math
import secrets
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cohortcast_proto.errors import InputError, LimitError
from cohortcast_server.runtime.runners import Cancelled, ClusterError
from cohortcast_server.service.admission import Full
from cohortcast_server.service.telemetry import Metrics, log

# An upload slower than this, on average, counts as stalled.
_SLOWEST_UPLOAD_BYTES_PER_SECOND = 10_000
_TRACING_HEADERS = {"traceparent": "traceparent", "x-request-id": "caller_request_id"}
_LONGEST_TRACING_HEADER = 200


class Unauthenticated(Exception):
    """The call has no token that this server knows."""


class Refused(Exception):
    """A call that one door turns away, for a reason of its own."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Status(NamedTuple):
    """How a call ended: the name of a gRPC status, and what to tell the caller."""

    code: str
    faults: tuple[str, ...] = ()


class Call(abc.ABC):
    """One call. `headers` are the caller's, with names in lower case."""

    protocol: str

    def __init__(self, method: str, peer: str, headers: Mapping[str, str]) -> None:
        self.id = secrets.token_hex(8)
        self.method = method
        self.peer = peer
        self.headers = headers
        self.caller: str | None = None
        self.status = Status("OK")
        self.started = time.monotonic()
        self.received_bytes = 0
        self.sent_bytes = 0
        self.waiting_since = math.inf
        self.stalled = False

    @abc.abstractmethod
    def hang_up(self) -> None:
        """End the call, from any thread."""

    def abandonment(self, error: BaseException) -> str | None:
        """The status, if `error` means that the caller has gone."""
        gone = self.stalled or isinstance(error, Cancelled) or not isinstance(error, Exception)
        return "CANCELLED" if gone else None

    def await_upload(self) -> None:
        earned = self.started + self.received_bytes / _SLOWEST_UPLOAD_BYTES_PER_SECOND
        self.waiting_since = min(earned, time.monotonic())

    def await_reader(self) -> None:
        self.waiting_since = time.monotonic()

    def resume(self) -> None:
        self.waiting_since = math.inf


class Calls:
    """The calls in progress."""

    def __init__(self, metrics: Metrics, stall_seconds: float) -> None:
        self._metrics = metrics
        self._stall_seconds = stall_seconds
        self._open: set[Call] = set()
        threading.Thread(target=self._cancel_stalled, name="cohortcast-stalls", daemon=True).start()

    def __len__(self) -> int:
        return len(self._open)

    @contextlib.contextmanager
    def handling(self, call: Call) -> Iterator[None]:
        """Turns any failure into `call.status`, for the door to send, and records the call."""
        details: dict[str, object] = {}
        self._open.add(call)
        try:
            yield
        except BaseException as error:
            call.status = _status(error, call)
            if call.status.code == "INTERNAL":
                details["traceback"] = traceback.format_exc()
            elif call.status.code == "UNAVAILABLE":
                details["reason"] = str(error)
            if not isinstance(error, Exception):
                raise
        finally:
            self._open.remove(call)
            self._record(call, details)

    def _record(self, call: Call, details: dict[str, object]) -> None:
        seconds, code = time.monotonic() - call.started, call.status.code
        self._metrics.record(call.method, code, seconds, call.received_bytes, call.sent_bytes)
        if call.stalled:
            details["stalled"] = True
        if call.caller:
            details["caller"] = call.caller
        for header, field in _TRACING_HEADERS.items():
            if value := call.headers.get(header):
                details[field] = value[:_LONGEST_TRACING_HEADER]
        log(
            "request",
            id=call.id,
            protocol=call.protocol,
            method=call.method,
            code=code,
            seconds=round(seconds, 6),
            peer=call.peer,
            received_bytes=call.received_bytes,
            sent_bytes=call.sent_bytes,
            **details,  # type: ignore[arg-type]
        )

    def _cancel_stalled(self) -> None:
        while True:
            time.sleep(min(self._stall_seconds / 4, 1))
            for call in self._open.copy():
                if not call.stalled and call.waiting_since + self._stall_seconds < time.monotonic():
                    call.stalled = True
                    call.hang_up()


def _status(error: BaseException, call: Call) -> Status:
    if code := call.abandonment(error):
        return Status(code, ("Cancelled.",))
    match error:
        case LimitError():
            return Status("RESOURCE_EXHAUSTED", error.faults)
        case InputError():
            return Status("INVALID_ARGUMENT", error.faults)
        case MemoryError():
            return Status("RESOURCE_EXHAUSTED", ("The server ran out of memory. Ask for less.",))
        case Full() | ClusterError():
            return Status("UNAVAILABLE", (str(error),))
        case Unauthenticated():
            return Status("UNAUTHENTICATED", ("The bearer token is missing or wrong.",))
        case Refused():
            return Status(error.code, (str(error),))
    return Status("INTERNAL", (f"Internal fault. Its operator can look up request id {call.id}.",))

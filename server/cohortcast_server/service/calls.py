"""The life of one call: its id, its status, its log line, and the watch kept for stalls."""

from __future__ import annotations

import contextlib
import math
import secrets
import threading
import time
import traceback
from collections.abc import Iterator
from typing import Any

import grpc
from grpc import StatusCode

from cohortcast_proto.errors import InputError, LimitError
from cohortcast_proto.framing import status_message
from cohortcast_server.runtime.runners import Cancelled, ClusterError
from cohortcast_server.service.admission import Full
from cohortcast_server.service.telemetry import Metrics, log

# An upload slower than this, on average, counts as stalled.
_SLOWEST_UPLOAD_BYTES_PER_SECOND = 10_000
# gRPC's clock may pass a deadline slightly ahead of the client's, which then cancels.
_DEADLINE_SLACK_SECONDS = 0.01


class Unauthenticated(Exception):
    pass


class Call:
    def __init__(self, context: grpc.ServicerContext, stall_seconds: float) -> None:
        self.id = secrets.token_hex(8)
        self.context = context
        self.started = time.monotonic()
        self.received_bytes = 0
        self.sent_bytes = 0
        self.stalls_at = math.inf
        self.stalled = False
        self._stall_seconds = stall_seconds

    def await_upload(self) -> None:
        earned = self.started + self.received_bytes / _SLOWEST_UPLOAD_BYTES_PER_SECOND
        self.stalls_at = min(earned, time.monotonic()) + self._stall_seconds

    def await_reader(self) -> None:
        self.stalls_at = time.monotonic() + self._stall_seconds

    def resume(self) -> None:
        self.stalls_at = math.inf

    def seconds(self) -> float:
        return time.monotonic() - self.started


class Calls:
    """The calls in progress."""

    def __init__(self, metrics: Metrics, stall_seconds: float) -> None:
        self._metrics = metrics
        self._stall_seconds = stall_seconds
        self._open: set[Call] = set()
        threading.Thread(target=self._cancel_stalled, name="cohortcast-stalls", daemon=True).start()

    @contextlib.contextmanager
    def handling(self, method: str, context: grpc.ServicerContext) -> Iterator[Call]:
        """Turns any failure into a status, and records the call."""
        call = Call(context, self._stall_seconds)
        context.set_trailing_metadata((("request-id", call.id),))
        peer = context.peer()
        code, message = StatusCode.OK, ""
        details: dict[str, Any] = {}
        self._open.add(call)
        try:
            yield call
        except (Exception, GeneratorExit) as error:
            code, message = _status(error, call)
            if code == StatusCode.INTERNAL:
                details["traceback"] = traceback.format_exc()
            if isinstance(error, GeneratorExit):
                raise
        finally:
            self._open.remove(call)
            details |= {"stalled": True} if call.stalled else {}
            self._metrics.record(
                method, code.name, call.seconds(), call.received_bytes, call.sent_bytes
            )
            log(
                "request",
                id=call.id,
                method=method,
                code=code.name,
                seconds=round(call.seconds(), 6),
                peer=peer,
                received_bytes=call.received_bytes,
                sent_bytes=call.sent_bytes,
                **details,
            )
        if code != StatusCode.OK:
            context.abort(code, message)

    def _cancel_stalled(self) -> None:
        while True:
            time.sleep(min(self._stall_seconds / 4, 1))
            for call in self._open.copy():
                if call.stalls_at < time.monotonic():
                    call.stalled = True
                    call.context.cancel()


def _status(error: BaseException, call: Call) -> tuple[StatusCode, str]:
    # An upload that was broken off, by either side, looks like one that ended too soon.
    gone = call.stalled or isinstance(error, Cancelled | GeneratorExit | grpc.RpcError)
    if gone or (isinstance(error, InputError) and not call.context.is_active()):
        late = call.context.time_remaining() < _DEADLINE_SLACK_SECONDS
        return StatusCode.DEADLINE_EXCEEDED if late else StatusCode.CANCELLED, "Cancelled."
    match error:
        case LimitError():
            return StatusCode.RESOURCE_EXHAUSTED, status_message(error)
        case InputError():
            return StatusCode.INVALID_ARGUMENT, status_message(error)
        case MemoryError():
            return StatusCode.RESOURCE_EXHAUSTED, "The server ran out of memory. Ask for less."
        case Full() | ClusterError():
            return StatusCode.UNAVAILABLE, str(error)
        case Unauthenticated():
            return StatusCode.UNAUTHENTICATED, "The bearer token is missing or wrong."
    return StatusCode.INTERNAL, f"Internal fault. Its operator can look up request id {call.id}."

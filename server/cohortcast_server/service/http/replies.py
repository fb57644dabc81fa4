"""A call as HTTP carries it: its status, its headers, and bytes from the job's thread."""

from __future__ import annotations

import asyncio
import contextlib
import json
import threading
from collections.abc import Callable, Sequence

import orjson
from starlette.requests import ClientDisconnect, Request
from starlette.types import Send

from cohortcast_proto.framing import CHUNK_BYTES
from cohortcast_server.runtime.runners import Cancelled
from cohortcast_server.service.calls import Call
from cohortcast_server.service.http.answers import FILLERS, MEDIA_TYPES

STATUSES = {
    "INVALID_ARGUMENT": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "NOT_FOUND": 404,
    "UNIMPLEMENTED": 405,
    "CANCELLED": 408,
    "RESOURCE_EXHAUSTED": 413,
    "INTERNAL": 500,
    "UNAVAILABLE": 503,
}
ID_HEADER, WARNINGS_HEADER = "request-id", "cohortcast-warnings"

_HEADERS_OF_FAILURE = {
    "UNAUTHENTICATED": {"www-authenticate": "Bearer"},
    "UNAVAILABLE": {"retry-after": "1"},
    "CANCELLED": {"connection": "close"},
}
# nginx gives all of an answer's headers 4 KiB.
_WARNINGS_BYTES = 3_000
# CSV and Arrow have no neutral byte, so the last ones made are kept to be sent as heartbeats.
_KEPT_BYTES = 1_024


class HttpCall(Call):
    """It belongs to the task that made it."""

    protocol = "http"

    def __init__(self, method: str, request: Request, send: Send) -> None:
        peer = f"{request.client.host}:{request.client.port}" if request.client else ""
        super().__init__(method, peer, request.headers)
        self.request = request
        self.format = "json"
        self.warnings: Sequence[str] = ()
        self.more_headers: dict[str, str] = {}
        self._send = send
        self._task = asyncio.current_task()
        self._has_begun = self._has_content = False

    def hang_up(self) -> None:
        if self._task:
            self._task.get_loop().call_soon_threadsafe(self._task.cancel)

    def abandonment(self, error: BaseException) -> str | None:
        return "CANCELLED" if isinstance(error, ClientDisconnect) else super().abandonment(error)

    async def answer(self, body: bytes, status: int = 200) -> None:
        """Send the whole body, or the last of it."""
        if not self._has_begun:
            await self._begin(status, {"content-length": str(len(body))})
        await self._write(body, is_last=True)

    async def relay(self, job: asyncio.Future[None], outbox: Outbox, heartbeat: float) -> None:
        """Send what a job makes. The status waits for its end, a megabyte or a heartbeat."""
        job.add_done_callback(lambda _: outbox.news.set())
        kept = b""
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(heartbeat):
                    await outbox.news.wait()
            outbox.news.clear()
            if job.done():
                job.result()
                return await self.answer(kept + outbox.take())
            kept += outbox.take()
            self._has_content |= bool(kept)
            cut = max(len(kept) - _KEPT_BYTES, 1)
            may_fill = self._has_content or self.format == "json"
            if not self._has_begun:
                await self._begin(200, {"x-accel-buffering": "no"})
            await self._write(kept[:cut] or FILLERS[self.format] * may_fill)
            kept = kept[cut:]

    async def fail(self, setting_at_fault: Callable[[str], str | None]) -> None:
        """Send the status. After part of a result it is too late, and the connection is cut."""
        if self._has_begun and (self._has_content or self.format != "json"):
            return
        code, faults = self.status
        is_input = code in ("INVALID_ARGUMENT", "RESOURCE_EXHAUSTED")
        error = {
            "code": code,
            "message": "\n".join(faults),
            "faults": [{"setting": setting_at_fault(f), "message": f} for f in faults if is_input],
            "request_id": self.id,
        }
        self.format = "json"
        self.more_headers |= _HEADERS_OF_FAILURE.get(code, {})
        await self.answer(orjson.dumps({"error": error}) + b"\n", STATUSES[code])

    async def _begin(self, status: int, headers: dict[str, str]) -> None:
        self._has_begun = True
        headers |= self.more_headers | {
            "content-type": MEDIA_TYPES[self.format] + "; charset=utf-8" * (self.format == "csv"),
            "x-content-type-options": "nosniff",
            ID_HEADER: self.id,
        }
        if self.warnings and self.format != "json":
            headers[WARNINGS_HEADER] = _as_header(self.warnings)
        pairs = [(name.encode(), value.encode()) for name, value in headers.items()]
        await self._send({"type": "http.response.start", "status": status, "headers": pairs})

    async def _write(self, body: bytes, is_last: bool = False) -> None:
        self.sent_bytes += len(body)
        self.await_reader()
        await self._send({"type": "http.response.body", "body": body, "more_body": not is_last})
        self.resume()


def _as_header(warnings: Sequence[str]) -> str:
    shown: list[str] = []
    for warning in warnings:
        if len(json.dumps([*shown, warning])) > _WARNINGS_BYTES:
            shown.append(f"There are {len(warnings) - len(shown):,} more; /v1/check lists them.")
            break
        shown.append(warning)
    return json.dumps(shown)


class Outbox:
    """Bytes on their way from a job's thread to the loop. A slow reader holds the job back."""

    def __init__(self) -> None:
        self.news = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._changed = threading.Condition()
        self._pieces: list[bytes] = []
        self._size = 0
        self._is_closed = False

    def put(self, piece: bytes) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._size < CHUNK_BYTES or self._is_closed)
            if self._is_closed:
                raise Cancelled
            self._pieces.append(piece)
            self._size += len(piece)
            if self._size >= CHUNK_BYTES:
                self._loop.call_soon_threadsafe(self.news.set)

    def take(self) -> bytes:
        with self._changed:
            pieces, self._pieces, self._size = self._pieces, [], 0
            self._changed.notify()
        return b"".join(pieces)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

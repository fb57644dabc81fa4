"""Which calls are let in, and when each may take its memory.

A large job waits, in order of arrival, until its estimated memory is free. A small one passes the
queue, into headroom that large ones may not use.
"""

from __future__ import annotations

import collections
import dataclasses
import threading
from collections.abc import Callable

from cohortcast_proto.errors import LimitError
from cohortcast_proto.framing import CHUNK_BYTES
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.runtime.runners import checkpoint

# As shares of the memory limit.
_SMALL_JOB = 1 / 32
_HEADROOM = 1 / 8
_UPLOADS = 1 / 4

POLL_SECONDS = 0.05
_STREAM_INSTEAD = "A JSON answer is held in memory; one in CSV or Arrow is not."


class Full(Exception):
    """There is no room for the call now, though there may be soon."""


@dataclasses.dataclass(eq=False)
class Seat:
    """What one call holds, in bytes."""

    upload: int = 0
    job: float = 0


class Admission:
    def __init__(self, most_calls: int, limits: Limits) -> None:
        self._most_calls = most_calls
        self._limits = limits
        self._changed = threading.Condition()
        self.seats: set[Seat] = set()
        self.queue: collections.deque[Seat] = collections.deque()

    def enter(self) -> Seat:
        with self._changed:
            if len(self.seats) >= self._most_calls:
                raise Full(f"The server is full, with {self._most_calls} calls. Try again soon.")
            self.seats.add(seat := Seat())
        return seat

    def leave(self, seat: Seat) -> None:
        with self._changed:
            self.seats.remove(seat)
            self._changed.notify_all()

    def hold_upload(self, seat: Seat, size: int) -> None:
        """Uploads never wait, since two that waited for each other's memory would never end."""
        self._limits.require("memory_bytes", size)
        with self._changed:
            seat.upload = size
            if size > CHUNK_BYTES:
                total = sum(other.upload for other in self.seats if other.upload > CHUNK_BYTES)
                if total > max(size, self._limits.memory_bytes * _UPLOADS):
                    seat.upload = 0
                    raise Full("The server is full of other large uploads. Try again soon.")

    def limits_for(self, seat: Seat, *, holds_output: bool = False) -> Limits:
        """The limits, such that requiring memory also waits until it is free.

        A call that `holds_output` keeps its whole result until the end, so that counts as memory.
        """

        def reserve(name: str, size: float) -> None:
            if name == "memory_bytes":
                self._hold_job(seat, size)
            elif name == "output_bytes" and holds_output:
                try:
                    self._limits.check("memory_bytes", seat.job + size)
                except LimitError as error:
                    raise LimitError(f"{error} {_STREAM_INSTEAD}") from None
                self._hold_job(seat, seat.job + size)

        return _Reserving(**self._limits.by_name(), reserve=reserve)

    def reserved(self) -> float:
        with self._changed:
            return sum(seat.job for seat in self.seats)

    def _hold_job(self, seat: Seat, size: float) -> None:
        memory = self._limits.memory_bytes
        with self._changed:
            if size <= seat.job:
                return
            seat.job = 0
            if size <= memory * _SMALL_JOB:
                self._wait_until(lambda: self.reserved() + size <= memory * (1 + _HEADROOM))
            else:
                self._wait_in_queue(seat, lambda: self.reserved() + size <= memory)
            seat.job = size

    def _wait_in_queue(self, seat: Seat, fits: Callable[[], bool]) -> None:
        # Half of the seats are kept from the queue, for small jobs.
        if len(self.queue) >= max(1, self._most_calls // 2):
            raise Full("The server's queue of large jobs is full. Try again soon.")
        self.queue.append(seat)
        try:
            self._wait_until(lambda: self.queue[0] is seat and fits())
        finally:
            self.queue.remove(seat)
            self._changed.notify_all()

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not self._changed.wait_for(condition, POLL_SECONDS):
            checkpoint()


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Reserving(Limits):
    reserve: Callable[[str, float], None]

    def require(self, name: str, amount: float) -> None:
        super().require(name, amount)
        self.reserve(name, amount)

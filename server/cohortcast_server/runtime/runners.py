"""Running one request's tasks on the cores that all requests share.

Requests take turns: a task gives up its core at a `checkpoint` whenever another is waiting. So a
small job never waits for a large one to end, and a cancelled one stops within a kernel call.
"""

from __future__ import annotations

import collections
import itertools
import logging
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

from cohortcast_server.runtime.limits import machine_cores

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_TURN_SECONDS = 0.02
# Results leave in order, so a second task a core keeps it busy while the first one's is read.
TASKS_PER_CORE = 2


def tasks_in_flight(width: int) -> int:
    """The most tasks of one `map` that run, or whose results wait to be read."""
    return TASKS_PER_CORE * width + 1


class Cancelled(Exception):
    """Nobody wants the result any more."""


class ClusterError(RuntimeError):
    """The Dask cluster cannot do the work. Its message is fit to show to a caller."""


class Workers(Protocol):
    """What all requests share: `Cores`, or a cluster."""

    def runner(self) -> Runner: ...

    def threads(self) -> int:
        """How many can take work now."""

    def close(self) -> None: ...


class Cores:
    """The right to compute: `count` at a time (default: every core), in order of asking."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or machine_cores()
        self._free = self.count
        self._waiting: collections.deque[threading.Event] = collections.deque()
        self._lock = threading.Lock()

    def runner(self) -> Runner:
        return Runner(self)

    def threads(self) -> int:
        return self.count

    def close(self) -> None:
        """Threads belong to runners, so there is nothing to release."""

    def take(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._waiting.append(given := threading.Event())
        given.wait()

    def give_back(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1


class Turn:
    """Within this context `checkpoint` raises once any of `stops` is set, and shares `cores`."""

    def __init__(self, *stops: threading.Event, cores: Cores | None = None) -> None:
        self._stops = stops
        self._cores = cores
        self._has_core = False
        self._ends = time.monotonic() + _TURN_SECONDS

    def __enter__(self) -> Turn:
        self._outer, _this_thread.turn = _this_thread.turn, self
        return self

    def __exit__(self, *_: object) -> None:
        _this_thread.turn = self._outer
        self._leave_core()

    def check(self) -> None:
        self._raise_if_stopped()
        if time.monotonic() > self._ends:
            self.queue_for_core()

    def queue_for_core(self) -> None:
        if self._cores:
            self._leave_core()
            self._cores.take()
            self._has_core = True
        self._ends = time.monotonic() + _TURN_SECONDS
        self._raise_if_stopped()

    def _leave_core(self) -> None:
        if self._cores and self._has_core:
            self._has_core = False
            self._cores.give_back()

    def _raise_if_stopped(self) -> None:
        for stop in self._stops:
            if stop.is_set():
                raise Cancelled


class _ThisThread(threading.local):
    turn: Turn | None = None


_this_thread = _ThisThread()


def checkpoint() -> None:
    """Call between kernel calls, every 10 to 50 ms. Raises if the request was cancelled."""
    if turn := _this_thread.turn:
        turn.check()


class Runner:
    """Runs the tasks of one request on threads. `Runner(Cores(2))` uses two."""

    def __init__(self, cores: Cores | None = None) -> None:
        self._cores = cores or Cores()
        self.cancelled = threading.Event()
        # Tells the caller, while it waits, why nothing happens.
        self.warn: Callable[[str], None] = logging.getLogger("cohortcast").warning

    @property
    def width(self) -> int:
        """How many tasks can run at once."""
        return self._cores.count

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        """`function(shared, item)` for each item, in order. Closing the iterator stops the work.

        Items are read only as results are taken. For a cluster's sake `function` must be defined
        at the top of a module, and `shared` must not change from one call to the next.
        """
        rest = iter(items)
        first = list(itertools.islice(rest, 2))
        if len(first) > 1:
            yield from self._spread(function, shared, itertools.chain(first, rest))
        elif first:
            # Its first turn needs no core: a small job changes no thread and joins no queue.
            with Turn(self.cancelled, cores=self._cores):
                checkpoint()
                result = function(shared, first[0])
            yield result

    def close(self) -> None:
        """End the request, and any of its tasks that still run."""
        self.cancelled.set()

    def _spread(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Iterator[Item]
    ) -> Iterator[Result]:
        abandoned = threading.Event()

        def task(item: Item) -> Result:
            with Turn(self.cancelled, abandoned, cores=self._cores) as turn:
                turn.queue_for_core()
                return function(shared, item)

        if self.width == 1:
            yield from map(task, items)
            return
        in_flight: collections.deque[Future[Result]] = collections.deque()
        threads = ThreadPoolExecutor(self.width, thread_name_prefix="cohortcast-task")
        try:
            for item in items:
                in_flight.append(threads.submit(task, item))
                if len(in_flight) >= tasks_in_flight(self.width):
                    yield in_flight.popleft().result()
            while in_flight:
                yield in_flight.popleft().result()
        finally:
            abandoned.set()
            threads.shutdown(wait=False, cancel_futures=True)

"""Calls to a server, for asyncio.

They are `Remote`'s, on threads. grpc.aio loses the server's status when a write fails as the call
ends (grpc/grpc issue 36066), so a full server could not be told from a broken one.
"""

from __future__ import annotations

import asyncio
import contextvars
import functools
from collections.abc import AsyncGenerator, Callable, Generator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

from cohortcast.transport.remote import Cancellation, Remote

Value = TypeVar("Value")

# Half of what a server takes by default, and all that it queues of large jobs.
_DEFAULT_CALLS = 32


class AsyncRemote:
    """Lends a `Remote` to functions that block. Cancelling the task cancels their call."""

    def __init__(self, server: str, **options: Any) -> None:
        self._remote = Remote(server, **options)
        most = self._remote.connection.max_calls or _DEFAULT_CALLS
        self._threads = ThreadPoolExecutor(most, "cohortcast-client")

    async def call(self, function: Callable[[Remote, Cancellation], Value]) -> Value:
        cancellation = Cancellation()
        try:
            return await _on(self._threads, functools.partial(function, self._remote, cancellation))
        finally:
            cancellation.cancel()

    async def stream(
        self, function: Callable[[Remote, Cancellation], Generator[Value, None, None]]
    ) -> AsyncGenerator[Value, None]:
        # A thread of its own, since streams that are read in step would wait for each other's.
        cancellation, thread = Cancellation(), ThreadPoolExecutor(1, "cohortcast-client")
        values = function(self._remote, cancellation)
        try:
            while (value := await _on(thread, lambda: next(values, None))) is not None:
                yield value
        finally:
            cancellation.cancel()
            thread.submit(values.close)
            thread.shutdown(wait=False)

    async def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        await asyncio.to_thread(self._remote.close)


async def _on(threads: Executor, function: Callable[[], Value]) -> Value:
    """With the task's context, where a tracer keeps the current span."""
    context = contextvars.copy_context()
    return await asyncio.get_running_loop().run_in_executor(threads, context.run, function)

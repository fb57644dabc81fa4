"""The server's engine in this process. No other module of the client imports the server.

The engine itself, and numba with it, is imported only once there is work for it.
"""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from cohortcast.transport import Event, ServiceError, Upload
from cohortcast_proto import limits as limit_names
from cohortcast_proto.errors import InputError
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.engine.summary import summarised
from cohortcast_server.runtime.limits import Limits, machine_memory
from cohortcast_server.runtime.runners import ClusterError
from cohortcast_server.runtime.workers import open_workers
from cohortcast_server.service.settings import Settings, from_environment

if TYPE_CHECKING:
    from cohortcast_server.inputs.request import Request

__all__ = ["Embedded", "Limits", "Settings", "from_environment", "serve"]

# With no other job to make room for, a run may have more than a server would give it.
_SHARE_OF_MEMORY = 0.8


class Embedded:
    """As `Remote`, with the same checks, but tables are handed over rather than encoded."""

    def __init__(self, threads: int | None = None, scheduler: str | None = None) -> None:
        self._limits = _limits()
        with _as_service_error():
            self._workers = open_workers(threads, scheduler)

    def keep_results_in_memory(self) -> None:
        """Refuse a job whose output would not fit in memory."""
        most = min(self._limits.output_bytes, self._limits.memory_bytes)
        if limit_names.variable("output_bytes") not in os.environ:
            self._limits = dataclasses.replace(self._limits, output_bytes=most)

    def project(self, upload: Upload) -> Generator[Event, None, None]:
        from cohortcast_server.engine import pipeline

        request = self._request(upload)
        with (
            _as_service_error(),
            contextlib.closing(self._workers.runner()) as runner,
            contextlib.closing(pipeline.project(request, runner, self._limits)) as events,
        ):
            yield from summarised(events, runner)

    def check(self, upload: Upload) -> pb.CheckResponse:
        from cohortcast_server.engine import pipeline

        with _as_service_error():
            width = max(self._workers.threads(), 1)
        return pipeline.check(self._request(upload), self._limits, width)

    def close(self) -> None:
        self._workers.close()

    def _request(self, upload: Upload) -> Request:
        from cohortcast_server.inputs.intake import Intake

        intake = Intake(upload.header(), self._limits)
        for batch in upload.batches():
            intake.add(batch.table, batch.rows)
        return intake.request()


def serve(settings: Settings) -> None:
    from cohortcast import posted
    from cohortcast_server.service import server

    with _as_service_error():
        server.serve(settings, posted)


def _limits() -> Limits:
    amounts = {"memory_bytes": int(machine_memory() * _SHARE_OF_MEMORY)}
    for name in limit_names.LIMITS:
        if text := os.environ.get(variable := limit_names.variable(name)):
            try:
                amounts[name] = limit_names.parse(name, text)
            except ValueError as error:
                raise InputError(f"{variable}: {error}") from None
    return Limits(**amounts)


@contextlib.contextmanager
def _as_service_error() -> Iterator[None]:
    try:
        yield
    except ClusterError as error:
        raise ServiceError(str(error)) from None

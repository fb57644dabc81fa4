"""The engine's events as a caller sees them: closed by a summary of what was sent."""

from __future__ import annotations

import time
from collections.abc import Iterator

from cohortcast_proto import __version__
from cohortcast_proto.framing import Batch
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.runtime.runners import Runner, Turn, checkpoint


def summarised(
    events: Iterator[pb.Projection | pb.Progress | str | Batch],
    runner: Runner,
    request_id: str = "",
) -> Iterator[pb.Progress | str | Batch | pb.Summary]:
    started = time.monotonic()
    summary = pb.Summary(version=__version__, request_id=request_id)
    while True:
        with Turn(runner.cancelled):
            checkpoint()
            event = next(events, None)
        if event is None:
            break
        if isinstance(event, pb.Projection):
            summary.projection.CopyFrom(event)
            continue
        if isinstance(event, Batch):
            summary.table_rows[event.table] += event.rows.num_rows
        yield event
    summary.seconds = time.monotonic() - started
    yield summary

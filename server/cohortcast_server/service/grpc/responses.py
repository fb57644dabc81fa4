"""The engine's events, packed into as few messages as will do, and heartbeats between them."""

from __future__ import annotations

import concurrent.futures
import contextlib
import queue
import threading
import time
from collections.abc import Generator

from cohortcast_proto.framing import CHUNK_BYTES, Batch, chunks
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.runtime.runners import Cancelled, Runner

# A message costs as much as a small projection, so news waits this long for company.
_GATHER_SECONDS = 0.05


def with_heartbeats(
    source: Generator[pb.ProjectResponse, None, None],
    runner: Runner,
    threads: concurrent.futures.Executor,
    seconds: float,
) -> Generator[pb.ProjectResponse, None, None]:
    """`source`, run on another thread, and its progress again after `seconds` of silence."""
    made: queue.SimpleQueue[pb.ProjectResponse | None] = queue.SimpleQueue()
    room = threading.Semaphore(1)

    def put(response: pb.ProjectResponse) -> None:
        room.acquire()
        if runner.cancelled.is_set():
            raise Cancelled
        made.put(response)

    def produce() -> None:
        with contextlib.closing(source):
            for response in source:
                put(response)

    runner.warn = lambda warning: put(pb.ProjectResponse(warnings=[warning]))
    producing, progress = threads.submit(produce), pb.Progress()
    producing.add_done_callback(lambda _: made.put(None))
    try:
        while True:
            try:
                response = made.get(timeout=seconds)
            except queue.Empty:
                yield pb.ProjectResponse(progress=progress)
                continue
            if response is None:
                return producing.result()
            room.release()
            if response.HasField("progress"):
                progress.CopyFrom(response.progress)
            yield response
    finally:
        runner.cancelled.set()
        room.release()
        concurrent.futures.wait([producing])


def responses(
    events: Generator[pb.Progress | str | Batch | pb.Summary, None, None],
) -> Generator[pb.ProjectResponse, None, None]:
    response, size, sent_at = pb.ProjectResponse(), 0, time.monotonic()
    with contextlib.closing(events):
        for event in events:
            for part in chunks(event) if isinstance(event, Batch) else [event]:
                added = _size(part)
                if size and size + added > CHUNK_BYTES:
                    yield response
                    response, size, sent_at = pb.ProjectResponse(), 0, time.monotonic()
                _add(part, response)
                size += added
            if isinstance(event, pb.Summary) or time.monotonic() > sent_at + _GATHER_SECONDS:
                yield response
                response, size, sent_at = pb.ProjectResponse(), 0, time.monotonic()


def _size(part: pb.Progress | str | pb.Chunk | pb.Summary) -> int:
    return len(part.encode()) if isinstance(part, str) else part.ByteSize()


def _add(part: pb.Progress | str | pb.Chunk | pb.Summary, response: pb.ProjectResponse) -> None:
    match part:
        case pb.Chunk():
            response.batches.append(part)
        case pb.Progress():
            response.progress.CopyFrom(part)
        case pb.Summary():
            response.summary.CopyFrom(part)
        case str():
            response.warnings.append(part)

"""What both doors lead to: the tokens, a seat, and the engine."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from cohortcast_proto import __version__
from cohortcast_proto.framing import Batch
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.engine import pipeline, review
from cohortcast_server.engine.summary import summarised
from cohortcast_server.inputs.request import Request
from cohortcast_server.runtime.runners import Runner, Turn, Workers, checkpoint
from cohortcast_server.service.admission import POLL_SECONDS, Admission, Full, Seat
from cohortcast_server.service.calls import Call, Calls
from cohortcast_server.service.settings import Settings
from cohortcast_server.service.telemetry import Metrics
from cohortcast_server.service.tokens import Tokens

_STOPPING = "The server is stopping. Try again soon."


class ServerState:
    """One server's state. Jobs run on `threads`, so that a door is free to send heartbeats."""

    def __init__(self, settings: Settings, workers: Workers) -> None:
        self.settings = settings
        self.tokens = Tokens(settings.token, settings.token_file)
        self.warm = threading.Event()
        self.stopping = False
        self.worker_threads = 0
        self.admission = Admission(settings.max_calls, settings.limits)
        self.metrics = Metrics(self.admission, self.is_ready, lambda: self.worker_threads)
        self.calls = Calls(self.metrics, settings.stall_seconds)
        self.threads = ThreadPoolExecutor(settings.max_calls, "cohortcast-job")
        self._workers = workers

    def is_ready(self) -> bool:
        return self.warm.is_set() and self.worker_threads > 0 and not self.stopping

    @contextlib.contextmanager
    def admitted(self, call: Call) -> Iterator[AdmittedCall]:
        """A seat for the call. Raises `Full` at once if there is none."""
        if self.stopping:
            raise Full(_STOPPING)
        seat = self.admission.enter()
        try:
            with contextlib.closing(self._workers.runner()) as runner:
                yield AdmittedCall(self, call, seat, runner)
        finally:
            self.admission.leave(seat)

    def describe(self) -> pb.DescribeResponse:
        models = {name: pb.Names(names=names) for name, names in review.model_names().items()}
        limits = self.settings.limits.by_name()
        return pb.DescribeResponse(version=__version__, limits=limits, models=models)


class AdmittedCall:
    """A call that has a seat. Setting `runner.cancelled` stops it."""

    def __init__(self, state: ServerState, call: Call, seat: Seat, runner: Runner) -> None:
        self._state = state
        self._call = call
        self._seat = seat
        self.runner = runner

    def hold_upload(self, size: int, memory: int = 0) -> None:
        """Count an upload of `size` bytes so far, which may take more `memory` as it is read."""
        self._state.settings.limits.require("request_bytes", size)
        self._state.admission.hold_upload(self._seat, max(size, memory))

    def project(
        self, request: Request, *, holds_output: bool = False
    ) -> Generator[pb.Progress | str | Batch | pb.Summary, None, None]:
        self._await_warmth()
        limits = self._state.admission.limits_for(self._seat, holds_output=holds_output)
        with contextlib.closing(pipeline.project(request, self.runner, limits)) as events:
            yield from summarised(events, self.runner, self._call.id)

    def check(self, request: Request) -> pb.CheckResponse:
        self._await_warmth()
        limits = self._state.admission.limits_for(self._seat)
        with Turn(self.runner.cancelled):
            return pipeline.check(request, limits, self.runner.width)

    def _await_warmth(self) -> None:
        with Turn(self.runner.cancelled):
            while not self._state.warm.wait(POLL_SECONDS):
                checkpoint()
                if self._state.stopping:
                    raise Full(_STOPPING)

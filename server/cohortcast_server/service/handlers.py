"""The three calls of ProjectionService."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator

import grpc
from google.protobuf.message import DecodeError

from cohortcast_proto import __version__
from cohortcast_proto.errors import InputError
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.engine import pipeline, review
from cohortcast_server.engine.summary import summarised
from cohortcast_server.inputs.intake import Intake
from cohortcast_server.inputs.request import Request
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.runtime.runners import Runner, Turn, Workers, checkpoint
from cohortcast_server.service.admission import POLL_SECONDS, Admission, Seat
from cohortcast_server.service.calls import Call, Calls
from cohortcast_server.service.responses import responses
from cohortcast_server.service.untrusted import read_batches

SERVICE = pb.DESCRIPTOR.services_by_name["ProjectionService"].full_name
_HEADER_RULE = "The first message of a request, and no other, must hold the header."


class Handlers:
    """Messages come and go as bytes, so that one that does not parse is the caller's fault."""

    def __init__(
        self,
        workers: Workers,
        limits: Limits,
        admission: Admission,
        calls: Calls,
        ready: threading.Event,
    ) -> None:
        self._workers = workers
        self._limits = limits
        self._admission = admission
        self._calls = calls
        self._ready = ready

    def add_to(self, server: grpc.Server) -> None:
        methods = {
            "Project": grpc.stream_stream_rpc_method_handler(self._project),
            "Check": grpc.stream_unary_rpc_method_handler(self._check),
            "Describe": grpc.unary_unary_rpc_method_handler(self._describe),
        }
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, methods)])

    def _project(self, messages: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
        with (
            self._calls.handling("Project", context) as call,
            self._admitted(call, messages) as (request, runner, limits),
            contextlib.closing(pipeline.project(request, runner, limits)) as events,
        ):
            for response in responses(summarised(events, runner, call.id)):
                message = response.SerializeToString()
                call.sent_bytes += len(message)
                call.await_reader()
                yield message
                call.resume()

    def _check(self, messages: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        with (
            self._calls.handling("Check", context) as call,
            self._admitted(call, messages) as (request, runner, limits),
            Turn(runner.cancelled),
        ):
            message = pipeline.check(request, limits).SerializeToString()
            call.sent_bytes = len(message)
            return message

    def _describe(self, _: bytes, context: grpc.ServicerContext) -> bytes:
        with self._calls.handling("Describe", context):
            models = {name: pb.Names(names=names) for name, names in review.model_names().items()}
            return pb.DescribeResponse(
                version=__version__, limits=self._limits.by_name(), models=models
            ).SerializeToString()

    @contextlib.contextmanager
    def _admitted(
        self, call: Call, messages: Iterator[bytes]
    ) -> Iterator[tuple[Request, Runner, Limits]]:
        seat = self._admission.enter()
        try:
            with contextlib.closing(self._workers.runner()) as runner:
                if not call.context.add_callback(runner.cancelled.set):
                    runner.cancelled.set()
                with Turn(runner.cancelled):
                    request = self._receive(call, messages, seat)
                    while not self._ready.wait(POLL_SECONDS):
                        checkpoint()
                yield request, runner, self._admission.limits_for(seat)
        finally:
            self._admission.leave(seat)

    def _receive(self, call: Call, messages: Iterator[bytes], seat: Seat) -> Request:
        intake = None
        call.await_upload()
        for raw in messages:
            call.resume()
            call.received_bytes += len(raw)
            self._limits.require("request_bytes", call.received_bytes)
            message = _parse(raw)
            if message.HasField("header") != (intake is None):
                raise InputError(_HEADER_RULE)
            intake = intake or Intake(message.header, self._limits)
            for chunk in message.chunks:
                for rows in read_batches(chunk):
                    checkpoint()
                    intake.add(chunk.table, rows)
            self._admission.hold_upload(seat, max(intake.size, call.received_bytes))
            call.await_upload()
        call.resume()
        if intake is None:
            raise InputError(_HEADER_RULE)
        return intake.request()


def _parse(raw: bytes) -> pb.ProjectRequest:
    try:
        return pb.ProjectRequest.FromString(raw)
    except DecodeError:
        raise InputError("A message of the request is not a valid ProjectRequest.") from None

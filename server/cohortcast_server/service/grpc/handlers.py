"""The three calls of ProjectionService."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import grpc
from google.protobuf.message import DecodeError

from cohortcast_proto.errors import InputError, LimitError
from cohortcast_proto.framing import MESSAGE_BYTES
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.inputs.intake import Intake
from cohortcast_server.inputs.request import Request
from cohortcast_server.runtime.runners import Turn, checkpoint
from cohortcast_server.service.grpc.calls import GrpcCall, handling
from cohortcast_server.service.grpc.responses import responses, with_heartbeats
from cohortcast_server.service.grpc.untrusted import read_batches
from cohortcast_server.service.state import AdmittedCall, ServerState

SERVICE = pb.DESCRIPTOR.services_by_name["ProjectionService"].full_name
_HEADER_RULE = "The first message of a request, and no other, must hold the header."


class Handlers:
    """Messages come and go as bytes, so that one that does not parse is the caller's fault."""

    def __init__(self, state: ServerState) -> None:
        self._state = state

    def add_to(self, server: grpc.Server) -> None:
        methods = {
            "Project": grpc.stream_stream_rpc_method_handler(self._project),
            "Check": grpc.stream_unary_rpc_method_handler(self._check),
            "Describe": grpc.unary_unary_rpc_method_handler(self._describe),
        }
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, methods)])

    def _project(self, messages: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
        state = self._state
        with handling(state, "Project", context) as call, self._admitted(call) as work:
            packed = responses(work.project(self._receive(call, messages, work)))
            seconds = state.settings.heartbeat_seconds
            with contextlib.closing(
                with_heartbeats(packed, work.runner, state.threads, seconds)
            ) as answer:
                for response in answer:
                    message = response.SerializeToString()
                    call.sent_bytes += len(message)
                    call.await_reader()
                    yield message
                    call.resume()

    def _check(self, messages: Iterator[bytes], context: grpc.ServicerContext) -> bytes:
        with handling(self._state, "Check", context) as call, self._admitted(call) as work:
            message = work.check(self._receive(call, messages, work)).SerializeToString()
            call.sent_bytes = len(message)
            return message

    def _describe(self, _: bytes, context: grpc.ServicerContext) -> bytes:
        with handling(self._state, "Describe", context) as call:
            self._identify(call)
            return self._state.describe().SerializeToString()

    def _identify(self, call: GrpcCall) -> None:
        call.caller = self._state.tokens.caller(call.headers.get("authorization", ""))

    @contextlib.contextmanager
    def _admitted(self, call: GrpcCall) -> Iterator[AdmittedCall]:
        self._identify(call)
        with self._state.admitted(call) as work:
            if not call.context.add_callback(work.runner.cancelled.set):
                work.runner.cancelled.set()
            # Not before it has a seat: gRPC's own retry policies end once headers arrive.
            call.context.send_initial_metadata((("request-id", call.id),))
            yield work

    def _receive(self, call: GrpcCall, messages: Iterator[bytes], work: AdmittedCall) -> Request:
        intake, limits = None, self._state.settings.limits
        call.await_upload()
        with Turn(work.runner.cancelled):
            for raw in messages:
                call.resume()
                call.received_bytes += len(raw)
                limits.require("request_bytes", call.received_bytes)
                message = _parse(raw)
                if message.HasField("header") != (intake is None):
                    raise InputError(_HEADER_RULE)
                intake = intake or Intake(message.header, limits)
                for chunk in message.chunks:
                    for rows in read_batches(chunk):
                        checkpoint()
                        intake.add(chunk.table, rows)
                work.hold_upload(max(intake.size, call.received_bytes))
                call.await_upload()
        call.resume()
        if intake is None:
            raise InputError(_HEADER_RULE)
        return intake.request()


def _parse(raw: bytes) -> pb.ProjectRequest:
    if len(raw) > MESSAGE_BYTES:
        raise LimitError(
            f"A message of the request has {len(raw):,} bytes, and the limit is "
            f"{MESSAGE_BYTES:,}. Cut each table into chunks of about 1 MiB, one to a message."
        )
    try:
        return pb.ProjectRequest.FromString(raw)
    except DecodeError:
        raise InputError("A message of the request is not a valid ProjectRequest.") from None

"""A call as gRPC carries it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import grpc

from cohortcast_proto.errors import InputError
from cohortcast_proto.framing import status_message
from cohortcast_server.service.calls import Call
from cohortcast_server.service.state import ServerState

# gRPC's clock may pass a deadline slightly ahead of the client's, which then cancels.
_DEADLINE_SLACK_SECONDS = 0.01


class GrpcCall(Call):
    protocol = "grpc"

    def __init__(self, method: str, context: grpc.ServicerContext) -> None:
        super().__init__(method, context.peer(), dict(context.invocation_metadata()))
        self.context = context

    def hang_up(self) -> None:
        self.context.cancel()

    def abandonment(self, error: BaseException) -> str | None:
        # An upload that was broken off, by either side, looks like one that ended too soon.
        broken_off = isinstance(error, InputError) and not self.context.is_active()
        if not (broken_off or isinstance(error, grpc.RpcError) or super().abandonment(error)):
            return None
        late = self.context.time_remaining() < _DEADLINE_SLACK_SECONDS
        return "DEADLINE_EXCEEDED" if late else "CANCELLED"


@contextlib.contextmanager
def handling(state: ServerState, method: str, context: grpc.ServicerContext) -> Iterator[GrpcCall]:
    """Records the call, and sends any failure as its status."""
    call = GrpcCall(method, context)
    context.set_trailing_metadata((("request-id", call.id),))
    with state.calls.handling(call):
        yield call
    if call.status.code != "OK":
        message = status_message(InputError(*call.status.faults))
        context.abort(grpc.StatusCode[call.status.code], message)

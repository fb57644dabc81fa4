"""Calls to a server."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import grpc

from cohortcast.transport.connection import Attempts, Connection
from cohortcast.transport.messages import Answer, Event, Upload
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_proto.v1.projection_pb2_grpc import ProjectionServiceStub

Response = TypeVar("Response")


def project_in_one_message(channel: Any) -> Any:
    """Project for an upload of one message: the same on the wire, with no thread to send it."""
    return channel.unary_stream(
        "/cohortcast.v1.ProjectionService/Project",
        request_serializer=pb.ProjectRequest.SerializeToString,
        response_deserializer=pb.ProjectResponse.FromString,
    )


class Remote:
    """A channel to a server, which threads may share. The options are those of `Connection`."""

    def __init__(self, server: str, **options: Any) -> None:
        self._connection = Connection(server, **options)
        self._metadata = self._connection.metadata()
        self._channel = self._connection.open(grpc, ("SingleThreadedUnaryStream", 1))
        self._stub = ProjectionServiceStub(self._channel)
        self._project_small = project_in_one_message(self._channel)

    def project(self, upload: Upload) -> Generator[Event, None, None]:
        """The events of a run. Closing the iterator cancels it."""
        attempts, answer = Attempts(self._connection), Answer()
        while True:
            terms = {"timeout": attempts.seconds_left(), "metadata": self._metadata}
            if upload.only_message is not None:
                call = self._project_small(upload.only_message, **terms)
            else:
                call = self._stub.Project(upload.messages(), **terms)
            try:
                for response in call:
                    yield from answer.events(response)
                break
            except grpc.RpcError as error:
                time.sleep(attempts.pause_after(error, answer.begun))
            finally:
                call.cancel()
        yield answer.summary()

    def check(self, upload: Upload) -> pb.CheckResponse:
        response: pb.CheckResponse = self._ask(self._stub.Check, upload.messages)
        return response

    def describe(self) -> pb.DescribeResponse:
        response: pb.DescribeResponse = self._ask(self._stub.Describe, pb.DescribeRequest)
        return response

    def close(self) -> None:
        self._channel.close()

    def _ask(self, method: Callable[..., Response], request: Callable[[], object]) -> Response:
        attempts = Attempts(self._connection)
        while True:
            try:
                return method(request(), timeout=attempts.seconds_left(), metadata=self._metadata)
            except grpc.RpcError as error:
                time.sleep(attempts.pause_after(error))

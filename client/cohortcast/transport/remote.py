"""Calls to a server."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

import grpc

from cohortcast.transport.connection import Attempts, Connection
from cohortcast.transport.messages import Answer, Event, Upload
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_proto.v1.projection_pb2_grpc import ProjectionServiceStub


def project_in_one_message(channel: Any) -> Any:
    """Project for an upload of one message: the same on the wire, with no thread to send it."""
    return channel.unary_stream(
        "/cohortcast.v1.ProjectionService/Project",
        request_serializer=pb.ProjectRequest.SerializeToString,
        response_deserializer=pb.ProjectResponse.FromString,
    )


class Cancellation:
    """Ends a call, with all its tries, from another thread."""

    def __init__(self) -> None:
        self._cancelled = threading.Event()
        self._call: grpc.RpcContext | None = None

    def cancel(self) -> None:
        self._cancelled.set()
        if self._call is not None:
            self._call.cancel()

    def pause(self, seconds: float) -> None:
        if self._cancelled.wait(seconds):
            raise CancelledError

    @contextlib.contextmanager
    def watching(self, call: grpc.RpcContext) -> Iterator[None]:
        self._call = call
        try:
            self.pause(0)
            yield
        finally:
            self._call = None
            call.cancel()


class Remote:
    """A channel to a server, which threads may share. The options are those of `Connection`."""

    def __init__(self, server: str, **options: Any) -> None:
        self.connection = Connection(server, **options)
        self._authorization = self.connection.authorization()
        self._channel = self.connection.open()
        self._stub = ProjectionServiceStub(self._channel)
        self._project_small = project_in_one_message(self._channel)
        most = self.connection.max_calls
        self._turn = threading.Semaphore(most) if most else contextlib.nullcontext()

    def project(
        self, upload: Upload, cancellation: Cancellation | None = None
    ) -> Generator[Event, None, None]:
        """The events of a run. Closing the iterator cancels it."""
        cancellation, metadata = cancellation or Cancellation(), self._metadata()
        with self._turn:
            attempts, answer = Attempts(self.connection), Answer()
            while True:
                terms = {"timeout": attempts.seconds_left(), "metadata": metadata}
                if upload.only_message is not None:
                    call = self._project_small(upload.only_message, **terms)
                else:
                    call = self._stub.Project(upload.messages(), **terms)
                try:
                    with cancellation.watching(call):
                        for response in call:
                            yield from answer.events(response)
                    break
                except grpc.RpcError as error:
                    cancellation.pause(attempts.pause_after(error, answer.begun))
        yield answer.summary()

    def check(self, upload: Upload, cancellation: Cancellation | None = None) -> pb.CheckResponse:
        response: pb.CheckResponse = self._ask(self._stub.Check, upload.messages, cancellation)
        return response

    def describe(self, cancellation: Cancellation | None = None) -> pb.DescribeResponse:
        method = self._stub.Describe
        response: pb.DescribeResponse = self._ask(method, pb.DescribeRequest, cancellation)
        return response

    def close(self) -> None:
        self._channel.close()

    def _metadata(self) -> list[tuple[str, str]]:
        return self._authorization + self.connection.headers_now()

    def _ask(
        self, method: Any, request: Callable[[], object], cancellation: Cancellation | None
    ) -> Any:
        cancellation, metadata = cancellation or Cancellation(), self._metadata()
        with self._turn:
            attempts = Attempts(self.connection)
            while True:
                call = method.future(request(), timeout=attempts.seconds_left(), metadata=metadata)
                try:
                    with cancellation.watching(call):
                        return call.result()
                except grpc.RpcError as error:
                    cancellation.pause(attempts.pause_after(error))

"""Calls to a server, for asyncio."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any, TypeVar

import grpc

from cohortcast.transport.connection import Attempts, Connection
from cohortcast.transport.messages import Answer, Event, Upload
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_proto.v1.projection_pb2_grpc import ProjectionServiceStub

Response = TypeVar("Response")


class AsyncRemote:
    """As `Remote`. It belongs to the event loop of its first call."""

    def __init__(self, server: str, **options: Any) -> None:
        self._connection = Connection(server, **options)
        self._metadata = self._connection.metadata()
        self._channel: Any = None

    async def project(self, upload: Upload) -> AsyncGenerator[Event, None]:
        attempts, answer = Attempts(self._connection), Answer()
        while True:
            call = self._stub().Project(
                upload.messages(), timeout=attempts.seconds_left(), metadata=self._metadata
            )
            try:
                async for response in call:
                    for event in answer.events(response):
                        yield event
                break
            except grpc.RpcError as error:
                await asyncio.sleep(attempts.pause_after(error, answer.begun))
            finally:
                call.cancel()
        yield answer.summary()

    async def check(self, upload: Upload) -> pb.CheckResponse:
        response: pb.CheckResponse = await self._ask(self._stub().Check, upload.messages)
        return response

    async def describe(self) -> pb.DescribeResponse:
        response: pb.DescribeResponse = await self._ask(self._stub().Describe, pb.DescribeRequest)
        return response

    async def close(self) -> None:
        if self._channel is not None:
            await self._channel.close()

    def _stub(self) -> ProjectionServiceStub:
        if self._channel is None:
            self._channel = self._connection.open(grpc.aio)
        return ProjectionServiceStub(self._channel)

    async def _ask(
        self, method: Callable[..., Awaitable[Response]], request: Callable[[], object]
    ) -> Response:
        attempts = Attempts(self._connection)
        while True:
            try:
                return await method(
                    request(), timeout=attempts.seconds_left(), metadata=self._metadata
                )
            except grpc.RpcError as error:
                await asyncio.sleep(attempts.pause_after(error))

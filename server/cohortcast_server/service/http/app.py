"""The routes."""

from __future__ import annotations

import asyncio
import contextlib
import functools
from collections.abc import Awaitable, Callable, Generator

import orjson
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route, Router
from starlette.types import ASGIApp, Receive, Scope, Send

from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_server.service.calls import Refused
from cohortcast_server.service.http import messages, openapi
from cohortcast_server.service.http.answers import MEDIA_TYPES
from cohortcast_server.service.http.jobs import PostedJob
from cohortcast_server.service.http.replies import ID_HEADER, WARNINGS_HEADER, HttpCall, Outbox
from cohortcast_server.service.http.translation import Translator
from cohortcast_server.service.state import AdmittedCall, ServerState

_Handler = Callable[[HttpCall], Awaitable[None]]
_PARAMETERS = ("format", "table")


def make_app(state: ServerState, translator: Translator) -> ASGIApp:
    handlers = _Handlers(state, translator)
    endpoint = functools.partial(_Endpoint, state, translator)
    routes = [
        Route("/v1/project", endpoint("Project", "POST", handlers.project)),
        Route("/v1/check", endpoint("Check", "POST", handlers.check)),
        Route("/v1/describe", endpoint("Describe", "GET", handlers.describe)),
        Route("/openapi.json", endpoint("OpenAPI", "GET", handlers.openapi)),
        Route("/health", handlers.health),
    ]
    app = Router(routes, redirect_slashes=False, default=endpoint("unknown", None, _not_found))
    if not state.settings.cors_origin:
        return app
    return CORSMiddleware(
        app,
        allow_origins=state.settings.cors_origin,
        allow_methods=["GET", "POST"],
        allow_headers=["*"],
        expose_headers=[ID_HEADER, WARNINGS_HEADER, "retry-after"],
    )


class _Endpoint:
    """Lets a call in, records it, and sends any failure as its status."""

    def __init__(
        self,
        state: ServerState,
        translator: Translator,
        method: str,
        verb: str | None,
        handler: _Handler,
    ) -> None:
        self._state = state
        self._translator = translator
        self._method = method
        self._verb = verb
        self._handler = handler

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        call = HttpCall(self._method, Request(scope, receive), send)
        try:
            with self._state.calls.handling(call):
                self._let_in(call)
                await self._handler(call)
        except asyncio.CancelledError:
            if not call.stalled:
                raise
        if call.status.code != "OK":
            await call.fail(self._translator.setting_at_fault)

    def _let_in(self, call: HttpCall) -> None:
        # A page can post a form to any address without asking, so CORS alone would not stop it.
        origin, allowed = call.headers.get("origin"), self._state.settings.cors_origin
        is_own = call.headers.get("sec-fetch-site") == "same-origin"
        if origin and not (is_own or origin in allowed or "*" in allowed):
            message = f"Pages from {quoted(origin)} may not call this server. See --cors-origin."
            raise Refused("PERMISSION_DENIED", message)
        call.caller = self._state.tokens.caller(call.headers.get("authorization", ""))
        if self._verb not in (None, call.request.method):
            call.more_headers["allow"] = str(self._verb)
            raise Refused("UNIMPLEMENTED", f"This path takes {self._verb} only.")


class _Handlers:
    def __init__(self, state: ServerState, translator: Translator) -> None:
        self._state = state
        self._translator = translator

    async def project(self, call: HttpCall) -> None:
        call.format = _format(call.request)
        await self._run(call, PostedJob.project)

    async def check(self, call: HttpCall) -> None:
        _format(call.request)
        await self._run(call, PostedJob.check)

    async def describe(self, call: HttpCall) -> None:
        await call.answer(orjson.dumps(messages.plain(self._state.describe())))

    async def openapi(self, call: HttpCall) -> None:
        await call.answer(orjson.dumps(openapi.description(self._translator.settings_schemas())))

    async def health(self, _: Request) -> JSONResponse:
        if self._state.is_ready():
            return JSONResponse({"status": "SERVING"})
        return JSONResponse({"status": "NOT_SERVING"}, 503)

    async def _run(
        self, call: HttpCall, pieces_of: Callable[[PostedJob], Generator[bytes, None, None]]
    ) -> None:
        state, outbox = self._state, Outbox()
        with state.admitted(call) as work:
            body = await self._receive(call, work)
            pieces = pieces_of(PostedJob(call, body, work, state.settings.limits, self._translator))

            def fill() -> None:
                # The runner is closed here, since a cluster's would block the loop.
                with contextlib.closing(work.runner), contextlib.closing(pieces):
                    for piece in pieces:
                        outbox.put(piece)

            def stop(_: object = None) -> None:
                work.runner.cancelled.set()
                outbox.close()

            job = asyncio.get_running_loop().run_in_executor(state.threads, fill)
            # After the body, all that can arrive is the news that the caller has gone.
            departure = asyncio.ensure_future(call.request.receive())
            departure.add_done_callback(stop)
            try:
                await call.relay(job, outbox, state.settings.heartbeat_seconds)
            finally:
                departure.cancel()
                stop()
                await asyncio.wait([job])  # Its memory is in use until then.
                job.exception()  # Or asyncio would log one that nobody waited for.

    async def _receive(self, call: HttpCall, work: AdmittedCall) -> list[bytes]:
        if (encoding := call.headers.get("content-encoding", "identity")) != "identity":
            raise InputError(f"The body is encoded as {quoted(encoding)}. Send it as it is.")
        declared = int(call.headers.get("content-length", 0))
        for limit in ("request_bytes", "memory_bytes"):
            self._state.settings.limits.check(limit, declared)
        body = []
        call.await_upload()
        async for piece in call.request.stream():
            call.received_bytes += len(piece)
            work.hold_upload(call.received_bytes)
            body.append(piece)
            call.await_upload()
        call.resume()
        return body


async def _not_found(call: HttpCall) -> None:
    raise Refused("NOT_FOUND", "There is no such path. /openapi.json lists them.")


def _format(request: Request) -> str:
    """That of ?format=, or else the first of ours in the Accept header, or else JSON."""
    for name in request.query_params:
        if name not in _PARAMETERS:
            raise InputError(f"{quoted(name)} is not a parameter. {suggestion(name, _PARAMETERS)}")
    accept = request.headers.get("accept", "").lower()
    places = {name: accept.find(kind) for name, kind in MEDIA_TYPES.items() if kind in accept}
    format = request.query_params.get("format") or min(
        places, key=places.__getitem__, default="json"
    )
    if format not in MEDIA_TYPES:
        raise InputError(f"?format= is {quoted(format)}. {suggestion(format, MEDIA_TYPES)}")
    return format

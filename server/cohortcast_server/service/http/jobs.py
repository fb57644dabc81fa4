"""The part of an HTTP call that runs on a job's thread: a body in, pieces of an answer out."""

from __future__ import annotations

import contextlib
from collections.abc import Generator
from typing import Any

import orjson

from cohortcast_server.inputs.intake import Intake
from cohortcast_server.inputs.request import Request
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.runtime.runners import Turn, checkpoint
from cohortcast_server.service.http import answers, messages
from cohortcast_server.service.http.bodies import settings_and_files
from cohortcast_server.service.http.replies import HttpCall
from cohortcast_server.service.http.translation import Submission, Translator
from cohortcast_server.service.state import AdmittedCall

_OF_THE_RECORD = ("version", "warnings", "notes", "settings")


class PostedJob:
    def __init__(
        self,
        call: HttpCall,
        body: list[bytes],
        work: AdmittedCall,
        limits: Limits,
        translator: Translator,
    ) -> None:
        self._call = call
        self._body = body
        self._work = work
        self._limits = limits
        self._translator = translator
        self._memory = call.received_bytes

    def project(self) -> Generator[bytes, None, None]:
        submission, request = self._read()
        format = self._call.format
        self._call.warnings = submission.warnings
        self._work.runner.warn = submission.warnings.append

        def summary() -> dict[str, Any]:
            record = submission.record()
            return {"request_id": self._call.id} | {name: record[name] for name in _OF_THE_RECORD}

        events = self._work.project(request, holds_output=format == "json")
        with contextlib.closing(events):
            batches = filter(None, map(submission.receive, events))
            if format == "json":
                yield from answers.as_json(batches, summary)
                return
            table, schema = answers.first_table(request.projection)
            if format == "csv":
                yield from answers.as_csv(batches, schema, self._translator.as_csv)
            else:
                yield from answers.as_arrow(batches, table, schema, summary)

    def check(self) -> Generator[bytes, None, None]:
        submission, request = self._read()
        yield orjson.dumps(messages.plain(submission.checked(self._work.check(request)))) + b"\n"

    def _read(self) -> tuple[Submission, Request]:
        call = self._call
        with Turn(self._work.runner.cancelled):
            settings, files = settings_and_files(self._body, call.headers.get("content-type", ""))
            submission = self._translator.read(settings, files, self._allocate)
            upload = submission.upload
            asked = call.request.query_params.getlist("table")
            answers.choose_tables(upload.projection, call.format, asked)
            intake = Intake(upload.header(), self._limits)
            for table, rows in upload.batches():
                checkpoint()
                intake.add(table, rows)
        self._work.hold_upload(max(intake.size, call.received_bytes))
        return submission, intake.request()

    def _allocate(self, size: int) -> None:
        checkpoint()
        self._memory += size
        self._work.hold_upload(self._call.received_bytes, self._memory)

"""Sheets of xlsx, xls and ods files."""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from cohortcast.reading import words
from cohortcast.reading.files import MOST_LOOSE_CELLS, require_size
from cohortcast.reading.header import ROWS_SEARCHED, find_header, no_header, sheet_of_rows
from cohortcast.reading.labels import sex_of
from cohortcast.reading.sheet import Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted, suggestion

_LEAST_SECONDS = 20
_SECONDS_PER_BYTE = 1e-5


def read_workbook(data: bytes, task: Task) -> Sheet:
    answer = _ask_process(data, task.source.sheet)
    require_size(answer.get("cells", 0), MOST_LOOSE_CELLS, "cells in a sheet")
    if "sheets" in answer:
        raise _which_sheet(answer["sheets"], task)
    rows = answer["rows"]
    first_rows = rows[: ROWS_SEARCHED + (task.source.header or 0)]
    header = find_header(first_rows, task)
    if header is None:
        raise no_header(first_rows, task)
    sheet = sheet_of_rows(rows, header)
    sheet.name = answer["name"]
    return sheet


def rows_of_sheet(data: bytes, sheet: str) -> list[list[str]] | None:
    """Its cells as text, or None if the workbook has no such sheet."""
    answer = _ask_process(data, sheet)
    require_size(answer.get("cells", 0), MOST_LOOSE_CELLS, "cells in a sheet")
    return answer.get("rows")


def sex_in_name(sheet: str) -> str | None:
    """The one sex that a name such as "MYE2 - Females" spells out."""
    sexes = {sex_of(word) for word in words.plain(sheet).split() if len(word) > 1} - {None}
    return sexes.pop() if len(sexes) == 1 else None


def _ask_process(data: bytes, sheet: str | int | None) -> dict[str, Any]:
    script = Path(__file__).with_name("workbook_process.py")
    # -P keeps this folder's modules from hiding those of the standard library.
    command = [sys.executable, "-P", str(script), str(MOST_LOOSE_CELLS)]
    command += [] if sheet is None else [json.dumps(str(sheet))]
    seconds = _LEAST_SECONDS + _SECONDS_PER_BYTE * len(data)
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        cause = f"reading it took more than {seconds:.0f} seconds"
    else:
        if b"ModuleNotFoundError" in done.stderr:
            raise ModuleNotFoundError(done.stderr.decode(errors="replace").splitlines()[-1])
        answer: dict[str, Any] = json.loads(done.stdout) if done.returncode == 0 else {}
        if answer and "error" not in answer:
            return answer
        cause = quoted(answer["error"]) if answer else "it is damaged, or has a cell far out"
    raise InputError(
        f"the workbook cannot be read: {cause}. Copy the table to a new workbook without a "
        "password, or save it as CSV."
    )


def _which_sheet(names: list[str], task: Task) -> InputError:
    wanted = task.source.sheet
    if not names:
        return InputError("it is empty.")
    if wanted is not None:
        return InputError(f"it has no sheet {quoted(wanted)}. {suggestion(str(wanted), names)}")
    question = f"it has the sheets {listed(names)}."
    by_sex = [name for name in names if sex_in_name(name)]
    if sorted(str(sex_in_name(name)) for name in by_sex) == ["female", "male"]:
        both = ", ".join(task.line(sheet=name).partition(" = ")[2] for name in by_sex)
        return InputError(
            f"{question} Choose one for each sex. For example:\n    {task.expected.value} ="
            f" [{both}]"
        )
    return task.ask(f"{question} Choose one.", sheet=names[0])

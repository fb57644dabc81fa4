"""Sheets of xlsx, xls and ods files."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from cohortcast.reading import words
from cohortcast.reading.expected import Kind
from cohortcast.reading.files import MOST_LOOSE_CELLS, require_size
from cohortcast.reading.header import ROWS_SEARCHED, find_header, no_header, sheet_of_rows
from cohortcast.reading.numbers import UNCALCULATED, is_number
from cohortcast.reading.sheet import Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted, suggestion

_MOST_SECONDS = 900


def read_workbook(data: bytes, task: Task) -> Sheet:
    answer = _ask_process(data, task.source.sheet)
    if "sheets" in answer:
        raise _which_sheet(answer["sheets"], task)
    rows = answer["rows"]
    for row, place in answer["uncalculated"]:
        _put(rows, row, place, UNCALCULATED)
    first_rows = rows[: ROWS_SEARCHED + (task.source.header or 0)]
    header = find_header(first_rows, task)
    if header is None:
        raise no_header(first_rows, task)
    for (top, left), (bottom, _) in answer["merged"]:
        label = rows[top][left] if header.end <= top < len(rows) and left < len(rows[top]) else ""
        if task.expected.kind is Kind.TEXT or not is_number(label):
            for row in range(top + 1, min(bottom + 1, len(rows))):
                _put(rows, row, left, label)
    sheet = sheet_of_rows(rows, header)
    sheet.name = answer["name"]
    return sheet


def rows_of_sheet(data: bytes, sheet: str) -> list[list[str]] | None:
    """The cells of its filled rows as text, or None if the workbook has no such sheet."""
    answer = _ask_process(data, sheet)
    return [row for row in answer["rows"] if row] if "rows" in answer else None


def _put(rows: list[list[str]], row: int, place: int, text: str) -> None:
    require_size((row + 1) * (place + 1), MOST_LOOSE_CELLS, "cells in a sheet")
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row] += [""] * (place + 1 - len(rows[row]))
    rows[row][place] = text


def _ask_process(data: bytes, sheet: str | int | None) -> dict[str, Any]:
    script = Path(__file__).with_name("workbook_process.py")
    # -P keeps this folder's modules from hiding those of the standard library.
    command = [sys.executable, "-P", str(script), str(MOST_LOOSE_CELLS)]
    command += [] if sheet is None else [json.dumps(str(sheet))]
    # A host may have set its own path, without which the parser cannot be imported.
    env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_MOST_SECONDS, env=env
        )
    except subprocess.TimeoutExpired:
        cause = f"reading it took more than {_MOST_SECONDS} seconds"
    else:
        if b"ModuleNotFoundError" in done.stderr:
            raise ModuleNotFoundError(done.stderr.decode(errors="replace").splitlines()[-1])
        answer: dict[str, Any] = json.loads(done.stdout) if done.returncode == 0 else {}
        require_size(answer.get("cells", 0), MOST_LOOSE_CELLS, "cells in a sheet")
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
    by_sex = [name for name in names if words.sex_in(name) in ("female", "male")]
    if sorted(str(words.sex_in(name)) for name in by_sex) == ["female", "male"]:
        both = ", ".join(task.line(sheet=name) for name in by_sex)
        name = task.setting.rpartition(".")[2]
        return InputError(f"{question} Choose one for each sex. Write:\n    {name} = [{both}]")
    return task.ask(f"{question} Choose one.", sheet=...)

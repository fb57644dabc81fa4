"""Reads one sheet of a workbook, in a process of its own.

A damaged workbook, or one with a stray cell in its far corner, can make the parser ask for more
memory than there is, which ends the process without an exception.

The arguments are the most cells allowed and, optionally, a sheet's name. The workbook comes on
standard input. Standard output gets JSON: `sheets` to choose from, or `name` and `rows`; or
`cells`, if they are too many; or `error`.
"""

from __future__ import annotations

import contextlib
import datetime
import io
import json
import sys
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MOST_MEMORY = 4 * 2**30


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # An exponent keeps 1.234 from being taken for a number with a thousands separator.
        written = repr(cell)
        return str(int(cell)) if cell.is_integer() else written + "e0" * ("e" not in written)
    return cell.isoformat()[:10] if isinstance(cell, datetime.date) else str(cell)


def _read(data: bytes, most_cells: int, wanted: str | None) -> dict[str, Any]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        chosen = names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        if 1 < len(names) <= 3:  # A new workbook comes with two spare sheets.
            chosen = names = [name for name in names if workbook.get_sheet_by_name(name).height]
    else:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = [wanted] if wanted in names else alike
    if len(chosen) != 1:
        return {"sheets": names}
    sheet = workbook.get_sheet_by_name(chosen[0])
    last_row, last_column = sheet.end or (0, 0)
    if (cells := (last_row + 1) * (last_column + 1)) > most_cells:
        return {"cells": cells}
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    return {"name": chosen[0], "rows": rows}


def _main(most_cells: str, wanted: str | None = None) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        answer = _read(sys.stdin.buffer.read(), int(most_cells), wanted and json.loads(wanted))
    except Exception as error:
        answer = {"error": str(error)}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])

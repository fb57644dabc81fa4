"""Reads one sheet of a workbook, in a process of its own.

A damaged workbook, or one with a stray cell in its far corner, can make the parser ask for more
memory than there is, which ends the process without an exception.

The arguments are the most cells allowed and, optionally, a sheet's name. The workbook comes on
standard input. Standard output gets JSON: `sheets` to choose from; or `name`, `rows`, the ranges
that are `merged` and the cells that are `uncalculated`; or `cells`, if too many; or `error`.
"""

from __future__ import annotations

import contextlib
import datetime
import io
import json
import re
import sys
import zipfile
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MOST_MEMORY = 4 * 2**30
# Of processor time, so that a busy machine refuses nothing.
_LEAST_SECONDS, _SECONDS_PER_BYTE = 20, 1e-5
_FORMULA = re.compile(
    rb'<c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v>([^<]*)</v>)?'
)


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
    rows = sheet.to_python(skip_empty_area=False)
    texts = [[_text(cell) for cell in row] if row.count("") < len(row) else [] for row in rows]
    while texts and not "".join(texts[-1]).strip():
        texts.pop()
    merged, uncalculated = sheet.merged_cell_ranges or [], _uncalculated(data, sheet.name)
    return {"name": sheet.name, "rows": texts, "merged": merged, "uncalculated": uncalculated}


def _uncalculated(data: bytes, name: str) -> list[tuple[int, int]]:
    """Programs that write formulas store no result, or store 0 and ask for a recalculation."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheet = next(it for it in book.iterfind(".//{*}sheet") if it.get("name") == name)
            link = next(it for it in links if it.get("Id") in sheet.attrib.values())
            target = link.attrib["Target"]
            cells = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError):  # not xlsx
        return []
    if not any(it.get("fullCalcOnLoad") in ("1", "true") for it in book.iterfind("{*}calcPr")):
        return []
    return [
        (int(row) - 1, sum((c - 64) * 26**n for n, c in enumerate(reversed(letters))) - 1)
        for letters, row, result in _FORMULA.findall(cells if b"<f" in cells else b"")
        if result in (b"", b"0")
    ]


def _main(most_cells: str, wanted: str | None = None) -> None:
    data = sys.stdin.buffer.read()
    seconds = int(_LEAST_SECONDS + _SECONDS_PER_BYTE * len(data))
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        answer = _read(data, int(most_cells), wanted and json.loads(wanted))
    except Exception as error:
        answer = {"error": str(error)}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])

"""Formats that describe themselves: PC-Axis, JSON-stat and SDMX-CSV.

The libraries for the first two bring pandas and an HTTP client with them, and build every cell
that a file claims to have before looking at its size.
"""

from __future__ import annotations

import dataclasses
import json
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Coded, Indices, as_text
from cohortcast.reading.encodings import as_utf8
from cohortcast.reading.files import MOST_LOOSE_CELLS, require_size
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted

_PX_START = re.compile(
    r"\s*(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|CREATION-DATE|DECIMALS|MATRIX|TITLE|STUB"
    r'|HEADING|SUBJECT-(AREA|CODE)|CONTENTS|UNITS|DESCRIPTION)\s*=\s*["\d]'
)
_PX_ENTRY = re.compile(
    r'\s*([\w-]++)(\[[\w-]*\])?(?:\(((?:"[^"]*"|[^")])*+)\))?\s*=((?:"[^"]*"|[^";])*+);'
)
_SDMX_CODE = re.compile(r"([\w@$.-]+): ?.*", re.DOTALL)


class _Dimension(NamedTuple):
    """`key` is what the file says that it is, for when its name is not a known word."""

    name: str
    labels: Sequence[str]
    codes: Sequence[str] = ()
    key: str = ""
    units: Sequence[str] = ()


def read_standard(data: bytes, task: Task) -> Sheet | None:
    """None if it is neither PC-Axis nor JSON."""
    start = data[:400].replace(b"\0", b"").decode("ascii", "ignore")
    if _PX_START.match(start):
        page = re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', data[:10_000])
        if page and not task.source.encoding:
            task.source = dataclasses.replace(task.source, encoding=page[1].decode())
        return _read_px(as_utf8(data, task).decode())
    if not re.match(r'\s*(\{\s*"|\[\s*[\[{])', start):
        return None
    require_size(data.count(b","), MOST_LOOSE_CELLS, "cells")
    text = as_utf8(data, task)
    try:
        return _read_json_stat(json.loads(text), task)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(
            f"it is JSON, but not a sound JSON-stat dataset ({quoted(error)}). Download the table"
            " as JSON-stat, PC-Axis or CSV."
        ) from None


def _read_px(text: str) -> Sheet:
    """Of several languages, the first is read."""
    head, *rest = re.split(r"(?<=;)\s*+DATA\s*=", text, maxsplit=1)
    entries: dict[tuple[str, str], list[str]] = {}
    at = 0
    while entry := _PX_ENTRY.match(head, at):
        at = entry.end()
        if not entry[2]:
            entries[entry[1], (entry[3] or "").strip('" ')] = _px_list(entry[4])
    if not rest or head[at:].strip():
        raise InputError(
            f"it is PC-Axis, but is cut short or damaged at {quoted(head[at:].strip())}."
        )
    dimensions = []
    for name in entries.get(("STUB", ""), []) + entries.get(("HEADING", ""), []):
        labels, codes = (entries.get((word, name), []) for word in ("VALUES", "CODES"))
        if not (labels := labels or codes):
            raise InputError(f"it is PC-Axis, but has no VALUES for {quoted(name)}.")
        key = "year" if ("TIMEVAL", name) in entries else "region" * (("MAP", name) in entries)
        units = [" ".join(entries.get(("UNITS", label), [])) for label in labels]
        dimensions.append(_Dimension(name, labels, codes, key, units))
    require_size(len(rest[0]), 10 * MOST_LOOSE_CELLS, "bytes of PC-Axis data")
    cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^\s,;]+', rest[0].rstrip("\x1a"))]
    # The standard defines a dash as nil. A unit of the whole table gives way to those of its parts.
    values = [
        "0" if cell == "-" else cell + "e0" * bool(re.fullmatch(r"-?\d+\.\d+", cell))
        for cell in cells
    ]
    has_units = any(any(dimension.units) for dimension in dimensions)
    titles = [" ".join(entries.get((word, ""), [])) for word in ("UNITS", "CONTENTS", "TITLE")]
    titles[0] = f"unit {titles[0]}"
    if any(word == "KEYS" for word, _ in entries):
        raise InputError("it is PC-Axis in the sparse form, with KEYS. Save it in full, or as CSV.")
    return _cube("PC-Axis", dimensions, values, None, [] if has_units else titles)


def _px_list(text: str) -> list[str]:
    """Texts with commas between them are a list. Without a comma they are one long text."""
    items = re.findall(r'(?:"[^"]*"\s*)+', text)
    return ["".join(item.split('"')[1::2]) for item in items]


def _read_json_stat(file: Any, task: Task) -> Sheet:
    if "dimension" not in file:  # Version 1 wraps its datasets in a bundle.
        if len(file) > 1 and all("dimension" in dataset for dataset in file.values()):
            raise InputError(f"it holds the JSON-stat datasets {listed(file)}. Download one alone.")
        file = next(iter(file.values()))
    about = file if "id" in file else file["dimension"]
    roles = {
        name: role for role, names in (about.get("role") or {}).items() for name in names or ()
    }
    dimensions = []
    for name, size in zip(about["id"], about["size"], strict=True):
        category = file["dimension"][name]["category"]
        labels, units = category.get("label", {}), category.get("unit", {})
        index = category.get("index", list(labels))
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        if len(codes) != size:
            raise InputError(f"it is JSON-stat, but {quoted(name)} has not {quoted(size)} labels.")
        title = str(file["dimension"][name].get("label", name))
        key = {"time": "year", "geo": "region"}.get(roles.get(name, ""), "")
        dimensions.append(
            _Dimension(
                name if words.key_named(name) or not words.key_named(title) else title,
                [str(labels.get(code, code)) for code in codes],
                [str(code) for code in codes],
                key,
                [_json_unit(units.get(code, {})) for code in codes],
            )
        )
    values, places = file["value"], None
    if isinstance(values, dict):
        values, places = values.values(), np.array([int(place) for place in values], np.int64)
    texts = [as_text(value) for value in values]
    texts = [text + "e0" * ("." in text.strip(".") and "e" not in text) for text in texts]
    return _cube("JSON-stat", dimensions, texts, places, [str(file.get("label", ""))])


def _json_unit(unit: dict[str, Any]) -> str:
    power = {3: "thousands", 6: "millions"}.get(unit.get("multiplier", 0), "")
    return f"{unit.get('base', '')} {unit.get('label', '')} {power}".strip()


def _cube(
    kind: str,
    dimensions: list[_Dimension],
    values: list[str],
    places: Indices | None,
    titles: list[str],
) -> Sheet:
    """One row for each cell. The last dimension changes fastest."""
    size = math.prod(len(dimension.labels) for dimension in dimensions)
    require_size(size * len(dimensions), 5 * MOST_LOOSE_CELLS, "cells")
    is_within = places is not None and 0 <= places.min(initial=0) <= places.max(initial=0) < size
    if not size or not (is_within or (places is None and len(values) == size)):
        raise InputError(
            f"it is {kind} with {size:,} cells, which its {len(values):,} values do not fit."
        )
    written = Coded.of([*values, ".."])
    cells = np.full(size, written.codes[-1])
    cells[slice(None) if places is None else places] = written.codes[:-1]
    columns, run = [], size
    for name, labels, codes, key, units in dimensions:
        run //= len(labels)
        rows = np.arange(size, dtype=np.int32) // run % len(labels)
        above = () if words.key_named(name) or not key else (key,)
        ways = {(*above, name): labels}
        if list(codes) != list(labels) and len(codes) == len(labels):
            ways[f"{name} (code)",] = codes
        if any(units):
            ways["unit",] = units
        columns += [(heading, Coded(rows, its).map(words.tidied)) for heading, its in ways.items()]
    columns.append((("OBS_VALUE",), Coded(cells, written.labels).compacted()))
    return Sheet([Column(n, *column) for n, column in enumerate(columns, 1)], size, titles=titles)


def without_sdmx_names(sheet: Sheet) -> None:
    """SDMX-CSV may follow each code with its name: "SEX: Sex" over "F: Female"."""
    if not (sheet.separator and any(it.name.startswith("OBS_VALUE") for it in sheet.columns)):
        return
    for column in sheet.columns:
        name = _without_name(column.name)
        if name != column.name:
            column.heading = (column.name, name)
        if (words.key_named(name) or name == "UNIT_MULT") and not column.is_numeric:
            column.cells = column.text = column.text.map(_without_name)


def _without_name(text: str) -> str:
    """_Z, "not applicable", does not split the table, as a total does not."""
    code = found[1] if (found := _SDMX_CODE.fullmatch(text)) else text
    return {"_Z": "_T", "_U": "unknown"}.get(code, code)

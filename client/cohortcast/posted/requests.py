"""A posted projection as a `Job`. Its files are those that came with it, and no others."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import orjson
import pyarrow as pa

from cohortcast.job import Job
from cohortcast.reading.uploads import Uploads
from cohortcast.settings.file import parse_projection
from cohortcast.settings.shapes import Shape, fields_of
from cohortcast_proto.errors import InputError, LimitError, listed, quoted
from cohortcast_proto.v1 import projection_pb2 as pb

# Parsing holds the interpreter, and so every other call: for about half a second at these sizes.
_MOST_JSON_BYTES, _MOST_TOML_BYTES = 32 * 2**20, 2**19
# Memory while reading, for each byte that was sent.
_PARSED_BYTES = 10
_CELL_BYTES = 16
_LIKE_JSON = re.compile(rb'\s*(\{|\[\s*[\[{"\]]|"[^=\n]*$|$)')


def read(
    settings: bytes, files: Sequence[tuple[str, str, bytes]], allocate: Callable[[int], None]
) -> Job:
    """`settings` are JSON or TOML; `files` are form field, file name and content."""
    given = _parsed(settings, allocate)
    _make_tables_of_rows(given, pb.Projection.DESCRIPTOR, "", allocate)
    uploads = Uploads(files, allocate)
    with uploads.being_read():
        job = Job(given, uploads)
    if unused := uploads.unused():
        job.warnings.append(f"No setting names {listed(unused)}, sent with the projection.")
    return job


def _parsed(raw: bytes, allocate: Callable[[int], None]) -> dict[str, Any]:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # As PowerShell saves text.
        raw = raw.decode("utf-16", "replace").encode()
    raw = raw.removeprefix(codecs.BOM_UTF8)
    is_json = bool(_LIKE_JSON.match(raw[:1000]))
    if len(raw) > (most := _MOST_JSON_BYTES if is_json else _MOST_TOML_BYTES):
        raise LimitError(
            f"The settings take {len(raw):,} bytes, and the limit for "
            f"{'JSON' if is_json else 'TOML'} is {most:,}. Send large tables as files."
        )
    allocate(_PARSED_BYTES * len(raw))
    if not is_json:
        return parse_projection(raw, Path("projection.toml"))
    try:
        given = orjson.loads(raw)
    except orjson.JSONDecodeError as error:
        raise InputError(f"The projection is not valid JSON: {error}.") from None
    if not isinstance(given, dict):
        raise InputError('The projection must be a JSON object, such as {"start": 2025, ...}.')
    return given


def _make_tables_of_rows(
    section: object, message: Any, path: str, allocate: Callable[[int], None]
) -> None:
    """In place. Whatever is out of shape is left for `Job` to name."""
    if not isinstance(section, dict):
        return
    fields = fields_of(message)
    for name in section.keys() & fields.keys():
        field, value, setting = fields[name], section[name], path + name
        inner: dict[str, object] = {}
        match field.shape, value:
            case Shape.INPUT, [dict() as first, *_] if "file" not in first:
                section[name] = _table(value, setting, allocate)
            case Shape.SECTION, _:
                inner = {"": value}
            case Shape.NAMED_SECTIONS, dict():
                inner = {f".{key}": each for key, each in value.items()}
            case Shape.SECTION_LIST, list():
                inner = {f".{place}": each for place, each in enumerate(value, start=1)}
        for suffix, each in inner.items():
            _make_tables_of_rows(each, field.message, f"{setting}{suffix}.", allocate)


def _table(rows: list[Any], setting: str, allocate: Callable[[int], None]) -> pa.Table:
    names: dict[str, object] = {}
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, dict):
            raise InputError(
                f"{setting} has {quoted(row)} as row {number:,}. Each row is an object, such as "
                '{"year": 2025, "value": 1.8}.'
            )
        names |= row
    allocate(_CELL_BYTES * len(names) * len(rows))
    return pa.table(
        {name: _column([row.get(name) for row in rows], setting, name) for name in names}
    )


def _column(cells: list[Any], setting: str, name: str) -> pa.Array:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds & {list, dict}:
        raise InputError(
            f"{setting} has a list or an object in its column {quoted(name)}. "
            "A cell holds one number or text."
        )
    try:
        if kinds <= {int, float} or kinds == {str}:
            return pa.array(cells)
    except (OverflowError, pa.ArrowInvalid):
        pass
    # As in a file, where ages may run 0, 1, "80+".
    return pa.array([None if cell is None else str(cell) for cell in cells])

"""run.json: how a folder's results were made, and which of its files are ours."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from cohortcast.settings.encoding import require_known_format
from cohortcast_proto.errors import InputError
from cohortcast_proto.results import NUMBER, WHOLE

RECORD_NAME = "run.json"

_TYPES = {"text": pa.string(), "whole": WHOLE, "number": NUMBER}
_REQUIRED = {
    "format": int,
    "version": str,
    "settings": dict,
    "warnings": list,
    "file_format": str,
    "tables": dict,
    "files": dict,
}
# A record may have been edited, and must never lead us to a file outside its folder.
_PLAIN_NAME = re.compile(r"[a-z0-9_]+(\.[a-z]+)?")


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD_NAME
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} holds no results: it has no {RECORD_NAME}. Give the folder that "
            "`cohortcast run --out` wrote."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        record = None
    if isinstance(record, dict):
        require_known_format(record.get("format"), str(path))
        if _is_sound(record):
            return record
    raise InputError(f"{path} is damaged, or was not written by cohortcast.")


def _is_sound(record: Mapping[str, Any]) -> bool:
    return (
        all(isinstance(record.get(key), kind) for key, kind in _REQUIRED.items())
        and all(_PLAIN_NAME.fullmatch(name) for name in [*record["files"], *record["tables"]])
        and all(
            isinstance(table, dict)
            and isinstance(table.get("rows"), int)
            and isinstance(table.get("columns"), dict)
            and all(str(kind) in _TYPES for kind in table["columns"].values())
            for table in record["tables"].values()
        )
    )


def write_record(record: Mapping[str, Any], path: Path) -> None:
    text = json.dumps(record, indent=2, ensure_ascii=False, default=str)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def describe_table(schema: pa.Schema, rows: int) -> dict[str, Any]:
    kinds = {WHOLE: "whole", NUMBER: "number"}
    return {"rows": rows, "columns": {f.name: kinds.get(f.type, "text") for f in schema}}


def schema_of(description: Mapping[str, Any]) -> pa.Schema:
    return pa.schema({name: _TYPES[kind] for name, kind in description["columns"].items()})


def fingerprint(path: Path) -> dict[str, int]:
    """Enough to tell that a file is still the one we wrote."""
    size = checksum = 0
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            size, checksum = size + len(block), zlib.crc32(block, checksum)
    return {"bytes": size, "crc32": checksum}

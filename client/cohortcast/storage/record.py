"""run.json: how a folder's results were made, and which of its files are ours."""

from __future__ import annotations

import contextlib
import json
import re
import shlex
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import pyarrow as pa

from cohortcast_proto.errors import InputError
from cohortcast_proto.results import NUMBER, WHOLE

RECORD_NAME = "run.json"
FORMAT = 1  # of result folders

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
_NOT_PATHS = ("title", "name", "where", "sheet", "columns")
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
        if isinstance(format := record.get("format"), int) and format > FORMAT:
            raise InputError(
                f"{path} has format {format}, and this version of cohortcast reads up to format "
                f"{FORMAT}. Upgrade cohortcast to open it."
            )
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
    text = json.dumps(without_folders(record), indent=2, ensure_ascii=False, default=str)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def without_folders(record: Mapping[str, Any]) -> dict[str, Any]:
    """With only the last part of each path that was typed in full, since results get passed on."""
    full: dict[str, str] = {}

    def shortened(value: Any) -> Any:
        if isinstance(value, dict):
            return {k: v if k in _NOT_PATHS else shortened(v) for k, v in value.items()}
        if isinstance(value, list):
            return [shortened(each) for each in value]
        for path in (PurePosixPath(value), PureWindowsPath(value)) if type(value) is str else ():
            if path.is_absolute() and path.name:
                return full.setdefault(value, path.name)
        return value

    short = {**record, "settings": shortened(record["settings"])}
    if isinstance(record.get("command"), str):
        with contextlib.suppress(ValueError):
            short["command"] = shlex.join(shortened(shlex.split(record["command"])))
    if isinstance(record.get("inputs"), dict):
        short["inputs"] = {}
        for path, digest in record["inputs"].items():
            name = shortened(path)
            short["inputs"][f"{name} ({digest[:8]})" if name in short["inputs"] else name] = digest
    for key in ("warnings", "notes"):
        for path in sorted(full, key=len, reverse=True) if key in record else ():
            short[key] = [str(line).replace(path, full[path]) for line in short[key]]
    return short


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

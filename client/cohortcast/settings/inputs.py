"""Turns the inputs that are not plain numbers into a model's name or a tidy table."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from cohortcast.reading import Reading, Source, Surroundings, read_setting, tidy_table
from cohortcast.reading.source import as_mapping, source_from
from cohortcast.reading.uploads import Uploads
from cohortcast.result import Result, load
from cohortcast.settings.continuation import base_from
from cohortcast.storage.record import RECORD_NAME
from cohortcast_proto.errors import InputError, quoted

_LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z][A-Za-z0-9]*$")
_LIKE_A_NUMBER = re.compile(r"\s*[-+]?[0-9][0-9.,]*\s*")


def is_model_name(value: object, folder: Path | Uploads) -> bool:
    """Text is a file if it exists or looks like a path. The server judges any other name."""
    if not isinstance(value, str) or _LIKE_A_PATH.search(value):
        return False
    return not (
        _is_file(folder, value) or _is_result(value, folder) or _LIKE_A_NUMBER.fullmatch(value)
    )


def read_input(
    setting: str, value: Any, folder: Path | Uploads, around: Surroundings
) -> tuple[Reading, Any]:
    """A setting's table, and where it came from as a projection file would say it."""
    if isinstance(value, Result) or _is_result(value, folder):
        if setting != "base.population":
            raise InputError(f"{setting} is a result; only base.population can be one.")
        if isinstance(value, Result):
            result = value
        else:
            assert isinstance(folder, Path)
            result = load(folder / value)
        reading = Reading(base_from(result, around.start))
        reading.warnings.extend(result.warnings[len(result.record["warnings"]) :])
        return reading, {"given_as": "Result"} if result is value else os.fspath(value)
    if hasattr(value, "__arrow_c_stream__"):
        reading = tidy_table(setting, _as_arrow(setting, value), around)
        return reading, {"given_as": type(value).__name__}
    several = isinstance(value, Sequence) and not isinstance(value, str) and len(value) > 0
    sources = [_source(setting, each, folder) for each in (value if several else [value])]
    origins = [_origin(source) for source in sources]
    return read_setting(setting, sources, folder, around), origins if several else origins[0]


def _is_file(folder: Path | Uploads, name: str | Path) -> bool:
    if isinstance(folder, Uploads):
        return folder.has(name)
    try:
        return (folder / name).is_file()
    except OSError:
        return False


def _is_result(value: Any, folder: Path | Uploads) -> bool:
    is_path = isinstance(folder, Path) and isinstance(value, str | os.PathLike)
    return is_path and _is_file(folder, Path(value, RECORD_NAME))


def _as_arrow(setting: str, table: Any) -> pa.Table:
    if isinstance(table, pa.Table):
        return table
    try:
        return pa.table(table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"{setting} cannot be read as a table ({quoted(error)}). "
            "Give named columns that each hold only numbers or only text."
        ) from None


def _source(setting: str, value: Any, folder: Path | Uploads) -> Source:
    if isinstance(value, Source):
        return value
    if isinstance(value, Mapping):
        return source_from(value, setting)
    if isinstance(value, str) and _LIKE_A_NUMBER.fullmatch(value) and not _is_file(folder, value):
        raise InputError(
            f"{setting} is the text {quoted(value)}. Write a number with no quotation marks, "
            "and with a decimal point."
        )
    if isinstance(value, str | os.PathLike):
        return Source(value)
    raise InputError(
        f"{setting} holds {quoted(value)}; it must be a number, values by year as in "
        "{ 2020 = 1.5, 2050 = 1.8 }, a model's name, a file or a list of files, or a table."
    )


def _origin(source: Source) -> Any:
    choices = as_mapping(source)
    return choices if len(choices) > 1 else choices["file"]

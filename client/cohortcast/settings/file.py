"""Finding and parsing a projection file."""

from __future__ import annotations

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from cohortcast_proto.errors import InputError, LimitError, quoted

FILE_NAME = "projection.toml"
_MOST_BYTES = 4 * 2**20
# tomllib's time and memory grow with the square of a key's parts.
_MOST_PARTS = 20
_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:\.{_PART}){{{_MOST_PARTS}}}")


def read_projection_file(path: Path) -> tuple[Path, dict[str, Any]]:
    """The file that `path` means, and its settings, not yet checked."""
    file = path / FILE_NAME if path.is_dir() else path
    try:
        with file.open("rb") as stream:
            raw = stream.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"There is no projection file at {file}. Give a .toml file or a folder that holds "
            f"{FILE_NAME}; `cohortcast init DIR` writes one to start from."
        ) from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    if len(raw) > _MOST_BYTES:
        raise LimitError(
            f"{file} is over {_MOST_BYTES >> 20} MiB, too large for a projection file."
        )
    return file, parse_projection(raw, file)


def parse_projection(raw: bytes, file: Path) -> dict[str, Any]:
    text = _text(raw, file)
    if long_key := _LONG_KEY.search(text):
        line = text.count("\n", 0, long_key.start()) + 1
        raise LimitError(
            f"{file} has a key of more than {_MOST_PARTS} dotted parts in line {line}. No setting"
            " has so many."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file} is not valid TOML: {error}.{_advice(file, text, error)}"
        ) from None


def _text(raw: bytes, file: Path) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return re.sub(r"\r\n?", "\n", raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{file} is not UTF-8 text (see line {line}). A projection file is TOML: "
            "save it with the encoding UTF-8."
        ) from None


def _advice(file: Path, text: str, error: Exception) -> str:
    """The line at fault and, for the usual slips, how to mend it."""
    if file.suffix.lower() != ".toml":
        return f" Give the projection file, usually {FILE_NAME}, which names the tables."
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    shown = f" The line is {quoted(line.strip())}."
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return f"{shown} Use straight quotation marks."
    if "\xa0" in line:
        return f"{shown} Retype its spaces: one is a no-break space."
    if "\\" in line:
        return f"{shown} Write paths with / in place of \\."
    if line.count("{") > line.count("}"):
        return f"{shown} Keep everything between {{ and }} on one line."
    if re.search(r"=\s*-?\d+,\d", line):
        return f"{shown} Write numbers with a decimal point and no thousands separator."
    if re.search(r"=\s*[A-Za-z]", line) and "Invalid value" in str(error):
        return f"{shown} Put text in quotation marks, and write true and false in lower case."
    return shown

"""Opens a file, unpacks it, and tells its format from its content."""

from __future__ import annotations

import gzip
import io
import os
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cohortcast.reading.task import Task
from cohortcast.reading.uploads import reserve
from cohortcast_proto.errors import InputError, LimitError, listed, quoted, suggestion

MOST_BYTES = 2**30
# Text of uneven rows, and workbooks, are read cell by cell.
MOST_LOOSE_CELLS = 20_000_000
MOST_CELLS = 500_000_000
MOST_COLUMNS = 16_384
_UNCOUNTED_BYTES = 2**27

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def require_size(amount: int, most: int, unit: str) -> None:
    if amount > most:
        raise LimitError(
            f"it holds more than the limit of {most:,} {unit}. Cut it to what the projection "
            "needs, or split it into several files."
        )
    reserve(amount, unit)


def read_parts(path: Path) -> dict[str, bytes]:
    """A file's content under the name "", or that of a folder's Parquet files under their paths."""
    found = sorted(path.rglob("[!._]*.parquet")) if os.path.isdir(path) else []  # noqa: PTH112
    found = [file for file in found if file.is_file()]
    require_size(sum(file.stat().st_size for file in found), MOST_BYTES, "bytes")
    parts = {file.relative_to(path).as_posix(): read_bytes(file) for file in found}
    return parts or {"": read_bytes(path)}


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("it is neither a file nor a folder of Parquet files.")
        require_size(status.st_size, MOST_BYTES, "bytes")
        return path.read_bytes()
    except FileNotFoundError:
        near = [other.name for other in path.parent.glob("*") if other.is_file()]
        hint = f" {suggestion(path.name, sorted(near))}" if near else ""
        raise InputError(f"there is no such file in {path.parent}.{hint}") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"it cannot be opened: {error}.") from None


@contextmanager
def open_archive(data: bytes) -> Iterator[zipfile.ZipFile]:
    """A zip archive that is within the size limit. Damage to it raises InputError."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_size(unpacked, MOST_BYTES, "bytes, unpacked")
            yield archive
    except InputError:
        raise
    except Exception as error:  # zipfile lets through the errors of every codec it calls.
        raise InputError(f"it is not a sound zip archive ({quoted(error)}).") from None


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Never more than the size that the archive declares."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def is_workbook(data: bytes) -> bool:
    if not data.startswith(_ZIP):
        return data.startswith(_OLD_EXCEL)
    with open_archive(data) as archive:
        return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def unpack(data: bytes, task: Task) -> bytes:
    """The content of a gzip file, or of the chosen member of a zip archive."""
    if data.startswith(_GZIP):
        data = _gunzip(data)
    if is_workbook(data):
        return data
    if data.startswith(_ZIP):
        with open_archive(data) as archive:
            return read_member(archive, _chosen_member(archive, task))
    if task.source.sheet is not None:
        raise InputError("it has no sheets. Take `sheet` out of the setting.")
    return data


def _gunzip(data: bytes) -> bytes:
    # The last four bytes give the size, unless the file is cut short or in several parts.
    declared = int.from_bytes(data[-4:], "little")
    if declared <= 1032 * len(data):  # the most that deflate can pack into a byte
        require_size(declared, MOST_BYTES, "bytes, unpacked")
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            start = stream.read(_UNCOUNTED_BYTES)
            size = stream.seek(MOST_BYTES + 1)  # counts the rest without keeping it
            require_size(size, MOST_BYTES, "bytes, unpacked")
            return start if size == len(start) else gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"it is not a sound gzip file ({quoted(error)}).") from None


def _chosen_member(archive: zipfile.ZipFile, task: Task) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    wanted = task.source.sheet
    if any(name.upper().endswith(".DP") for name in names):
        raise InputError("it is a Spectrum file. Convert it with: cohortcast import FILE DIR")
    if not names:
        raise InputError("the archive is empty.")
    if wanted is None and len(names) > 1:
        raise task.ask(f"the archive holds {listed(names)}. Choose one.", sheet=...)
    if wanted is not None and wanted not in names:
        raise InputError(f"it holds no {quoted(wanted)}. {suggestion(str(wanted), names)}")
    return names[0] if wanted is None else str(wanted)

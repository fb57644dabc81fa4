"""Writing a volume: whole or not at all, and never over an editor's work."""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cohortcast.report.source import Source
from cohortcast.storage.record import fingerprint
from cohortcast.volume import FORMATS, Progress
from cohortcast.volume.blocks import Volume
from cohortcast.volume.chapters import compose
from cohortcast.volume.choices import Choices
from cohortcast_proto.errors import InputError, listed, quoted

_WRITERS = {"docx": "word", "pdf": "pdf", "xlsx": "excel", "csv": "csv_tables"}
_EXTRAS = ("docx", "lxml", "pypdf", "typst")
_LEDGER = ".cohortcast-published.json"  # the fingerprints of what we wrote in its folder


def publish(
    source: Source, path: Path, format: str | None, choices: Choices, progress: Progress
) -> list[str]:
    """Returns warnings, such as the regions that have no shape on the maps."""
    format = format_of(path, format)
    if choices.template and format != "docx":
        raise InputError("A template styles a Word document, so it needs the format docx.")
    write = _writer(format)
    try:
        _require_ours(path)
        volume = compose(source, choices)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".cohortcast-", dir=path.parent) as aside:
            write(volume, new := Path(aside, "new"), progress)
            _require_ours(path)
            if path.is_dir():
                path.rename(Path(aside, "old"))
            new.replace(path)
        ledger = _ledger(path) | {path.name: _fingerprints(path)}
        path.with_name(_LEDGER).write_text(json.dumps(ledger))
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Close it, or give another path."
        ) from None
    return volume.warnings


def format_of(path: Path, format: str | None) -> str:
    """That which was given, or else that of the path's ending; a folder takes CSV."""
    ending = path.suffix.lower().removeprefix(".")
    if format is None:
        format = ending or "csv"
    if format not in FORMATS:
        raise InputError(f"{quoted(format)} is not a format of a volume: {listed(FORMATS)}.")
    if ending in FORMATS and ending != format:
        raise InputError(f"{path} does not end in .{format}. Change its name, or the format.")
    return format


def _writer(format: str) -> Callable[[Volume, Path, Progress], None]:
    try:
        module = importlib.import_module(f"{__package__}.{_WRITERS[format]}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _EXTRAS:
            raise
        raise InputError(
            "Word and PDF volumes need more libraries: pip install 'cohortcast[publish]'"
        ) from None
    write: Callable[[Volume, Path, Progress], None] = module.write
    return write


def _require_ours(path: Path) -> None:
    if not path.name or path.name == "..":
        raise InputError(f"{path} is the folder that holds your work. Give a new name inside it.")
    if os.path.lexists(path):
        found, written = _fingerprints(path), _ledger(path).get(path.name, {})
        if path.is_symlink() or not all(written.get(name) == its for name, its in found.items()):
            why = "has been changed since cohortcast wrote it" if written else "is in the way"
            raise InputError(f"{path} {why}. Move it, or give another path.")


def _fingerprints(path: Path) -> dict[str, Any]:
    """Of a file, or of those in a folder. An empty one has none, since nothing can be lost."""
    files = path.iterdir() if path.is_dir() else [path] * bool(path.stat().st_size)
    return {file.name: fingerprint(file) if file.is_file() else "other" for file in files}


def _ledger(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, AttributeError):
        found = json.loads(path.with_name(_LEDGER).read_bytes())
        return {name: its for name, its in found.items() if isinstance(its, dict)}
    return {}

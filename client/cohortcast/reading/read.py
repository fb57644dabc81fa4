"""Reads a setting's files, or a table given in code, into one tidy table."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from cohortcast.reading import files, words
from cohortcast.reading.columnar import is_columnar, read_columnar, sheet_of_table
from cohortcast.reading.delimited import read_text
from cohortcast.reading.encodings import as_utf8
from cohortcast.reading.expected import expected_of
from cohortcast.reading.labels import WIDTHS
from cohortcast.reading.sheet import Sheet
from cohortcast.reading.source import Source
from cohortcast.reading.standards import read_standard
from cohortcast.reading.task import Surroundings, Task
from cohortcast.reading.tidying import tidy
from cohortcast.reading.uploads import Uploads
from cohortcast.reading.workbooks import read_workbook
from cohortcast_proto.errors import InputError, quoted
from cohortcast_proto.settings import TEXT_KEYS


@dataclass(frozen=True)
class Reading:
    """A tidy table, and how it was come by."""

    table: pa.Table
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)


def read_setting(
    setting: str,
    sources: Sequence[Source],
    folder: Path | Uploads,
    around: Surroundings | None = None,
) -> Reading:
    tables, reading = [], Reading(pa.table({}))
    for source in sources:
        task = _task(setting, source, around)
        with _about(task, reading), ThreadPoolExecutor(1) as beside:
            if isinstance(folder, Uploads):
                parts = {"": folder.read(source.file)}
            else:
                parts = files.read_parts(folder / source.file)
            digest = beside.submit(_digest, parts)
            tables.append(tidy(_sheet(parts, task), task))
            reading.hashes[str(source.file)] = digest.result()
    keys = [[name for name in table.column_names if name not in WIDTHS] for table in tables]
    if different := next((index for index, its in enumerate(keys) if its != keys[0]), 0):
        raise InputError(
            f"{setting}: {quoted(sources[0].file)} has {', '.join(keys[0])}, but"
            f" {quoted(sources[different].file)} has {', '.join(keys[different])}. Give all"
            " the same keys, with `set` where a file lacks one."
        )
    table = pa.concat_tables(tables, promote_options="default")
    return Reading(table, reading.warnings, reading.notes, reading.hashes)


def tidy_table(setting: str, table: pa.Table, around: Surroundings | None = None) -> Reading:
    """A table that is tidy already is passed on as it is."""
    task = _task(setting, Source(""), around)
    reading = Reading(table)
    if _is_tidy(table, task):
        return reading
    with _about(task, reading):
        table = tidy(sheet_of_table(table), task)
    return Reading(table, reading.warnings, reading.notes)


def _task(setting: str, source: Source, around: Surroundings | None) -> Task:
    around = around or Surroundings()
    expected = expected_of(setting, grouped=around.group_name is not None)
    return Task(setting, expected, source, around)


def _digest(parts: dict[str, bytes]) -> str:
    digest = hashlib.sha256()
    for path, data in parts.items():
        digest.update(path.encode(errors="replace"))
        digest.update(data)
    return digest.hexdigest()


def _sheet(parts: dict[str, bytes], task: Task) -> Sheet:
    if "" not in parts:
        return read_columnar(parts)
    data = files.unpack(parts[""], task)
    if files.is_workbook(data):
        return read_workbook(data, task)
    if is_columnar(data):
        return read_columnar({"": data})
    return read_standard(data, task) or read_text(as_utf8(data, task), task)


@contextlib.contextmanager
def _about(task: Task, reading: Reading) -> Iterator[None]:
    """Put the setting and its file before all that is said of them."""
    prefix = f"{task.setting} ({task.source.file}): " if task.source.file else f"{task.setting}: "
    try:
        yield
    except InputError as error:
        raise type(error)(*(prefix + fault for fault in error.faults)) from None
    reading.warnings.extend(prefix + warning for warning in task.warnings)
    reading.notes.extend(prefix + note for note in task.notes)


def _is_tidy(table: pa.Table, task: Task) -> bool:
    keys, kinds = (*task.expected.keys, *WIDTHS), {it.name: it.type for it in table.schema}
    values = [name for name in kinds if name not in keys]
    own = ("people", "rate") if "origin" in keys else (task.expected.value,)
    if len(kinds) < table.num_columns or len(values) != 1 or values[0] not in own:
        return False
    if kinds.pop(values[0]) not in (pa.float64(), pa.int64()):
        return False
    for name, kind in kinds.items():
        of_labels = kind.value_type if pa.types.is_dictionary(kind) else kind
        is_text = of_labels in (pa.string(), pa.large_string())
        if not (is_text if name in (*TEXT_KEYS, "sex") else pa.types.is_integer(kind)):
            return False
    if "sex" in kinds and not _labels(table["sex"]) <= {"female", "male"}:
        return False
    regions = _labels(table["region"]) if task.adds_up_regions and "region" in kinds else ()
    return len(regions) < 2 or not any(
        code and code[0].isalpha() and words.is_total(code) for code in regions
    )


def _labels(column: pa.ChunkedArray) -> set[str]:
    if pa.types.is_dictionary(column.type):
        return {label for chunk in column.chunks for label in chunk.dictionary.to_pylist()}
    return set(column.unique().to_pylist())

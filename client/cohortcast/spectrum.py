"""A Spectrum file's demographic inputs, as the files of a projection.

A PJNZ is a zip archive. Its .DP member is a CSV file of blocks, each between a tag and <End>,
with one column for each year. Spectrum files a year's rates under the year in which the step ends.
"""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cohortcast.reading.files import open_archive, read_bytes, read_member
from cohortcast.reading.task import as_toml
from cohortcast_proto.errors import InputError, quoted

Numbers = NDArray[np.float64]
_SEXES = ("male", "female")
_AGES = 81
_FIRST_VALUE = 3
# From this version on, populations refer to the end of the year and migrants join then.
_CALENDAR_VERSION = 6.2


class Imported(NamedTuple):
    files: dict[str, str]
    left_out: list[str]


class _Blocks:
    def __init__(self, text: str) -> None:
        self._rows: dict[str, list[list[str]]] = {}
        rows: list[list[str]] = []
        for row in csv.reader(io.StringIO(text, newline="")):
            if row and (tag := re.fullmatch(r"<(\w+)( MV\d*)?>", row[0].strip())):
                rows = self._rows.setdefault(tag[1], []) if tag[1] not in self._rows else []
            else:
                rows.append(row)

    def __contains__(self, tag: str) -> bool:
        return tag in self._rows

    def values(self, tag: str, rows: int, columns: int) -> Numbers:
        """The last rows of a block that are full of numbers; any before them are headings."""
        cells = (row[_FIRST_VALUE : _FIRST_VALUE + columns] for row in self._rows.get(tag, ()))
        full = [row for row in cells if len(row) == columns and all(row)][-rows:]
        try:
            numbers = np.array([[float(cell.replace(",", ".")) for cell in row] for row in full])
        except ValueError:
            numbers = np.empty(0)
        if numbers.shape != (rows, columns) or not np.isfinite(numbers).all():
            raise InputError(
                f"its block <{tag}> is missing or not laid out as in Spectrum 5 and 6. Open"
                " the file in a recent Spectrum, and save it again."
            )
        return numbers

    def number(self, tag: str) -> float:
        return float(self.values(tag, 1, 1)[0, 0])


def import_spectrum(file: Path) -> Imported:
    try:
        return _convert(_Blocks(_demographic_member(read_bytes(file))), file.stem)
    except csv.Error as error:
        raise InputError(f"{file}: it is damaged ({quoted(error)}).") from None
    except InputError as error:
        raise type(error)(f"{file}: {error}") from None


def _demographic_member(data: bytes) -> str:
    with open_archive(data) as archive:
        names = [name for name in archive.namelist() if name.upper().endswith(".DP")]
        if not names:
            raise InputError("it has no .DP member, so it is not a Spectrum projection.")
        return read_member(archive, names[0]).decode("utf-8-sig", "replace")


def _convert(blocks: _Blocks, title: str) -> Imported:
    start, end = int(blocks.number("FirstYear")), int(blocks.number("FinalYear"))
    if not 0 < end - start < 1000:
        raise InputError(f"it runs from {start} to {end}, which is not a projection.")

    def by_step(tag: str, *shape: int) -> Numbers:
        """(step, ...)."""
        values = blocks.values(tag, int(np.prod(shape)), end - start + 1)
        return values[:, 1:].T.reshape(end - start, *shape)

    years, is_calendar = (
        range(start, end),
        "ValidVers" in blocks and blocks.number("ValidVers") >= _CALENDAR_VERSION,
    )
    base = blocks.values("BigPop", 2 * _AGES, end - start + 1)[:, 0].reshape(2, _AGES)
    survival = by_step("SurvRate", 2, _AGES + 1)
    files = {
        "population.csv": _csv("population", base, sex=_SEXES, age=range(_AGES)),
        "tfr.csv": _csv("tfr", by_step("TFR", 1), year=years),
        "fertility_pattern.csv": _csv(
            "share", by_step("ASFR", 7), year=years, age=range(15, 50, 5)
        ),
        "sex_ratio_at_birth.csv": _csv(
            "sex_ratio_at_birth", by_step("SexBirthRatio", 1) / 100, year=years
        ),
        "survival.csv": _csv("survival", survival, year=years, sex=_SEXES, age=range(_AGES + 1)),
    }
    shares = by_step("MigrAgeDist", 2, 17)
    sums = shares.sum(axis=-1, keepdims=True)
    migrants = by_step("MigrRate", 2, 1) * shares / np.where(sums != 0, sums, 1)
    left_out = [
        "Everything on HIV and AIDS. The survival ratios exclude AIDS deaths, so totals will be"
        " above Spectrum's where there is an epidemic; [hiv] adds one.",
        "Spectrum's own results, its urban and rural split, and its other modules.",
    ]
    if migrants.any():
        files["migrants.csv"] = _csv("net", migrants, year=years, sex=_SEXES, age=range(0, 85, 5))
        left_out.append("Spectrum's split of migrants into single ages; ours differs a little.")
    files["projection.toml"] = _projection(title, start, end, is_calendar, migrants.any())
    return Imported(files, left_out)


def _csv(name: str, values: Numbers, **keys: range | tuple[str, ...]) -> str:
    labels = np.array(np.meshgrid(*(np.array(its, object) for its in keys.values()), indexing="ij"))
    rows = zip(
        *labels.reshape(len(keys), -1), (f"{value:.12g}" for value in values.ravel()), strict=True
    )
    return "".join(",".join(map(str, row)) + "\n" for row in [(*keys, name), *rows])


def _projection(title: str, start: int, end: int, is_calendar: bool, has_migrants: object) -> str:
    timing = (
        'convention = "un-2024"\nreference_day = "12-31"'
        if is_calendar
        else 'convention = "spectrum-midyear"'
    )
    migration = '\n[migration]\nnet = "migrants.csv"\n' if has_migrants else ""
    return f"""# Imported from Spectrum. A year's rates drive the step that starts in it.
format = 1
title = {as_toml(title)}
start = {start}
end = {end}
open_age = {_AGES - 1}
{timing}

[base]
population = "population.csv"

[fertility]
tfr = "tfr.csv"
pattern = "fertility_pattern.csv"
sex_ratio_at_birth = "sex_ratio_at_birth.csv"

[mortality]
survival = "survival.csv"   # without AIDS
{migration}"""

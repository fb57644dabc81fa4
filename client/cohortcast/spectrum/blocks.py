"""The numbers in a Spectrum file's .DP member."""

from __future__ import annotations

import csv
import io
import re

import numpy as np

from cohortcast.imported import Numbers
from cohortcast_proto.errors import InputError

_FIRST_VALUE = 3


class Blocks:
    """A CSV file of blocks, each between a tag and <End>, with one column for each year."""

    def __init__(self, text: str) -> None:
        self._rows: dict[str, list[list[str]]] = {}
        rows: list[list[str]] = []
        for row in csv.reader(io.StringIO(text, newline="")):
            if row and (tag := re.fullmatch(r"<(\w+)( MV\d*)?>", row[0].strip())):
                rows = self._rows.setdefault(tag[1], []) if tag[1] not in self._rows else []
            else:
                rows.append(row[_FIRST_VALUE:])
        start, end = int(self.number("FirstYear")), int(self.number("FinalYear"))
        if not 0 < end - start < 1000:
            raise InputError(f"it runs from {start} to {end}, which is not a projection.")
        self.years, self.steps = range(start, end + 1), range(start, end)

    def __contains__(self, tag: str) -> bool:
        return tag in self._rows

    def full_rows(self, tag: str, columns: int) -> list[list[str]]:
        """The first `columns` cells of each row that has them all."""
        cells = (row[:columns] for row in self._rows.get(tag, ()))
        return [row for row in cells if len(row) == columns and all(row)]

    def values(self, tag: str, rows: int, columns: int) -> Numbers:
        """The last rows of a block that are full of numbers; any before them are headings."""
        full = self.full_rows(tag, columns)[-rows:]
        numbers = np.array([[_number(cell) for cell in row] for row in full])
        if numbers.shape != (rows, columns) or not np.isfinite(numbers).all():
            raise _strange(tag)
        return numbers

    def number(self, tag: str, default: float | None = None) -> float:
        """A block's one value. With a `default`, the block may be missing."""
        if tag not in self and default is not None:
            return default
        return float(self.values(tag, 1, 1)[0, 0])

    def by_year(self, tag: str, *shape: int) -> Numbers:
        """(year, ...)."""
        values = self.values(tag, int(np.prod(shape)), len(self.years))
        return values.T.reshape(len(self.years), *shape)

    def by_step(self, tag: str, *shape: int) -> Numbers:
        """(step, ...). Spectrum files a step's rates under the year in which it ends."""
        return self.by_year(tag, *shape)[1:]

    def is_on(self, tag: str, columns: int | None = None) -> bool:
        """Whether a block has a number other than 0, in any column or in the first few."""
        cells = (cell for row in self._rows.get(tag, ()) for cell in row[:columns])
        return any(abs(_number(cell)) > 0 for cell in cells)

    def version(self) -> float:
        """Of the Spectrum that saved the file: 6.43 for "6.43 Beta 11", and 0 if it is not said."""
        if "ValidVers" not in self:
            return 0.0
        cells = [row[0] for row in self.full_rows("ValidVers", 1)]
        if not (number := cells and re.match(r"\s*\d+([.,]\d+)?", cells[-1])):
            raise _strange("ValidVers")
        return _number(number[0])


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _strange(tag: str) -> InputError:
    return InputError(
        f"its block <{tag}> is missing or not laid out as in Spectrum 5 and 6. Open the file in a"
        " recent Spectrum, and save it again."
    )

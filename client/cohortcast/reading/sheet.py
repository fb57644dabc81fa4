"""A table as its file lays it out, before anything is known of its meaning."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cohortcast.reading.coded import Coded, Mask, as_text, numbers_from_arrow
from cohortcast.reading.words import squeezed
from cohortcast_proto.errors import InputError, quoted, suggestion

# A number, perhaps mistyped or with the mark of a note.
_FIGURE = re.compile(r"[-+(\u2212\u2013]? *[.,]?\d.{0,29}")


@dataclass(eq=False)
class Column:
    """`heading` has one entry for each row of the header, and `number` counts from 1."""

    number: int
    heading: tuple[str, ...]
    cells: pa.ChunkedArray | Coded

    def __getitem__(self, row: int) -> str:
        if isinstance(self.cells, Coded) or not self.is_numeric:
            return str(self.text[row])
        return as_text(self.cells[row].as_py())

    @property
    def name(self) -> str:
        return " ".join(part for part in self.heading if part) or f"column {self.number}"

    @property
    def reference(self) -> str | int:
        """How a setting refers to it."""
        return self.name if any(self.heading) else self.number

    @property
    def is_numeric(self) -> bool:
        """Whether the file itself types it as numbers."""
        tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
        return not isinstance(self.cells, Coded) and any(test(self.cells.type) for test in tests)

    @functools.cached_property
    def text(self) -> Coded:
        return self.cells if isinstance(self.cells, Coded) else Coded.from_arrow(self.cells)

    @functools.cached_property
    def figures(self) -> Mask:
        """The rows that seem to hold a number."""
        if isinstance(self.cells, Coded) or not self.is_numeric:
            return self.text.where(_FIGURE.fullmatch)
        if not self.cells.null_count:
            return np.ones(len(self.cells), bool)
        return ~np.isnan(numbers_from_arrow(self.cells))


@dataclass
class Sheet:
    """The columns under a header.

    Attributes:
        rows: How many rows there are below the header.
        first_row: The number that an editor shows for the first of them.
        titles: The lines above the header.
        name: That of a workbook's sheet.
        separator: That of a text file.
    """

    columns: list[Column]
    rows: int
    first_row: int = 1
    titles: Sequence[str] = ()
    name: str = ""
    separator: str = ""

    def find(self, reference: object) -> list[Column]:
        """The columns with this name, in any letter case, or else the one with this number."""
        name = str(reference)
        exact = [c for c in self.columns if name in (c.name, *c.heading)]
        loose = (c for c in self.columns if squeezed(name) in map(squeezed, (c.name, *c.heading)))
        numbered = [c for c in self.columns if reference == c.number]
        return exact or (list(loose) if squeezed(name) else []) or numbered

    def column(self, reference: object, others: Sequence[str] = ()) -> Column:
        """The one column that a setting refers to. `others` are also offered as choices."""
        found = self.find(reference)
        if not found:
            hint = suggestion(str(reference), [*others, *(c.name for c in self.columns)])
            raise InputError(f"it has no column {quoted(reference)}. {hint}")
        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are named {quoted(reference)}. Refer to one by its number, "
                f"such as {found[0].number}."
            )
        return found[0]

    def chosen(self, references: object) -> list[Column]:
        several = references if isinstance(references, list | tuple) else [references]
        return [self.column(reference) for reference in several]

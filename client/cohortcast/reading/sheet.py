"""A table as its file lays it out, before anything is known of its meaning."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from cohortcast.reading.coded import Coded
from cohortcast.reading.words import squeezed
from cohortcast_proto.errors import InputError, quoted, suggestion


@dataclass(eq=False)
class Column:
    """`heading` has one entry for each row of the header, and `number` counts from 1."""

    number: int
    heading: tuple[str, ...]
    cells: pa.ChunkedArray | Coded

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
        if isinstance(self.cells, Coded):
            return False
        tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
        return any(test(self.cells.type) for test in tests)

    @property
    def nulls(self) -> int:
        """Of a column that the file types as numbers."""
        return 0 if isinstance(self.cells, Coded) else int(self.cells.null_count)

    @functools.cached_property
    def text(self) -> Coded:
        return self.cells if isinstance(self.cells, Coded) else Coded.from_arrow(self.cells)


@dataclass
class Sheet:
    """The columns under a header.

    Attributes:
        rows: How many rows there are below the header.
        first_row: The number that an editor shows for the first of them.
        title: The text above the header.
        name: That of a workbook's sheet.
        decimal: The decimal mark that the format implies, if it implies one.
        is_text: Whether text may have been guarded against being taken for a formula.
    """

    columns: list[Column]
    rows: int
    first_row: int = 1
    title: str = ""
    name: str = ""
    decimal: str | None = None
    is_text: bool = False

    def find(self, reference: object) -> list[Column]:
        """The columns with this name, in any letter case, or else the one with this number."""
        name = str(reference)
        exact = [c for c in self.columns if name in (c.name, *c.heading)]
        loose = [c for c in self.columns if squeezed(name) in map(squeezed, (c.name, *c.heading))]
        numbered = [c for c in self.columns if reference == c.number]
        return exact or (loose if squeezed(name) else []) or numbered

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

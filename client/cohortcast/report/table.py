"""The table objects that the page and every format of the volume draw, already rounded."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast.report.source import Numbers

NO_VALUE, MINUS = "\N{EN DASH}", "\N{MINUS SIGN}"


class Heading(NamedTuple):
    """Of a row or a column."""

    text: str
    over: str = ""  # the heading above a run of rows or columns
    key: str = ""  # what charts and sentences know it by
    unit: str = ""
    decimals: int = 0  # a cell has the greater of its row's and its column's
    year: int | None = None
    area: int | None = None
    depth: int = 0
    is_total: bool = False

    @property
    def in_full(self) -> str:
        """On one line: Life expectancy at birth: Males (years)."""
        return ": ".join(filter(None, [self.over, self.text])) + f" ({self.unit})" * bool(self.unit)


class Lines(NamedTuple):
    """A chart of some rows or columns of a table. Those that an area lacks are left out."""

    title: str
    unit: str
    lines: dict[str, str]  # the label of each key
    bands: Sequence[tuple[str, str, str]] = ()  # label, low key and high key; the widest first


@dataclass(frozen=True)
class Table:
    """One table for each of `areas`, with the same headings; or, with none, one of all areas."""

    kind: str
    title: str
    unit: str
    stub: str  # the heading of the first column
    rows: Sequence[Heading]
    columns: Sequence[Heading]
    values: Numbers  # (area or 1, row, column), NaN for no value
    areas: Sequence[int]
    scenario: str | None  # None if it holds for all, or compares them
    period: str
    notes: Sequence[str] = ()
    charts: Sequence[Lines] = ()

    @property
    def decimals(self) -> np.typing.NDArray[np.int_]:
        """(row, column)."""
        down, across = ([each.decimals for each in side] for side in (self.rows, self.columns))
        return np.asarray(np.maximum.outer(np.array(down, int), np.array(across, int)))

    def rounded(self) -> Table:
        scale = 10.0**self.decimals
        return dataclasses.replace(self, values=np.rint(self.values * scale) / scale + 0.0)

    def keeping(self, rows: Sequence[bool], columns: Sequence[bool]) -> Table:
        if all(rows) and all(columns):
            return self
        return dataclasses.replace(
            self,
            rows=[row for row, kept in zip(self.rows, rows, strict=True) if kept],
            columns=[each for each, kept in zip(self.columns, columns, strict=True) if kept],
            values=self.values.compress(rows, axis=1).compress(columns, axis=2),
        )

    def without_years(self, down: Collection[int], across: Collection[int] = ()) -> Table:
        """Less the rows of the years `down` and the columns of the years `across`."""
        return self.keeping(
            [row.year not in down for row in self.rows],
            [column.year not in across for column in self.columns],
        )

    def of(self, position: int) -> Table:
        """The table of the area at `position` alone, less rows and columns with no value."""
        values = self.values[position : position + 1]
        known = np.isfinite(values[0])
        one = dataclasses.replace(self, values=values, areas=self.areas[position : position + 1])
        return one.keeping(known.any(axis=1).tolist(), known.any(axis=0).tolist())

    def series(self, key: str) -> tuple[list[Heading], Numbers] | None:
        """The first area's row or column `key`, and the headings along it."""
        for side, along, values in (
            (self.columns, self.rows, self.values[0].T),
            (self.rows, self.columns, self.values[0]),
        ):
            for heading, line in zip(side, values, strict=True):
                if heading.key == key:
                    return list(along), line
        return None

    def at(self, key: str, along: int = -1) -> float:
        """One of the first area's figures in the row or column `key`, by default its last."""
        found = self.series(key)
        return float(found[1][along]) if found else np.nan

    def texts(self) -> list[list[str]]:
        """The first area's cells as they are printed."""
        return [
            [number(value, places) for value, places in zip(values, decimals, strict=True)]
            for values, decimals in zip(
                self.values[0].tolist(), self.decimals.tolist(), strict=True
            )
        ]


def number(value: float, decimals: int = 0) -> str:
    """1,234.5, with a true minus sign, or a dash for no value."""
    return f"{value:z,.{decimals}f}".replace("-", MINUS) if value - value == 0 else NO_VALUE


def span(years: Sequence[int]) -> str:
    """2020-2050, as it is printed."""
    return f"{years[0]}\N{EN DASH}{years[-1]}" if len(years) > 1 else str(years[0])

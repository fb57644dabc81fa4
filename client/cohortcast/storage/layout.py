"""A result table as the rows of a sheet, and back.

People by age are laid out as projection reports print them: ages down and years across, for
each sex and for both, each with its total. Other tables keep their tidy form.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from cohortcast.storage.memory import plain_schema
from cohortcast_proto.results import NUMBER

_YEARS_ACROSS = (
    "population",
    "group_population",
    "deaths",
    "urban_rural",
    "households",
    "labour",
    "rates",
    "hiv",
)
_SEXES = ("female", "male")
_BOTH, _ALL_AGES = "both", "All ages"
_NUMBER_WIDTH, _WIDEST = 12, 40


@dataclass(frozen=True)
class Sheet:
    """The first `keys` columns say what a row is, and stay in view."""

    header: Sequence[str | int]
    widths: Sequence[int]
    keys: int
    row_count: int
    rows: Iterable[Sequence[Any]]


def sheet_rows(name: str, schema: pa.Schema, rows: int, years: int) -> int:
    """The fewest rows that a sheet will have, for a table of `rows`."""
    return cells(name, schema, rows) // years if name in _YEARS_ACROSS else rows


def cells(name: str, schema: pa.Schema, rows: int) -> int:
    """The fewest cells."""
    return rows * len(_values(schema)) * 3 // 2 if name in _YEARS_ACROSS else rows * len(schema)


def lay_out(name: str, table: pa.Table) -> Sheet:
    table = table.cast(plain_schema(table.schema))
    if name in _YEARS_ACROSS and len(table) and (sheet := _years_across(table)):
        return sheet
    rows = (
        row
        for batch in table.to_batches(max_chunksize=10_000)
        for row in zip(*batch.to_pydict().values(), strict=True)
    )
    keys = len(table.schema) - len(_values(table.schema)) if name != "regions" else 2
    return Sheet(table.column_names, _widths(table), keys, len(table), rows)


def is_total(name: str, sheet: Sheet, row: Sequence[Any]) -> bool:
    return name in _YEARS_ACROSS and bool(row[sheet.keys - 1] == _ALL_AGES)


def _values(schema: pa.Schema) -> list[str]:
    return [field.name for field in schema if field.type == NUMBER]


def _block_keys(schema: pa.Schema) -> list[str]:
    return [f.name for f in schema if f.type != NUMBER and f.name not in ("year", "sex", "age")]


def _widths(table: pa.Table) -> list[int]:
    def longest(column: pa.ChunkedArray) -> int:
        if column.type == NUMBER:
            return _NUMBER_WIDTH - 2
        return max((len(str(label)) for label in column.unique().to_pylist()), default=0)

    return [min(max(len(n), longest(table[n])) + 2, _WIDEST) for n in table.column_names]


def _years_across(table: pa.Table) -> Sheet | None:
    """None unless every scenario and region has the same years, sexes and ages."""
    keys, values = _block_keys(table.schema), _values(table.schema)
    numbered = table.select(keys).append_column("row", pa.array(np.arange(len(table))))
    blocks = numbered.group_by(keys, use_threads=False).aggregate([("row", "list")])
    if table["age"].null_count or table["sex"].null_count:
        return None
    years, ages = (sorted(table[key].unique().to_pylist()) for key in ("year", "age"))
    shape = len(_SEXES), len(ages), len(years)
    if len(table) != len(blocks) * np.prod(shape):
        return None
    cell = np.ravel_multi_index(
        (
            table["sex"].to_numpy(zero_copy_only=False) == _SEXES[1],
            np.searchsorted(ages, table["age"]),
            np.searchsorted(years, table["year"]),
        ),
        shape,
    )
    numbers = {name: table[name].to_numpy() for name in values}
    labels = [*_age_labels(ages), _ALL_AGES]
    measure = ["measure"] if len(values) > 1 else []

    def rows() -> Iterator[list[Any]]:
        members = blocks["row_list"].to_numpy(zero_copy_only=False)
        for block, own in sorted(
            zip(blocks.select(keys).to_pylist(), members, strict=True), key=lambda pair: pair[1][0]
        ):
            for name in values:
                grid = numbers[name][own[np.argsort(cell[own])]].reshape(shape)
                start = [*block.values(), *([name] if measure else [])]
                for sex, people in zip([*_SEXES, _BOTH], [*grid, grid.sum(0)], strict=True):
                    for label, line in zip(labels, [*people, people.sum(0)], strict=True):
                        yield [*start, sex, label, *(x if x == x else None for x in line.tolist())]

    header = [*keys, *measure, "sex", "age"]
    widths = [*_widths(blocks.select(keys)), *[16] * len(measure), 8, 9]
    count = len(blocks) * len(values) * (len(_SEXES) + 1) * len(labels)
    return Sheet(
        [*header, *years], widths + [_NUMBER_WIDTH] * len(years), len(header), count, rows()
    )


def _age_labels(ages: Sequence[int]) -> list[str]:
    closed = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in itertools.pairwise(ages)]
    return [*closed, f"{ages[-1]}+"]


def tidy(rows: Sequence[Sequence[Any]], schema: pa.Schema) -> pa.Table:
    """The inverse of `lay_out`, from a sheet's cells, where "" is an empty one."""
    header, *body = rows
    if "year" in header:
        found = {name: [row[header.index(name)] for row in body] for name in schema.names}
    else:
        found = _years_down(header, body, schema)
    return pa.table([_column(found[field.name], field.type) for field in schema], schema=schema)


def _years_down(
    header: Sequence[Any], body: Sequence[Sequence[Any]], schema: pa.Schema
) -> dict[str, list[Any]]:
    keys, values, age = _block_keys(schema), _values(schema), header.index("age")
    found: dict[str, list[Any]] = {name: [] for name in schema.names}
    parts = (row for row in body if row[age - 1] != _BOTH and row[age] != _ALL_AGES)
    for block, group in itertools.groupby(parts, lambda row: row[: len(keys)]):
        lines = list(group)
        count = len(lines) // len(values)
        sexes = [line[age - 1] for line in lines[:count]]
        ages = [re.split("[-+]", str(line[age]))[0] for line in lines[:count]]
        for column, year in enumerate(header[age + 1 :], start=age + 1):
            for name, label in zip([*keys, "year"], [*block, year], strict=True):
                found[name] += [label] * count
            found["sex"] += sexes
            found["age"] += ages
            for place, name in enumerate(values):
                found[name] += [line[column] for line in lines[place * count : (place + 1) * count]]
    return found


def _column(cells: Sequence[Any], kind: pa.DataType) -> pa.Array:
    convert: Any = str if kind == pa.string() else float
    return pa.array([None if cell == "" else convert(cell) for cell in cells]).cast(kind)

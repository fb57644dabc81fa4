"""Result batches kept as they arrived, with their text still dictionary-encoded."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Protocol

import pyarrow as pa

from cohortcast_proto.results import TABLES, TEXT


class Tables(Protocol):
    """The tables of a result, wherever they are kept. Their text may be dictionary-encoded."""

    warnings: list[str]  # what reading them has turned up so far

    def rows(self) -> dict[str, int]: ...
    def schema(self, name: str) -> pa.Schema: ...
    def batches(self, name: str, columns: list[str]) -> Iterator[pa.RecordBatch]: ...


class Received:
    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._batches: dict[str, list[pa.RecordBatch]] = {}

    def add(self, name: str, batch: pa.RecordBatch) -> None:
        self._batches.setdefault(name, []).append(batch)

    def rows(self) -> dict[str, int]:
        return {name: sum(map(len, self._batches[name])) for name in in_order(self._batches)}

    def schema(self, name: str) -> pa.Schema:
        return self._batches[name][0].schema

    def batches(self, name: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
        return (batch.select(columns) for batch in self._batches[name])


def in_order(names: Iterable[str]) -> list[str]:
    """Table names in the order of the manual, whichever arrived first."""
    return sorted(names, key=lambda name: TABLES.index(name) if name in TABLES else len(TABLES))


def plain_schema(schema: pa.Schema) -> pa.Schema:
    return pa.schema([(f.name, pa.string() if f.type == TEXT else f.type) for f in schema])


def plain(batch: pa.RecordBatch) -> pa.RecordBatch:
    """The same rows, with ordinary text columns."""
    return batch.cast(plain_schema(batch.schema))

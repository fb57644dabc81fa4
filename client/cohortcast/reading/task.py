"""The reading of one table: what was asked for, and what there is to say about it."""

from __future__ import annotations

import dataclasses
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cohortcast.reading.expected import Expected, Kind
from cohortcast.reading.source import Source
from cohortcast_proto.errors import InputError


class Surroundings(NamedTuple):
    """What the rest of a projection says that bears on reading its tables."""

    start: int = 0
    has_tree: bool = False


@dataclass
class Task:
    """A source without a file's name stands for a table given in code."""

    setting: str
    expected: Expected
    source: Source
    start: int = 0
    has_tree: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def counts_people(self) -> bool:
        return self.expected.kind is Kind.PEOPLE

    @property
    def adds_up_regions(self) -> bool:
        """Whether a region named "Total" is the table's own sum, and not a region of the tree."""
        is_parts = (
            self.expected.regions_add_up or ".share" in self.setting or "shares.pop" in self.setting
        )
        return is_parts or (self.counts_people and not self.has_tree)

    def line(self, **choices: Any) -> str:
        """The setting as a line of a projection file, with these choices added."""
        given = {f.name: getattr(self.source, f.name) for f in dataclasses.fields(self.source)}
        given["file"] = os.fspath(self.source.file)
        for name, choice in choices.items():
            given[name] = {**given[name], **choice} if isinstance(choice, Mapping) else choice
        entries = {name: value for name, value in given.items() if value not in (None, {})}
        return f"{self.expected.value} = {as_toml(entries)}"

    def ask(self, question: str, **choices: Any) -> InputError:
        """An error that says what is left open, and shows a line that would settle it."""
        if not self.source.file:
            return InputError(f"{question} Make that change in the table before passing it.")
        return InputError(f"{question} For example:\n    {self.line(**choices)}")


def as_toml(value: object) -> str:
    """A value as TOML writes it on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(str(key))} = {as_toml(entry)}" for key, entry in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(as_toml(entry) for entry in value) + "]"
    if isinstance(value, int | float):
        return str(value).lower()
    escaped = json.dumps(str(value), ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key)

"""The reading of one table: what was asked for, and what there is to say about it."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cohortcast.reading.expected import Expected, Kind
from cohortcast.reading.layouts import Layout
from cohortcast.reading.source import Source, as_mapping
from cohortcast_proto.errors import InputError
from cohortcast_proto.v1 import projection_pb2 as pb


class Surroundings(NamedTuple):
    """What the rest of a projection says that bears on reading its tables."""

    start: int = 0
    has_tree: bool = False
    end: int = 0
    reference_day: str = ""
    census_date: str = ""
    group_name: str | None = None
    has_events: bool = False

    @classmethod
    def of(cls, projection: pb.Projection, tables: Collection[str]) -> Surroundings:
        """`tables` are the names of the settings that are given as files or tables."""
        is_grouped = projection.HasField("groups") or any(it.startswith("groups.") for it in tables)
        return cls(
            projection.start,
            "regions.tree" in tables,
            projection.end,
            projection.reference_day,
            projection.base.census_date,
            (projection.groups.name or "group") if is_grouped else None,
            "fertility.births" in tables or "mortality.deaths" in tables,
        )


@dataclass
class Task:
    """A source without a file's name stands for a table given in code."""

    setting: str
    expected: Expected
    source: Source
    around: Surroundings
    layout: Layout = field(default_factory=Layout)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def counts_people(self) -> bool:
        return self.expected.kind is Kind.PEOPLE

    @property
    def adds_up_regions(self) -> bool:
        """Whether a region named "Total" is the table's own sum, and not a region of the tree."""
        is_parts = self.expected.regions_add_up or self.is_for(r"\.share|shares\.population")
        return is_parts or (self.counts_people and not self.around.has_tree)

    def is_for(self, ending: str) -> bool:
        return bool(re.search(f"({ending})$", self.setting))

    def line(self, **choices: Any) -> str:
        """The setting's value as a projection file gives it, with these choices added."""
        given = as_mapping(self.source)
        for name, choice in choices.items():
            given[name] = {**given.get(name, {}), **choice} if isinstance(choice, dict) else choice
        return as_toml(given)

    def ask(self, question: str, **choices: Any) -> InputError:
        """An error that says what is left open, and shows the line that settles it.

        Users paste that line, so a choice that is not certain must be `...`, which is no TOML.
        """
        if not self.source.file:
            return InputError(f"{question} Make that change in the table before passing it.")
        line = f"{self.setting.rpartition('.')[2]} = {self.line(**choices)}"
        advice = "Fill in the dots" if re.search(r"[ \[]\.\.\.", line) else "Write"
        return InputError(f"{question} {advice}:\n    {line}")


def as_toml(value: object) -> str:
    """A value as TOML writes it on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(str(key))} = {as_toml(entry)}" for key, entry in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(as_toml(entry) for entry in value) + "]"
    if isinstance(value, int | float) or value is ...:
        return "..." if value is ... else str(value).lower()
    escaped = json.dumps(str(value), ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key)

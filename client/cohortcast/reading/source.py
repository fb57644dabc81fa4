"""A file, and the choices that reading it needs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cohortcast_proto.errors import InputError, quoted, suggestion

_KINDS: dict[str, tuple[type | tuple[type, ...], str]] = {
    "file": ((str, os.PathLike), 'a path, such as "census.csv"'),
    "sheet": ((str, int), 'the name of a sheet, such as "Females"'),
    "scale": ((int, float), "a number, such as 1000"),
    "set": (Mapping, 'keys and their values, such as { sex = "female" }'),
    "columns": (Mapping, 'keys and their columns, such as { region = "Code" }'),
    "where": (Mapping, "columns and the values to keep, such as { year = 2020 }"),
    "labels": (Mapping, 'keys and what their labels mean, such as { sex = { 1 = "male" } }'),
    "encoding": (str, 'the name of an encoding, such as "cp1250"'),
    "decimal": (str, '"." or ","'),
    "header": (int, "the number of the header's first row, such as 17"),
}


@dataclass(frozen=True)
class Source:
    """A file to read a table from, with the choices that the file itself leaves open.

    Attributes:
        file: Its path, from the projection's folder.
        sheet: The sheet of a workbook, or the member of a zip archive.
        scale: Multiplies every value: 1000 for thousands, 0.001 for rates per 1,000.
        set: Keys that are the same for the whole file, such as `{"sex": "female"}`.
        columns: The column, or columns joined, that holds a key or the `value`.
        where: The rows to keep, by column or key: a value, a list of values, or a mapping with
            any of `matches`, `min`, `max` and `except`.
        labels: By key, what the file's own labels mean, such as `{"sex": {"1": "male"}}`.
        encoding: That of a text file, where it is not Unicode.
        decimal: The decimal mark, "." or ",".
        header: The row that the header starts on, counted from 1.

    Example:
        cohortcast.Source("popF.txt", scale=1000, set={"sex": "female"})
    """

    file: str | os.PathLike[str]
    sheet: str | int | None = None
    scale: float | None = None
    set: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    header: int | None = None

    def __post_init__(self) -> None:
        for name, (kind, wanted) in _KINDS.items():
            value = getattr(self, name)
            if value is not None and (isinstance(value, bool) or not isinstance(value, kind)):
                raise InputError(f"{name} is {quoted(value)}; it must be {wanted}.")
        for name, is_sound in [
            ("scale", self.scale is None or 0 < self.scale < 1e100),
            ("decimal", self.decimal in (None, ".", ",")),
            ("header", self.header is None or 0 < self.header < 2**31),
            ("labels", all(isinstance(meanings, Mapping) for meanings in self.labels.values())),
        ]:
            if not is_sound:
                value = quoted(getattr(self, name))
                raise InputError(f"{name} is {value}; it must be {_KINDS[name][1]}.")


def as_mapping(source: Source) -> dict[str, Any]:
    """The inverse of `source_from`."""
    choices = {name: choice for name, choice in vars(source).items() if choice not in (None, {})}
    return choices | {"file": os.fspath(source.file)}


def source_from(mapping: Mapping[str, Any], setting: str) -> Source:
    """The longer form of `setting`, as a projection file gives it."""
    for name in mapping:
        if name not in _KINDS:
            hint = suggestion(str(name), _KINDS)
            raise InputError(f"{setting} has the unknown key {quoted(name)}. {hint}")
    mapping = {name: value for name, value in mapping.items() if value is not None}
    if "file" not in mapping:
        raise InputError(f'{setting} names no file. Add file = "name.csv".')
    try:
        return Source(**mapping)
    except InputError as error:
        raise InputError(f"{setting}.{error}") from None

"""Settings, from a file or from Python, checked and made into a `pb.Projection`."""

from __future__ import annotations

import dataclasses
import datetime
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from cohortcast.settings.shapes import Field, Shape, every_setting, fields_of
from cohortcast_proto.errors import InputError, listed, quoted, suggestion
from cohortcast_proto.v1 import projection_pb2 as pb

FORMAT = 1

_WANTED = {bool: "true or false", float: "a number", int: "a whole number", str: "text"}


@dataclasses.dataclass
class Encoded:
    """`pending` holds the inputs that may be files or tables: setting, value, field to fill."""

    message: pb.Projection = dataclasses.field(default_factory=pb.Projection)
    pending: list[tuple[str, Any, pb.Input]] = dataclasses.field(default_factory=list)
    faults: list[str] = dataclasses.field(default_factory=list)


def encode(settings: Mapping[str, Any]) -> Encoded:
    """Walk the settings beside the message's fields, noting every fault. No file is touched."""
    require_known_format(settings.get("format"), "This projection")
    encoded = Encoded()
    _section(encoded, encoded.message, settings, "")
    return encoded


def require_known_format(format: object, subject: str) -> None:
    if isinstance(format, int) and format > FORMAT:
        raise InputError(
            f"{subject} has format {format}, and this version of cohortcast reads up to format "
            f"{FORMAT}. Upgrade cohortcast to open it."
        )


def unknown_settings(where: str, given: Iterable[object], known: Collection[str]) -> list[str]:
    return [
        f"{quoted(name)} is not a setting of {where}. {_advice(str(name), known)}"
        for name in given
        if name not in known
    ]


def _advice(name: str, known: Collection[str]) -> str:
    """In TOML a key belongs to the heading above it, so a right key is often in a wrong place."""
    near = suggestion(name.lower(), known)
    homes = [
        setting.removesuffix(name).rstrip(".")
        for setting in every_setting()
        if setting.rpartition(".")[2] == name and not setting.startswith("scenarios.")
    ]
    if "" in homes:
        return "It belongs at the top of the projection, above the first [section]."
    return f"It belongs in {' or '.join(f'[{home}]' for home in homes)}." if homes else near


def _section(encoded: Encoded, message: Any, given: Any, path: str) -> None:
    fields = fields_of(message.DESCRIPTOR)
    if type(given).__name__ == message.DESCRIPTOR.name and dataclasses.is_dataclass(given):
        given = vars(given)
    if not isinstance(given, Mapping):
        encoded.faults.append(
            f"{path} is {_shown(given)}; it must be a section, with keys among {listed(fields)}."
        )
        return
    message.SetInParent()
    for name, value in given.items():
        if name not in fields:
            encoded.faults += unknown_settings(
                f"[{path}]" if path else "a projection", [name], fields
            )
        elif value is not None:
            setting = f"{path}.{name}" if path else name
            try:
                _setting(encoded, message, name, fields[name], value, setting)
            except InputError as error:
                encoded.faults += error.faults
            except (ValueError, OverflowError):
                encoded.faults.append(f"{setting} is {_shown(value)}, which is out of range.")


def _setting(
    encoded: Encoded, message: Any, name: str, field: Field, value: Any, setting: str
) -> None:
    target = getattr(message, name)
    match field.shape:
        case Shape.SCALAR:
            setattr(message, name, _scalar(field.scalar, value, setting))
        case Shape.INPUT:
            _input(encoded, target, value, setting)
        case Shape.SECTION:
            _section(encoded, target, value, setting)
        case Shape.SCALAR_LIST:
            target.extend(_scalars(field.scalar, value, setting))
        case Shape.AGE_GROUPS if isinstance(value, str):
            target.name = value
        case Shape.AGE_GROUPS:
            target.lower_bounds.extend(_scalars(int, value, setting))
        case Shape.SECTION_LIST:
            for position, each in enumerate(_items(value, setting), start=1):
                _section(encoded, target.add(), each, f"{setting}.{position}")
        case Shape.NAMED_SECTIONS:
            if not isinstance(value, Mapping):
                raise InputError(
                    f"{setting} is {_shown(value)}; it needs named sections: [{setting}.NAME]."
                )
            for key, each in value.items():
                label = _scalar(str, key, f"A name in {setting}")
                _section(encoded, target.add(name=label), each, f"{setting}.{label}")


def _input(encoded: Encoded, target: pb.Input, value: Any, setting: str) -> None:
    if _is_number(value):
        target.number = float(value)
    elif isinstance(value, Mapping) and not value:
        raise InputError(f"{setting} is empty. Give values by year, as in {{ 2020 = 1.5 }}.")
    elif isinstance(value, Mapping) and any(str(key)[:1].isdigit() for key in value):
        for year, number in value.items():
            if not re.fullmatch(r"[0-9]{1,4}(\.0)?", str(year)):
                raise InputError(
                    f"{setting} has the key {quoted(year)} where a single year belongs. "
                    "For periods, or values by sex, age or region, use a table."
                )
            target.by_year.values[int(float(year))] = _scalar(float, number, f"{setting} in {year}")
    else:
        encoded.pending.append((setting, value, target))


def _scalars(kind: type | None, value: Any, setting: str) -> list[Any]:
    return [_scalar(kind, each, f"An entry of {setting}") for each in _items(value, setting)]


def _items(value: Any, setting: str) -> Iterable[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{setting} is {_shown(value)}; it must be a list, in [ ].")
    return value


def _scalar(kind: Any, value: Any, setting: str) -> Any:
    if type(value) is kind:
        return value
    if kind is str and isinstance(value, str):
        return value
    if kind is str and isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if _is_number(value) and (kind is float or (kind is int and float(value).is_integer())):
        return kind(value)
    quotes = ""
    if kind is str and _is_number(value):
        quotes = " Put it in quotation marks."
    elif isinstance(value, str) and re.fullmatch(r"-?[0-9.]+|true|false", value):
        quotes = " Remove the quotation marks."
    raise InputError(f"{setting} is {_shown(value)}; it must be {_WANTED[kind]}.{quotes}")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, numbers.Real | datetime.date | list | tuple):
        return quoted(value)[1:-1]
    return "a section" if isinstance(value, Mapping) else f"of type {type(value).__name__}"

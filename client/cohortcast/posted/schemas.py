"""The settings, as programs that post them need to know them: a JSON Schema, and their names."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

from cohortcast.reading import Source
from cohortcast.settings.shapes import Field, Shape, fields_of
from cohortcast_proto.v1 import projection_pb2 as pb

_KINDS = {bool: "boolean", float: "number", int: "integer", str: "string"}
_UNKNOWN = re.compile(r'"(.*?)" is not a setting of (?:\[(.*?)\]|a projection)\. ')
_QUOTED = re.compile(r'"[^"]*"')
_NAME = re.compile(r"(?<![\w.])[a-z]\w*(?:\.[\w-]+)*")
_SCENARIO = re.compile(r"scenarios\.(.+?)\.(\w+(?:\.\w+)+)")


def settings_schemas() -> dict[str, Any]:
    schemas: dict[str, Any] = {"Input": _input()}
    _add_section(pb.Projection.DESCRIPTOR, schemas)
    return schemas


def _add_section(message: Any, schemas: dict[str, Any]) -> dict[str, Any]:
    if message.name not in schemas:
        section = schemas[message.name] = {"type": "object", "additionalProperties": False}
        fields = fields_of(message).items()
        section["properties"] = {name: _setting(field, schemas) for name, field in fields}
    return {"$ref": f"#/components/schemas/{message.name}"}


def _setting(field: Field, schemas: dict[str, Any]) -> dict[str, Any]:
    if field.shape is Shape.AGE_GROUPS:
        return {"anyOf": [{"type": "string"}, _list_of({"type": "integer"})]}
    one = {"type": _KINDS[field.scalar]} if field.scalar else _add_section(field.message, schemas)
    if field.shape is Shape.NAMED_SECTIONS:
        return {"type": "object", "additionalProperties": one}
    return _list_of(one) if field.shape in (Shape.SCALAR_LIST, Shape.SECTION_LIST) else one


def _list_of(one: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": one}


def _input() -> dict[str, Any]:
    name = {"type": "string", "description": "A model, or a file that is sent with the request."}
    choices: dict[str, Any] = {field.name: {} for field in dataclasses.fields(Source)}
    source = {
        "type": "object",
        "description": "A file, and how to read it.",
        "properties": choices | {"file": {"type": "string"}},
        "required": ["file"],
        "additionalProperties": False,
    }
    by_year = {
        "type": "object",
        "description": "Values by year.",
        "propertyNames": {"pattern": "^[0-9]{1,4}$"},
        "additionalProperties": {"type": "number"},
    }
    row = {
        "type": "object",
        "description": "A row of a table: its keys, such as sex and age, and its value.",
        "additionalProperties": {"type": ["number", "string", "null"]},
    }
    files = _list_of({"anyOf": [name, source]})
    return {"anyOf": [{"type": "number"}, by_year, _list_of(row), name, source, files]}


def setting_at_fault(fault: str) -> str | None:
    """The first setting that a message names, such as "fertility.tfr"."""
    if unknown := _UNKNOWN.match(fault):
        return f"{unknown[2]}.{unknown[1]}" if unknown[2] else unknown[1]
    if (own := _SCENARIO.match(fault)) and (known := _known_part(own[2])):
        return f"scenarios.{own[1]}.{known}"
    for word in _NAME.finditer(_QUOTED.sub('""', fault)):
        # Within a sentence, "step" and "base" may be only words.
        is_marked = word.start() == 0 or "." in word[0] or "_" in word[0]
        if is_marked and (known := _known_part(word[0])):
            return known
    return None


def _known_part(dotted: str) -> str:
    message: Any = pb.Projection.DESCRIPTOR
    known: list[str] = []
    may_be_label = False
    for part in dotted.split("."):
        field = fields_of(message).get(part)
        if not (field or may_be_label):
            break
        known.append(part)
        if may_be_label:
            may_be_label = False
        elif field and field.shape in (Shape.SECTION, Shape.SECTION_LIST, Shape.NAMED_SECTIONS):
            message, may_be_label = field.message, field.shape is not Shape.SECTION
        else:
            break
    return ".".join(known)

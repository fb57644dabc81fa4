"""The messages that answer Check and Describe, as JSON and as its schema.

Protobuf's own JSON would write counts as text, and leave out zeros and empty lists.
"""

from __future__ import annotations

from typing import Any

from google.protobuf.descriptor import FieldDescriptor

_KINDS = {
    FieldDescriptor.CPPTYPE_BOOL: "boolean",
    FieldDescriptor.CPPTYPE_DOUBLE: "number",
    FieldDescriptor.CPPTYPE_STRING: "string",
}


def plain(message: Any) -> dict[str, Any]:
    return {field.name: _plain_field(message, field) for field in message.DESCRIPTOR.fields}


def _plain_field(message: Any, field: Any) -> Any:
    value = getattr(message, field.name)
    if _is_map(field):
        return {key: _plain_value(value[key]) for key in sorted(value)}
    if _is_list(field):
        return list(map(_plain_value, value))
    return None if field.has_presence and not message.HasField(field.name) else _plain_value(value)


def _plain_value(value: Any) -> Any:
    return plain(value) if hasattr(value, "DESCRIPTOR") else value


def schema(descriptor: Any) -> dict[str, Any]:
    properties = {field.name: _field_schema(field) for field in descriptor.fields}
    return {"type": "object", "properties": properties, "required": list(properties)}


def _field_schema(field: Any) -> dict[str, Any]:
    if _is_map(field):
        values = _field_schema(field.message_type.fields_by_name["value"])
        return {"type": "object", "additionalProperties": values}
    kind = _KINDS.get(field.cpp_type, "integer")
    one = schema(field.message_type) if field.message_type else {"type": kind}
    if _is_list(field):
        return {"type": "array", "items": one}
    return {"type": [kind, "null"]} if field.has_presence and not field.message_type else one


def _is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


def _is_list(field: Any) -> bool:
    return bool(field.default_value == [])

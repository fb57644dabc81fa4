"""A `pb.Projection` as the plain values of a projection file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cohortcast.settings.shapes import Shape, fields_of
from cohortcast_proto.v1 import projection_pb2 as pb


def decode(message: Any, origins: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that are set. `origins` says what to write for each table, by its name."""
    fields = fields_of(message.DESCRIPTOR)
    return {
        field.name: _value(fields[field.name].shape, value, origins)
        for field, value in message.ListFields()
        if field.name in fields
    }


def _value(shape: Shape, value: Any, origins: Mapping[str, Any]) -> Any:
    match shape:
        case Shape.SCALAR:
            return value
        case Shape.SCALAR_LIST:
            return list(value)
        case Shape.INPUT:
            return _input(value, origins)
        case Shape.AGE_GROUPS:
            return list(value.lower_bounds) or value.name
        case Shape.SECTION:
            return decode(value, origins)
        case Shape.SECTION_LIST:
            return [decode(each, origins) for each in value]
        case Shape.NAMED_SECTIONS:
            return {each.name: decode(each, origins) for each in value}


def _input(given: pb.Input, origins: Mapping[str, Any]) -> Any:
    match given.WhichOneof("kind"):
        case "number":
            return given.number
        case "by_year":
            return {str(year): value for year, value in sorted(given.by_year.values.items())}
        case "table":
            return origins.get(given.table, given.table)
        case _:
            return given.model

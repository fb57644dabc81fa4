"""How each field of projection.proto is written in a projection file and in Python."""

from __future__ import annotations

import enum
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from cohortcast_proto.v1 import projection_pb2 as pb


class Shape(enum.Enum):
    SCALAR = enum.auto()
    SCALAR_LIST = enum.auto()
    INPUT = enum.auto()
    AGE_GROUPS = enum.auto()
    SECTION = enum.auto()
    SECTION_LIST = enum.auto()
    NAMED_SECTIONS = enum.auto()


@dataclass(frozen=True)
class Field:
    shape: Shape
    scalar: type | None
    message: Any


_SCALARS = {
    FieldDescriptor.TYPE_BOOL: bool,
    FieldDescriptor.TYPE_DOUBLE: float,
    FieldDescriptor.TYPE_INT32: int,
    FieldDescriptor.TYPE_STRING: str,
    FieldDescriptor.TYPE_UINT32: int,
}
# Written as [scenarios.NAME], so their `name` is the key and not a setting.
_NAMED = (pb.Scenario.DESCRIPTOR, pb.Rate.DESCRIPTOR)


@functools.cache
def fields_of(message: Any) -> dict[str, Field]:
    """The settings of a message type, by name."""
    return {
        field.name: Field(_shape(field), _SCALARS.get(field.type), field.message_type)
        for field in message.fields
        if not (message in _NAMED and field.name == "name")
    }


def _shape(field: Any) -> Shape:
    message, is_list = field.message_type, field.default_value == []
    if message is None:
        return Shape.SCALAR_LIST if is_list else Shape.SCALAR
    if message is pb.Input.DESCRIPTOR:
        return Shape.INPUT
    if message is pb.AgeGroups.DESCRIPTOR:
        return Shape.AGE_GROUPS
    if message in _NAMED:
        return Shape.NAMED_SECTIONS
    return Shape.SECTION_LIST if is_list else Shape.SECTION


def every_setting(message: Any = pb.Projection.DESCRIPTOR, prefix: str = "") -> Iterator[str]:
    """The dotted name of each setting, such as "fertility.tfr" and "rates.NAME.rate"."""
    for name, field in fields_of(message).items():
        if field.shape is Shape.NAMED_SECTIONS:
            yield from every_setting(field.message, f"{prefix}{name}.NAME.")
        elif field.shape in (Shape.SECTION, Shape.SECTION_LIST):
            yield from every_setting(field.message, f"{prefix}{name}.")
        else:
            yield prefix + name

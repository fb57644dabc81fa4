"""What the Python classes of a projection have in common."""

from __future__ import annotations

import dataclasses
import inspect
import os
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias, dataclass_transform

from cohortcast.settings.encoding import unknown_settings
from cohortcast_proto.errors import InputError
from cohortcast_proto.meanings import meaning

if TYPE_CHECKING:
    from cohortcast.reading import Source
    from cohortcast.result import Result


class _Table(Protocol):
    """A table of pyarrow, pandas or polars."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Plain: TypeAlias = Mapping[str, Any]
_File: TypeAlias = "str | os.PathLike[str] | Source | Plain"
Input: TypeAlias = "float | Mapping[int, float] | _File | Sequence[_File] | _Table | Result"


@dataclass_transform(kw_only_default=True)
@dataclasses.dataclass(repr=False)
class Section:
    """A dataclass that is named like a message of projection.proto, and has its fields."""

    def __init_subclass__(cls) -> None:
        summary, _, example = inspect.cleandoc(cls.__doc__ or "").partition(">>>")
        dataclasses.dataclass(cls, kw_only=True, repr=False)
        told = {name: meaning(cls.__name__, name) for name in cls.__dataclass_fields__}
        if example and any(told.values()):
            arguments = "".join(f"    {name}: {text}\n" for name, text in told.items() if text)
            shown = textwrap.indent(f">>>{example}", "    ")
            cls.__doc__ = f"{summary}Args:\n{arguments}\nExample:\n{shown}\n"

    def __new__(cls, *_: object, **settings: object) -> Self:
        known = cls.__dataclass_fields__
        if faults := unknown_settings(cls.__name__, settings, known):
            raise InputError(*faults)
        return super().__new__(cls)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"

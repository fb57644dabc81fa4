"""Writes docs/settings.md: meanings from projection.proto, and keys and ranges from the rules."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cohortcast.settings.shapes import Field, Shape, fields_of
from cohortcast_proto.meanings import meaning
from cohortcast_proto.settings import MOST, RULES, TEXT_TABLES
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.engine.review import model_names

_HEAD = """\
<!-- Written by `make docs`. Change the comments in projection.proto, and not this page. -->

# Settings

Every setting of [the projection file](projection-file.md), which the [Python classes](api.md) and
the service's requests share. An *input* takes [any of four forms](projection-file.md#inputs). Its
table may have the keys that are listed, and must have those in bold.
"""
_TYPES = {bool: "true or false", float: "number", int: "whole number", str: "text"}
_SECTIONS = (Shape.SECTION, Shape.SECTION_LIST, Shape.NAMED_SECTIONS)


def page() -> str:
    places: dict[Any, list[str]] = {}
    for message, prefix in _sections(pb.Projection.DESCRIPTOR, ""):
        places.setdefault(message, []).append(prefix)
    return "\n".join([_HEAD, *(_section(message, its) for message, its in places.items())])


def _sections(message: Any, prefix: str) -> Iterator[tuple[Any, str]]:
    yield message, prefix
    for name, field in fields_of(message).items():
        if field.shape in _SECTIONS and message is not pb.Scenario.DESCRIPTOR:
            named = "NAME." if field.shape is Shape.NAMED_SECTIONS else ""
            yield from _sections(field.message, f"{prefix}{name}.{named}")


def _section(message: Any, prefixes: list[str]) -> str:
    names = [f"`[{prefix[:-1]}]`" for prefix in prefixes if prefix]
    heading = f"`{message.name}`" if len(names) > 1 else names[0] if names else "Top level"
    about = _prose(meaning(message.name)) + (f" In {', '.join(names)}." if len(names) > 1 else "")
    if message is pb.Scenario.DESCRIPTOR:
        sections = ", ".join(f"`{name}`" for name in fields_of(message))
        return f"## {heading}\n\n{about} It may have {sections}.\n"
    rows = [
        f"| `{name}` | {_takes(field, [prefix + name for prefix in prefixes])}"
        f" | {_prose(meaning(message.name, name))}{_more_names(message, name, prefixes[0])} |\n"
        for name, field in fields_of(message).items()
        if field.shape not in _SECTIONS or prefixes != [""]
    ]
    return (
        f"## {heading}\n\n{about}\n\n| Setting | Takes | Meaning |\n|---|---|---|\n{''.join(rows)}"
    )


def _takes(field: Field, settings: list[str]) -> str:
    if field.shape is Shape.INPUT:
        forms = {setting: _input(setting) for setting in settings}
        if len({*forms.values()}) == 1:
            return forms[settings[0]]
        groups: dict[str, list[str]] = {}
        for setting, form in forms.items():
            groups.setdefault(form, []).append(setting.removeprefix("uncertainty.").split(".")[0])
        return "<br>".join(f"{', '.join(its)}: {form}" for form, its in groups.items() if form)
    if field.scalar:
        return (
            f"list: {_TYPES[field.scalar]}"
            if field.shape is Shape.SCALAR_LIST
            else _TYPES[field.scalar]
        )
    return {Shape.AGE_GROUPS: "text or a list", Shape.SECTION_LIST: "list of sections"}.get(
        field.shape, "section"
    )


def _input(setting: str) -> str:
    if setting in TEXT_TABLES:
        return "table"
    rule = RULES.get(setting.replace("NAME", "*").replace("levels.", "levels.*."))
    if rule is None:
        return ""
    keys = ", ".join(f"**{key}**" if key in rule.required else key for key in rule.allowed)
    if rule.words or rule.lowest == -MOST:
        return f"input by {keys}"
    highest = f" to {rule.highest:,.10g}" if rule.highest < MOST else ""
    return f"input from {rule.lowest:g}{highest}, by {keys}"


def _more_names(message: Any, name: str, prefix: str) -> str:
    """The names that a setting accepts, unless its meaning has them all, or they are columns."""
    names, told = model_names().get(prefix + name, []), meaning(message.name, name)
    if name in ("measures", "tables") or all(f'"{each}"' in told for each in names):
        return ""
    return " Names: " + ", ".join(f'`"{each}"`' for each in names) + "."


def _prose(comment: str) -> str:
    marked = re.sub(r'`([^`]+)`|("[^" ]+"|\[[\w.]+\])', r"`\1\2`", comment)
    return marked.replace("|", r"\|")


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), "utf-8")

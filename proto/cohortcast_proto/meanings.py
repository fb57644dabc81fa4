"""What each message and field means, from the comments in projection.proto."""

from __future__ import annotations

import functools
import re
from importlib import resources

_DECLARATION = re.compile(r"message (?P<message>\w+)|[\w<>, ]*?(?P<type>\w+)>? (?P<field>\w+) = \d")


def meaning(message: str, field: str = "") -> str:
    """The comment above it. A field that has none takes the first sentence of its type's.

    >>> meaning("Mortality", "mx")
    'Deaths per person-year, by age.'
    """
    comments = _comments()
    comment, kind = comments.get((message, field), ("", ""))
    if not comment and kind not in ("", "Input"):
        return re.split(r"(?<=\.) ", meaning(kind))[0]
    return comment


@functools.cache
def _comments() -> dict[tuple[str, str], tuple[str, str]]:
    """By message and field: the comment, and the field's type."""
    text = resources.files("cohortcast_proto.v1").joinpath("projection.proto").read_text("utf-8")
    found, message, above = {}, "", list[str]()
    for line in map(str.strip, text.splitlines()):
        if line.startswith("//"):
            above.append(line[2:].strip())
            continue
        if declared := _DECLARATION.match(line):
            message = declared["message"] or message
            found[message, declared["field"] or ""] = " ".join(above), declared["type"] or ""
        above = []
    return found

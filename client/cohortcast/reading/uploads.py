"""Files that came with a request, in place of a folder.

Their sender is a stranger to the server that reads them. So a name never reaches the disk, memory
is asked for before it is used, and a pattern takes linear time.
"""

from __future__ import annotations

import contextlib
import contextvars
import os
import re
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from cohortcast_proto.errors import InputError, listed, quoted

# Memory while reading, for each of what a file's limits count.
_BYTES_EACH = {"bytes": 4, "cells": 16}
# RE2's classes are ASCII, where Python's are Unicode.
_CLASSES = {r"\w": r"\pL\pN_", r"\d": r"\p{Nd}", r"\s": r"\s\pZ"}
_SET_OR_ESCAPE = re.compile(r"\[(?:\\.|[^]\\[])*]|\\.", re.DOTALL)

_BEING_READ: contextvars.ContextVar[Uploads | None] = contextvars.ContextVar(
    "uploads", default=None
)


class Uploads:
    """A setting names a file by its form field or its file name. Folders are passed over.

    `files` are form field, file name and content. `allocate` is told of each further need of bytes.
    """

    def __init__(
        self, files: Sequence[tuple[str, str, bytes]], allocate: Callable[[int], None]
    ) -> None:
        self._files = files
        self._allocate = allocate
        self._reserved = 0
        self._known_as: dict[int, str] = {}
        self._used: set[int] = set()

    @contextlib.contextmanager
    def being_read(self) -> Iterator[None]:
        outer = _BEING_READ.set(self)
        try:
            yield
        finally:
            _BEING_READ.reset(outer)

    def has(self, name: str | os.PathLike[str]) -> bool:
        return any(name in (field, its) for field, its, _ in self._files)

    def read(self, name: str | os.PathLike[str]) -> bytes:
        place = self._find(os.fspath(name))
        self._used.add(place)
        content, self._reserved = self._files[place][2], 0
        self.reserve(_BYTES_EACH["bytes"] * len(content))
        return content

    def reserve(self, size: int) -> None:
        """The file that was read last needs this much memory in all."""
        if size > self._reserved:
            self._allocate(size - self._reserved)
            self._reserved = size

    def unused(self) -> list[str]:
        files = enumerate(self._files)
        return [name or field for place, (field, name, _) in files if place not in self._used]

    def _find(self, name: str) -> int:
        files = list(enumerate(self._files))
        exact = [place for place, (field, _, _) in files if field == name] or [
            place for place, (_, its, _) in files if its == name
        ]
        places = exact or [place for place, (_, its, _) in files if _last(its) == _last(name) != ""]
        if not places:
            sent = listed(its or field for _, (field, its, _) in files) or "none"
            raise InputError(
                f"no such file came with the request (it has {sent}). Send it as a part of a form, "
                "or give its rows in place of its name."
            )
        is_field = self._files[places[0]][0] == name
        path = name.removeprefix("./")
        if len(places) > 1 or not (is_field or self._known_as.setdefault(places[0], path) == path):
            raise InputError(
                f"two files are called {quoted(_last(name))}. Send each in a form field that is "
                "named as the setting writes its path."
            )
        return places[0]


def _last(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def reserve(amount: int, unit: str) -> None:
    """Ask the server for memory, if it is an upload that holds `amount` bytes or cells."""
    if uploads := _BEING_READ.get():
        uploads.reserve(amount * _BYTES_EACH.get(unit[:5], 0))


def full_match(pattern: str) -> Callable[[str], object]:
    """Tests a label against a user's pattern. Raises as `re.compile` does."""
    compiled = re.compile(pattern, re.DOTALL)
    if _BEING_READ.get() is None or pattern == ".*":
        return compiled.fullmatch
    import pyarrow.compute as pc

    whole = f"(?s)^(?:{_SET_OR_ESCAPE.sub(_in_unicode, pattern)})$"

    def matches(label: str) -> object:
        return pc.match_substring_regex(label, whole).as_py()

    try:
        matches("")
    except pa.ArrowInvalid:
        raise re.error("a server takes RE2's syntax, with no look-around") from None
    return matches


def _in_unicode(found: re.Match[str]) -> str:
    if found[0] in _CLASSES:
        return f"[{_CLASSES[found[0]]}]"
    return re.sub(r"\\.", lambda escape: _CLASSES.get(escape[0], escape[0]), found[0])

"""The `where` of a setting: which rows to keep."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from cohortcast.reading import words
from cohortcast.reading.ages import Span
from cohortcast.reading.coded import Coded, Mask, as_text
from cohortcast.reading.labels import Unreadable, meanings
from cohortcast.reading.uploads import full_match
from cohortcast_proto.errors import InputError, listed, quoted, suggestion

_TESTS = ("matches", "min", "max", "except")


def selected(name: str, cells: Coded, wanted: Any, key: str | None) -> Mask:
    """The rows whose label is wanted. If `cells` hold a key, a label also goes by its meaning."""
    meant = dict(zip(cells.labels, meanings(key or "", cells.labels), strict=True))
    keep = cells.where(_test(name, wanted, key, meant))
    if not keep.any():
        raise InputError(
            f"no row has the {name} that `where` asks for. It has"
            f" {listed(filter(None, cells.labels))}."
        )
    return keep


def _test(
    name: str, wanted: Any, key: str | None, meant: Mapping[str, Any]
) -> Callable[[str], bool]:
    if not isinstance(wanted, Mapping):
        texts = [as_text(one) for one in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        forms = {_form(text) for text in texts}
        senses = {it for it in meanings(key or "", texts) if not isinstance(it, Unreadable)}
        return lambda label: (
            _form(label) in forms
            or meant[label] in senses
            or (isinstance(meant[label], Span) and Span(meant[label].start) in senses)
        )
    for test, value in wanted.items():
        if test not in _TESTS:
            raise InputError(f"where.{name} has {quoted(test)}. {suggestion(str(test), _TESTS)}")
        if test in ("min", "max") and not isinstance(value, int | float):
            raise InputError(f"where.{name}.{test} is {quoted(value)}; it must be a number.")
    try:
        pattern = full_match(str(wanted.get("matches", ".*")))
    except re.error as error:
        raise InputError(f"where.{name}.matches is not a regular expression: {error}.") from None
    excepted = _test(name, wanted.get("except", []), key, meant)

    def passes(label: str) -> bool:
        size = meant[label].start if isinstance(meant[label], Span) else _form(label)
        if {"min", "max"} & {*wanted} and (
            isinstance(size, str) or not wanted.get("min", size) <= size <= wanted.get("max", size)
        ):
            return False
        return bool(pattern(label)) and not excepted(label)

    return passes


def _form(label: str) -> float | str:
    """The form in which labels are compared: "012" is 12, and letter case does not count."""
    return (
        float(label)
        if re.fullmatch(r"-?\d{1,15}(\.\d+)?", label)
        else words.tidied(label).casefold()
    )

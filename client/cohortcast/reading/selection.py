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
from cohortcast_proto.errors import InputError, quoted, suggestion

_TESTS = ("matches", "min", "max", "except")


def selected(name: str, cells: Coded, wanted: Any, key: str, given: Mapping[str, str]) -> Mask:
    """The rows whose label is wanted. If `cells` hold a key, a label also goes by its meaning."""
    senses = meanings(key, [given.get(label, label) for label in cells.labels])
    return cells.where(_test(name, wanted, key, dict(zip(cells.labels, senses, strict=True))))


def _test(name: str, wanted: Any, key: str, meant: Mapping[str, Any]) -> Callable[[str], bool]:
    if not isinstance(wanted, Mapping):
        texts = [as_text(one) for one in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        forms, own = {_form(text) for text in texts}, {_form(label) for label in meant}
        # A label as the file writes it, such as "2020+", means that label alone. A year means all
        # its dates.
        loose = [it for it in texts if _form(it) not in own or (key == "year" and it.isdecimal())]
        senses = {it for it in meanings(key, loose) if not isinstance(it, Unreadable)}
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
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"where.{name}.matches is not a regular expression: {error}.") from None
    excepted = _test(name, wanted.get("except", []), key, meant)

    def is_within(size: float | str) -> bool:
        is_number = not isinstance(size, str)
        return is_number and wanted.get("min", size) <= size <= wanted.get("max", size)

    def passes(label: str) -> bool:
        # A code, such as the Census Bureau's YEAR = 12, goes by itself beside small bounds.
        is_code = key == "year" and max(wanted.get("min", 0), wanted.get("max", 0)) < 1000
        size = (
            meant[label].start if isinstance(meant[label], Span) and not is_code else _form(label)
        )
        is_bounded = not {"min", "max"} & {*wanted} or is_within(size)
        return is_bounded and bool(pattern(label)) and not excepted(label)

    return passes


def _form(label: str) -> float | str:
    """The form in which labels are compared: "012" is 12, and letter case does not count."""
    is_number = re.fullmatch(r"-?\d{1,15}(\.\d+)?(e0)?", label)
    return float(label) if is_number else words.tidied(label).casefold()

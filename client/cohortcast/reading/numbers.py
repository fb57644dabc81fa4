"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from cohortcast.reading.coded import Numbers
from cohortcast.reading.task import Task
from cohortcast_proto.errors import quoted

# What stands where there is no value.
MISSING = frozenset(
    {"", ".", "..", "...", "…", ":", "-", "--", "\u2013", "\u2014", "x", "/", "*", "?"}
    | {"na", "n/a", "n.a.", "nan", "null", "<null>", "none", "#n/a", "[x]", "[c]", "[z]"}
)
_LONGEST_NUMBER = 40
# Eurostat's flags, as in "1234 b", and marks of footnotes.
_FLAGS = re.compile(r"(?<=[\d:]) [bcdefnprsuz]{1,3}$|\*+$|(?<=\d)[¹²³]$")
_SPACED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_WRITTEN = {
    ".": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(,\d\d)*(,\d{3})+|(?=\.\d))(\.\d*)?"),
    ",": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?"),
}
_EXPONENT = re.compile(r"[-+]?\d+([.,]\d*)?e[-+]?\d+")
_OTHER_MARK = {".": ",", ",": "."}


def _bare(text: str) -> str:
    """A number without its flags, spaces and typographic signs."""
    text = _FLAGS.sub("", text[: _LONGEST_NUMBER + 1])
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _SPACED.sub("", text).lower()


def is_missing(text: str) -> bool:
    return _FLAGS.sub("", text[:_LONGEST_NUMBER]).lower() in MISSING


def is_number(text: str) -> bool:
    bare = _bare(text)
    return _value(bare, ".") is not None or _value(bare, ",") is not None


def _value(bare: str, mark: str) -> float | None:
    if len(bare) > _LONGEST_NUMBER:
        return None
    digits = bare.removesuffix("%").rstrip()
    divisor = 1 if digits == bare else 100
    if _WRITTEN[mark].fullmatch(digits):
        return float(digits.replace(_OTHER_MARK[mark], "").replace(",", ".")) / divisor
    return float(digits.replace(",", ".")) / divisor if _EXPONENT.fullmatch(digits) else None


def read_numbers(texts: Sequence[str], task: Task, usual_mark: str | None) -> Numbers:
    """The number in each text: NaN where it is missing, and infinity where it is no number.

    `usual_mark` is the decimal mark that the kind of file implies, if it implies one.
    """
    meant = {str(label): value for label, value in task.source.labels.get("value", {}).items()}
    bare = [_bare(text) for text in texts]
    readings = {mark: [_value(text, mark) for text in bare] for mark in _WRITTEN}
    mark = task.source.decimal or _decimal_mark(bare, readings, task, usual_mark)
    values = [
        meant.get(text, (np.nan if is_missing(text) else np.inf) if value is None else value)
        for text, value in zip(texts, readings[mark], strict=True)
    ]
    return np.array(values, np.float64)


def _decimal_mark(
    texts: Sequence[str], readings: dict[str, list[float | None]], task: Task, usual: str | None
) -> str:
    unread = {mark: values.count(None) for mark, values in readings.items()}
    if unread["."] != unread[","]:
        return min(unread, key=unread.__getitem__)
    pairs = zip(texts, readings["."], readings[","], strict=True)
    doubtful = [text for text, one, other in pairs if None not in (one, other) and one != other]
    if not doubtful:
        return "."
    # Each of these has one mark and three digits after it, as in 1.234.
    seen = "." if "." in doubtful[0] else ","
    if not task.counts_people:
        return seen
    if usual:
        return usual
    whole = [abs(int(text)) for text in texts if re.fullmatch(r"-?\d+", text)]
    if any(whole) and max(whole) < 1000:
        task.notes.append(f"{quoted(seen)} separates thousands, as in {quoted(doubtful[0])}.")
        return _OTHER_MARK[seen]
    raise task.ask(
        f"in numbers such as {quoted(doubtful[0])}, {quoted(seen)} may separate thousands or "
        "decimals. Say which is the decimal mark.",
        decimal=_OTHER_MARK[seen],
    )

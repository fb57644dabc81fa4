"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5."""

from __future__ import annotations

import functools
import math
import re
import unicodedata

# What stands where there is no value.
MISSING = frozenset(
    {"", "…", ":", "-", "--", "\u2013", "\u2014", "x", "/", "*", "?"}
    | {"." * dots for dots in range(1, 8)}
    | {"na", "n/a", "n.a.", "nan", "null", "<null>", "none", "#n/a", "[x]", "[c]", "[z]"}
)
# What a workbook's cell holds in place of a result that was never worked out.
UNCALCULATED = "0 (an uncalculated formula)"
_LONGEST_NUMBER = 40
# Eurostat's flags, as in "1234 b", and marks of footnotes.
_FLAGS = re.compile(r"(?<=[\d:]) [bcdefnprsuz]{1,3}$|\*+$|(?<=\d) ?([⁰¹²³⁴-⁹⁽⁾]+|[(\[][a-z][)\]])$")
_SPACED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=^[-+]) +")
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
    return text == UNCALCULATED or any(map(math.isfinite, both_ways(text)))


def _value(bare: str, mark: str) -> float | None:
    if len(bare) > _LONGEST_NUMBER:
        return None
    digits = bare.removesuffix("%").rstrip()
    divisor = 1 if digits == bare else 100
    if _WRITTEN[mark].fullmatch(digits):
        return float(digits.replace(_OTHER_MARK[mark], "").replace(",", ".")) / divisor
    return float(digits.replace(",", ".")) / divisor if _EXPONENT.fullmatch(digits) else None


@functools.lru_cache(maxsize=4096)
def both_ways(text: str) -> tuple[float, float]:
    """The number if the decimal mark is a point, and if it is a comma.

    It is NaN where the text marks a missing value, and infinity where it is no number.
    """
    if text.isascii() and text.isdecimal() and len(text) <= _LONGEST_NUMBER:
        return float(text), float(text)
    bare, neither = _bare(text), math.nan if is_missing(text) else math.inf
    point, comma = _value(bare, "."), _value(bare, ",")
    return neither if point is None else point, neither if comma is None else comma

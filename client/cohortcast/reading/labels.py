"""What the labels of each key mean."""

from __future__ import annotations

import enum
import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from cohortcast.reading import words
from cohortcast.reading.ages import Span, read_ages


class Special(enum.Enum):
    TOTAL = "total"
    UNKNOWN = "unknown"
    STATISTIC = "statistic"

    def __str__(self) -> str:
        return self.value


class Unreadable(NamedTuple):
    label: str

    def __str__(self) -> str:
        return self.label


YEAR = r"(?:1[5-9]|2[0-4])\d\d"
_PERIOD = re.compile(rf"({YEAR}) (?:(?:-|to|a|bis) )?({YEAR}|\d\d)")
_ISO_DATE = re.compile(rf"({YEAR})[-/.]\d\d?[-/.]\d\d?([ T].*)?|({YEAR})([.,]0+|[.,]5(e0)?)")
_YEAR_IN_TEXT = re.compile(rf"(?<!\d){YEAR}(?!\d)")


def meanings(key: str, labels: Sequence[str]) -> list[Hashable]:
    """For each label a text, a number, a Span, a Special or an Unreadable."""
    read: Sequence[Hashable | None]
    if key == "sex":
        read = _read_sexes(labels)
    elif key in ("age", "duration"):
        read = read_ages(labels)
    elif key == "year":
        read = _read_years(labels)
    elif key == "draw":
        read = [whole_number(label) for label in labels]
    else:
        return [label or Unreadable(label) for label in labels]
    return [_special(label) if it is None else it for label, it in zip(labels, read, strict=True)]


def whole_number(label: str) -> int | None:
    found = re.fullmatch(r"(\d{1,9})([.,]0+)?", label)
    return int(found[1]) if found else None


def sex_of(label: str) -> str | None:
    word = words.plain(label).removesuffix(" +")
    return "female" if word in words.FEMALE else "male" if word in words.MALE else None


def _read_sexes(labels: Sequence[str]) -> list[str | None]:
    letters = [words.plain(label) for label in labels]
    # Beside H for hombres or homens, M is for mujeres or mulheres.
    m_is_female = "h" in letters and "f" not in letters
    return ["female" if m_is_female and letter == "m" else sex_of(letter) for letter in letters]


def _special(label: str) -> Special | Unreadable:
    if words.is_total(label):
        return Special.TOTAL
    if words.is_unknown(label):
        return Special.UNKNOWN
    return Special.STATISTIC if words.is_statistic(label) else Unreadable(label)


def _read_years(labels: Sequence[str]) -> list[Span | None]:
    bounds = [year_bounds(label) for label in labels]
    starts = {pair[0] for pair in bounds if pair and pair[1] != pair[0]}
    ends = {pair[1] for pair in bounds if pair and pair[1] != pair[0]}
    spans: list[Span | None] = []
    for pair in bounds:
        if pair is None or pair[0] == pair[1]:
            spans.append(pair and Span(pair[0]))
            continue
        first, last = pair
        # 2010-2015 is followed by 2015-2020, but 2010-2014 by 2015-2019.
        if last in starts or first in ends:
            includes_last = False
        elif last + 1 in starts or first - 1 in ends:
            includes_last = True
        else:
            includes_last = last - first != 1 and (last - first) % 5 != 0
        spans.append(Span(first, last + includes_last))
    return spans


def year_bounds(label: str) -> tuple[int, int] | None:
    """The two years of a period, or twice the year of a year or a date."""
    label = unicodedata.normalize("NFKC", label[: words.LONGEST_LABEL])
    if date := _ISO_DATE.fullmatch(label):
        return int(date[1] or date[3]), int(date[1] or date[3])
    if period := _PERIOD.fullmatch(words.plain(label)):
        first, last = int(period[1]), int(period[2])
        last += first // 100 * 100 if last < 100 else 0
        if last > first:
            return first, last
    years = _YEAR_IN_TEXT.findall(label)
    is_number = re.fullmatch(r"[-+]?\d+[.,]\d+(e0)?|-\d+", label)
    return (int(years[0]), int(years[0])) if len(years) == 1 and not is_number else None

"""The years, periods and days that labels name."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Sequence

from cohortcast.reading import words
from cohortcast.reading.ages import Span

YEAR = r"(?:1[5-9]|2[0-4])\d\d"
_MONTH = rf"(?<![^\W\d_])(?:{'|'.join(words.MONTHS)})(?![^\W\d_])"
# A date or a period within a heading.
DATE = re.compile(
    rf"(?<!\d)(\d\d?[./-]\d\d?[./-]{YEAR}|{YEAR}[./-]\d\d?[./-]\d\d?|{YEAR} ?[-\u2013_./] ?{YEAR}"
    rf"|(\d\d?\w{{0,2}}\.?[ -](de )?)?{_MONTH}\.?[ -]?(\d\d?, |de )?{YEAR}"
    rf"|{YEAR}([-\u2013/.]\d\d(e0)?|[ -]?[MQ]\d\d?|\.0)?)(?!\d)",
    re.IGNORECASE,
)
_PERIOD = re.compile(rf"({YEAR}) (?:(?:-|to|a|bis) )?({YEAR}|\d\d)")
_YEAR_FIRST = re.compile(
    rf"({YEAR})(?:[-/.](\d\d?)[-/.](\d\d?)(?:[ T].*)?|(?:\.|[ -]?M)(0[1-9]|1[0-2])(?:e0)?"
    r"|[.,]0+|[.,]5(?:e0)?)"
)


def read_years(labels: Sequence[str]) -> list[Span | None]:
    bounds = [_bounds(label) for label in labels]
    starts = {pair[0] for pair in bounds if pair and pair[1] != pair[0]}
    ends = {pair[1] for pair in bounds if pair and pair[1] != pair[0]}

    def span(first: int, last: int) -> Span:
        # 2010-2015 is followed by 2015-2020, but 2010-2014 by 2015-2019.
        if first == last or last in starts or first in ends:
            return Span(first) if first == last else Span(first, last)
        meets = last + 1 in starts or first - 1 in ends
        return Span(first, last + (meets or (last - first != 1 and (last - first) % 5 != 0)))

    return [pair and span(*pair) for pair in bounds]


def _bounds(label: str) -> tuple[int, int] | None:
    """The two years of a period, or twice the year of a year or a date."""
    label = unicodedata.normalize("NFKC", label[: words.LONGEST_LABEL])
    if date := _YEAR_FIRST.fullmatch(label):
        return int(date[1]), int(date[1])
    if period := _PERIOD.fullmatch(words.plain(label)):
        first, last = int(period[1]), int(period[2])
        last += first // 100 * 100 if last < 100 else 0
        if last > first:
            return first, last
    years = {int(year) for year in re.findall(rf"(?<!\d){YEAR}(?!\d)", label)}
    is_number = re.fullmatch(r"[-+]?\d+[.,]\d+(e0)?|-\d+", label)
    return (min(years), min(years)) if len(years) == 1 and not is_number else None


def respelt(label: str, near: int) -> str:
    """A year as spreadsheets spoil it: 2,020, or 7/1/20, or the day's serial number 44013."""
    if re.fullmatch(r"[12][,. ]\d{3}", label):
        return label[0] + label[2:]
    if short := re.fullmatch(r"(\d\d?[./]\d\d?[./])(\d\d)", label):
        return f"{short[1]}{near - 49 + (int(short[2]) - near + 49) % 100}"
    if packed := re.fullmatch(rf"({YEAR})([01]\d)([0-3]\d)", label):
        return "-".join(packed.groups())
    if re.fullmatch(r"[1-7]\d{4}", label):
        return str(datetime.date(1899, 12, 30) + datetime.timedelta(int(label)))
    return label


def days_from(label: str, month: int, day: int) -> int | None:
    """About how long after that day of its own year a date lies. None if it is only a year."""
    text = words.plain(label)
    named = [n for n, name in enumerate(words.MONTHS, 1) if re.search(rf"\b({name})\b", text)]
    if (date := _YEAR_FIRST.fullmatch(label)) and (date[2] or date[4]):
        ways = [(int(date[2] or date[4]), int(date[3] or 0))]
    elif date := re.search(rf"(\d\d?)([./-])(\d\d?)[./-]{YEAR}", label):
        ways = [(int(date[3]), int(date[1])), (int(date[1]), int(date[3]))][: 1 + (date[2] != ".")]
    else:
        ways = [(n, int(next(iter(re.findall(r"\b\d\d?\b", text)), 0))) for n in named[:1]]
    gaps = [30 * (m - month) + (d or (day if m == month else 15)) - day for m, d in ways if m < 13]
    return min(gaps, key=abs, default=None)

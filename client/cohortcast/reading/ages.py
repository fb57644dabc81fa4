"""What the label of an age group means."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cohortcast.reading.words import MONTHS, plain, vocabulary

OLDEST = 150
# The ends of spans that have no last age or year.
OPEN = 10**6
UNSTATED = -1


class Span(NamedTuple):
    """Ages or years from `start` up to, but not including, `end`."""

    start: int
    end: int = UNSTATED

    @property
    def width(self) -> int | None:
        return None if self.end in (OPEN, UNSTATED) else self.end - self.start

    def __str__(self) -> str:
        if self.end == OPEN:
            return f"{self.start}+"
        return str(self.start) if self.width in (None, 1) else f"{self.start}-{self.end - 1}"


# Eurostat's Y_OPEN, which starts after the last age that has a value.
THE_REST = Span(OLDEST + 1, OPEN)

_UNITS = vocabulary(
    "y yr yrs year years an ans ano anos jahr jahre jahren jahrige jaehrige ar jaar anni"
)
_FILLERS = vocabulary("age ages aged old of from de d da edad idade alter von than als dan")
_TO = "-|to|a|bis|al|ate|through|thru|t|tot"
_UNDER = "<|under|less|lt|u|below|unter|moins|menos|menor|menores|younger|junger|jonger"
_OVER = (
    "over|above|more|older|up|upward|upwards|plus|mas|mais|mehr|alter|altere|alteren|uber|mayores|"
    "ymas|greater|ouder|eldre|derover|oltre|piu"
)
_AND = "and|or|et|ou|e|o|und|oder|y|eller|en|og"
AGE_WORDS = frozenset(
    _UNITS + _FILLERS + tuple(f"{_TO}|{_UNDER}|{_OVER}|{_AND}|+|>|>=|<=|ge|le|ab".split("|"))
)

_RANGE_TO_UNDER = re.compile(rf"(\d+) (?:{_TO}) (?:{_UNDER}) (\d+)")
_RANGE = re.compile(rf"(\d+) (?:(?:{_TO}) )?(\d+)")
_PAIR = re.compile(rf"(\d+) (?:{_AND}) (\d+)")
_BELOW = re.compile(rf"(?:{_UNDER}) (\d+)")
_UP_TO = re.compile(rf"(?:<=|le|bis|hasta|ate|fino a) (\d+)|(\d+) (?:(?:{_AND}) )?(?:{_UNDER})")
_FROM = re.compile(rf"(\d+) (?:- )?(?:(?:{_AND}) )?(?:\+|-|p|{_OVER})|(?:>=|ge|ab) (\d+)")
_ABOVE = re.compile(rf"(?:>|\+|{_OVER}) (\d+)")

_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[ T]00:00(?::00)?)?")
_GROUPS_THAT_BECOME_DATES = ([1, 4], [5, 9], [10, 14])


def read_ages(labels: Sequence[str]) -> list[Span | None]:
    """The group that each label names, if any. Some labels depend on their neighbours."""
    spans = [age_of(label) for label in labels]
    wide = {it: span for it, span in zip(labels, spans, strict=True) if span and span.width}
    ranges = sorted({span for it, span in wide.items() if _RANGE.fullmatch(_essentials(it))})
    # In "0-5, 5-10, 10-15" a group stops short of its second number.
    if len(ranges) > 1 and all(a.end - 1 == b.start for a, b in itertools.pairwise(ranges)):
        spans = [Span(s.start, s.end - 1) if s and s in ranges else s for s in spans]
    ends = {s.start + 1 if s.end == UNSTATED else s.end for s in spans if s} - {OPEN}
    for place, label in enumerate(labels):
        span = spans[place]
        if span and _ABOVE.fullmatch(_essentials(label)) and span.start + 1 in ends:
            spans[place] = Span(span.start + 1, OPEN)  # "Over 84" after "80-84"
        elif plain(label) == "y open":
            spans[place] = THE_REST
        elif under := re.fullmatch(r"(\d\d) ?-|- ?(\d\d?)", label):
            bound = int(under[1] or under[2])  # "12-" before 13, or "-15" before 15
            following = min((s.start for s in spans if s and s != span), default=0)
            spans[place] = Span(0, following) if following in (bound, bound + 1) and bound else span
    return spans


@functools.lru_cache(maxsize=4096)
def age_of(label: str) -> Span | None:
    """The group that a label names when it is read alone."""
    if number := re.fullmatch(r"(\d{1,3})([.,]0+)?", label):
        span: Span | None = Span(int(number[1]))
    elif interval := re.fullmatch(r"\[(\d{1,3}), ?(\d{1,3}|Inf)\)", label):
        span = Span(int(interval[1]), OPEN if interval[2] == "Inf" else int(interval[2]))
    elif re.fullmatch(r"-\d.*|\d+[.,]\d+(e0)?", label):
        return None
    else:
        span = _from_date(label) or _from_words(label)
    if span is None or span.start > OLDEST:
        return None
    if span.end > OLDEST + 1:  # "100-999"
        return Span(span.start, OPEN)
    return span if span.end == UNSTATED or span.start < span.end else None


def with_ends(spans: Iterable[Span]) -> dict[Span, Span]:
    """What bare numbers mean among the other labels of their table.

    Alone, or below one open group, they are lower bounds. Beside ranges they are single years,
    except that the last is open.
    """
    every = sorted(set(spans))
    starts = {span.start for span in every}
    stated = [span for span in every if span.end != UNSTATED]
    if not stated or (stated == every[-1:] and stated[0].end == OPEN and len(starts) == len(every)):
        return {span: Span(span.start) for span in every}
    last = every[-1]
    is_open = all(span.end <= last.start for span in stated)
    return {
        span: Span(span.start, OPEN if span == last and is_open else span.start + 1)
        if span.end == UNSTATED
        else span
        for span in every
    }


def _essentials(label: str) -> str:
    words = re.sub(r"\b(und|u|oder) alter", "+", plain(label)).split()
    return " ".join(word for word in words if word not in _UNITS + _FILLERS)


def _from_words(label: str) -> Span | None:
    text = _essentials(label)
    if text.isdecimal() or (text.endswith(" -") and "hrige" in label.lower()):
        if not (age := text.removesuffix(" -")).isdecimal():
            return None
        is_single = any(word in _UNITS for word in plain(label).split())
        return Span(int(age), int(age) + 1 if is_single else UNSTATED)
    if found := _RANGE_TO_UNDER.fullmatch(text):
        return Span(int(found[1]), int(found[2]))
    if (found := _PAIR.fullmatch(text)) and int(found[2]) == int(found[1]) + 1:
        return Span(int(found[1]), int(found[2]) + 1)
    if found := _RANGE.fullmatch(text):
        return Span(int(found[1]), int(found[2]) + 1)
    if found := _BELOW.fullmatch(text):
        return Span(0, int(found[1]))
    if found := _UP_TO.fullmatch(text):
        return Span(0, int(found[1] or found[2]) + 1)
    if found := _FROM.fullmatch(text) or _ABOVE.fullmatch(text):
        return Span(int(found[1] or found[2]), OPEN)
    return None


def _from_date(label: str) -> Span | None:
    """A group that a spreadsheet took for a date: "5-9" became 9 May or 5 September."""
    words = [word for word in plain(label).split() if word != "-"]
    if date := _DATE.fullmatch(label):
        parts = [int(part) for part in date.groups()]
        year = parts.pop(0 if parts[0] > 31 else 2)
        # "10-14" also becomes the first of October 2014.
        bounds = [10, 14] if (year % 100, sorted(parts)) == (14, [1, 10]) else sorted(parts)
        return Span(bounds[0], bounds[1] + 1) if bounds in _GROUPS_THAT_BECOME_DATES else None
    days = [int(word) for word in words if word.isdecimal() and len(word) <= 2]
    months = [n for word in words for n, name in enumerate(MONTHS, 1) if re.fullmatch(name, word)]
    if len(words) == 2 and len(days) == len(months) == 1:
        return Span(min(days + months), max(days + months) + 1)
    return None

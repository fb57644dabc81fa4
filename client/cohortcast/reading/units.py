"""Units that a file states, wherever it states them."""

from __future__ import annotations

import re

from cohortcast.reading.expected import Kind
from cohortcast.reading.task import Task

_PER = r"\b(?:per|pour|por|cada|je|pro)[ _]"
_TIMES = r"(?:\b(?:in|en|em|x|unit:?|units:)|[(\[*\xd7])[ _]?"
_THOUSAND, _END = r"1[ ,.']?000", r"(?![ ,.']?\d)"
# Neither "5 million people" nor "to the nearest thousand" gives a unit.
_NO_UNIT = r"(?<![\d] )(?<!nearest )(?<!rounded to )(?<!per )(?<!per_)(?<![^\W_])"
_UNITS = {
    0.001: rf"{_PER}(?:{_THOUSAND}{_END}|thousand|mille|mil\b|tausend)|‰|per1000\b",
    0.0001: rf"{_PER}10[ ,.']?000{_END}",
    0.00001: rf"{_PER}100[ ,.']?000{_END}",
    0.01: rf"(?<!\d)(?<!\d )(?:%|\bper ?cent(?:age)?s?\b)|\bpct\b|{_PER}100{_END}|prozent\b",
    1000: rf"{_NO_UNIT}(?:thousands?\b(?! sep| oaks| isl)|(?:ths|thsd|tsd|thous?|tys|tis)\b|millier"
    r"|milhares|mil pes|tausend|tusen|tuhat|duizend|migliaia|en miles|miles de|ribu|тыс|000'?s\b)"
    rf"|\((?:miles|mil|k)\)|(?<!\d)['\u2019(]000|(?:\bin |(?<=[a-z]) ?)000\b|千人"
    rf"|\b(?:pop\w*|in) k$|{_TIMES}{_THOUSAND}{_END}s?|\b{_THOUSAND}'?s\b"
    rf"|(?<=[a-z] )(?<!table )1000$"
    rf"|(?:(?<![^,(] )|(?<=ion ))\b{_THOUSAND} (?:pers|people|inhab|hab|einw)",
    100: r"\bin hundreds\b|\(hundreds\)",
    10_000: rf"{_TIMES}10[ ,.']?000{_END}|万人",
    100_000: rf"{_NO_UNIT}lakhs?\b",
    1_000_000: rf"{_NO_UNIT}(?:millions?\b|millionen|mio\b|mln\b|millones|milh[oõ]es)"
    r"|\bmill\.|\(mn\)",
}
_ANY = re.compile("|".join(f"({pattern})" for pattern in _UNITS.values()), re.IGNORECASE)


def units_in(text: str) -> dict[float, str]:
    """Each factor that a text states, with the words that state it."""
    text = re.sub(r"(?<=[a-z])_", " ", text[:2000], flags=re.IGNORECASE)
    return {[*_UNITS][(found.lastindex or 1) - 1]: found[0] for found in _ANY.finditer(text)}


def without_units(text: str) -> str:
    return _ANY.sub(" ", text.replace("per_", " per "))


def stated_unit(text: str, task: Task) -> dict[float, str]:
    """Those of a text's units that could be the setting's."""
    if task.expected.kind is Kind.SHAPE or task.is_for("e0|tfr|(fert|mort)[a-z]+.history|_birth"):
        return {}
    return {k: it for k, it in units_in(text).items() if (k > 1) == task.counts_people}

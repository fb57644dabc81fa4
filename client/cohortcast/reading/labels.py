"""What the labels of each key mean."""

from __future__ import annotations

import enum
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from cohortcast.reading import words
from cohortcast.reading.ages import read_ages
from cohortcast.reading.dates import read_years

WIDTHS = ("year_width", "age_width")
WHOLE_NUMBERS = ("draw", "cd4", "months", *WIDTHS)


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


def meanings(key: str, labels: Sequence[str]) -> list[Hashable]:
    """For each label a text, a number, a Span, a Special or an Unreadable."""
    read: Sequence[Hashable | None]
    if key == "sex":
        read = _read_sexes(labels)
    elif key in ("year", "age", "duration"):
        read = read_years(labels) if key == "year" else read_ages(labels)
    elif key in WHOLE_NUMBERS:
        read = [_whole_number(key, label) for label in labels]
    else:
        return [label or Unreadable(label) for label in labels]
    return [_special(label) if it is None else it for label, it in zip(labels, read, strict=True)]


def is_cell(meaning: object) -> bool:
    return not isinstance(meaning, Special | Unreadable)


def _whole_number(key: str, label: str) -> int | None:
    """A CD4 stage, or a time on treatment, goes by its lower bound: "7-12" months is 6."""
    if found := re.fullmatch(r"(\d{1,9})([.,]0+)?", label or "0" * (key in WIDTHS)):
        return int(found[1])
    bound = re.fullmatch(r"(<)?[>= ]*(\d{1,4})( \+| - \d+)?", words.plain(label).replace("< ", "<"))
    if not bound or key not in ("cd4", "months"):
        return None
    return 0 if bound[1] else int(bound[2]) - (int(bound[2]) % (6 if key == "months" else 50) == 1)


def _read_sexes(labels: Sequence[str]) -> list[str | None]:
    # M is for mujeres beside H for hombres. Beside V it is for mujeres, or for the Dutch mannen.
    letters = {words.plain(label) for label in labels}
    m = None if "v" in letters and "f" not in letters else "male"
    m = "female" if "h" in letters and "f" not in letters else m
    return [m if words.plain(label) == "m" else words.sex_of(label) for label in labels]


def _special(label: str) -> Special | Unreadable:
    if words.is_total(label):
        return Special.TOTAL
    if words.is_unknown(label):
        return Special.UNKNOWN
    return Special.STATISTIC if words.is_statistic(label) else Unreadable(label)

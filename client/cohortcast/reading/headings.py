"""The sexes, ages and years that the headings of a wide table stand for."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from cohortcast.reading import words
from cohortcast.reading.ages import AGE_WORDS, age_of
from cohortcast.reading.labels import YEAR, sex_of

_DATE_OR_PERIOD = re.compile(
    rf"(?<!\d)(\d\d?[./-]\d\d?[./-]{YEAR}|{YEAR}[./-]\d\d?[./-]\d\d?"
    rf"|{YEAR} ?[-\u2013_./] ?{YEAR}|{YEAR}[-\u2013/]\d\d|{YEAR}(\.0)?)(?!\d)"
)
_SAYS_NOTHING = frozenset(
    words.TOTAL + words.BESIDE_TOTAL + words.vocabulary("x pop mid in estimate estimates")
)


@dataclass
class Heading:
    """The labels that a heading gives, by key; and `measure`, its other words.

    "WA_FEMALE" gives a sex, and its measure is "wa". That of "Pop_F_0_4" is blank.
    """

    labels: dict[str, str] = field(default_factory=dict)
    measure: str = ""


def is_informative(text: str) -> bool:
    """Whether a heading says a sex, an age or a year, and nothing unknown."""
    heading = read_heading(text, ())
    return bool(heading.labels) and not heading.measure


def read_header_row(texts: Sequence[str], value_names: Collection[str]) -> list[Heading]:
    """The headings of one row of a header. Some depend on their neighbours."""
    tokens = {token for text in texts for token in words.plain(text).split()}
    are_packed = not tokens.isdisjoint({"1014", "2529", "3034"})
    has_ranges = any(
        (span := age_of(text)) and (span.width or 0) > 1 and not _DATE_OR_PERIOD.search(text)
        for text in texts
    )
    return [
        Heading({"age": text})
        if has_ranges and age_of(text)
        else read_heading(_unpacked(text) if are_packed else text, value_names)
        for text in texts
    ]


def read_heading(text: str, value_names: Collection[str]) -> Heading:
    text = text[: words.LONGEST_LABEL]
    if words.is_unknown(text):
        return Heading({"age": text})
    labels = {}
    if (date := _DATE_OR_PERIOD.search(text)) and not re.search(
        r"per 2|\d,$", text[: date.start() + 1]
    ):
        labels["year"] = date[0].replace("_", "-")
        text = f"{text[: date.start()]} {text[date.end() :]}"
    elif age_of(text):
        return Heading({"age": text})
    tokens = _without_names(words.plain(text).split(), value_names)
    sexes = [token for token in tokens if sex_of(token)]
    if len(sexes) == 1:
        labels["sex"] = sexes[0]
        tokens.remove(sexes[0])
    if words.is_unknown(" ".join(tokens)):
        return Heading(labels | {"age": "unknown"})
    age = " ".join(token for token in tokens if token.isdecimal() or token in AGE_WORDS)
    if age_of(age):
        labels["age"] = age.replace(" - ", "-")
        tokens = [token for token in tokens if not token.isdecimal() and token not in AGE_WORDS]
    return Heading(labels, " ".join(token for token in tokens if token not in _SAYS_NOTHING))


def _without_names(tokens: list[str], names: Collection[str]) -> list[str]:
    """The words that are left when those that spell one of `names` are taken out."""
    for length in range(min(len(tokens), 5), 0, -1):
        for start in range(len(tokens) - length + 1):
            if "".join(tokens[start : start + length]) in names:
                return _without_names(tokens[:start] + tokens[start + length :], names)
    return tokens


def _unpacked(text: str) -> str:
    """Bounds that were written with nothing between them: AGE59 is 5-9, and AGE513 is 5-13."""

    def unpack(found: re.Match[str]) -> str:
        middle = len(found[0]) // 2
        first, last = found[0][:middle], found[0][middle:]
        return f"{first}-{last}" if int(first) < int(last) else found[0]

    if re.search(r"plus|\+|under|over|\dp", text, re.IGNORECASE):
        return text
    return re.sub(r"(?<!\d)\d{2,4}(?!\d)", unpack, text, count=1)

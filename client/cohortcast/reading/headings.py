"""The sexes, ages, years and measures that the headings of a wide table stand for."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from cohortcast.reading import words
from cohortcast.reading.ages import AGE_WORDS, age_of, read_ages
from cohortcast.reading.dates import DATE
from cohortcast.reading.task import Task
from cohortcast.reading.units import units_in, without_units

_SAYS_NOTHING = frozenset(
    words.TOTAL
    + words.BESIDE_TOTAL
    + words.vocabulary("x pop mid in of d de yr estimate estimates")
)


@dataclass
class Heading:
    """The labels that a heading gives, by key; and `measure`, its other words.

    "WA_FEMALE" gives a sex, and its measure is "wa". That of "Pop_F_0_4" is blank.
    """

    labels: dict[str, str] = field(default_factory=dict)
    measure: str = ""

    @property
    def is_plain(self) -> bool:
        """Whether it says a sex, an age or a year, and nothing unknown."""
        return bool(self.labels) and not self.measure


@functools.lru_cache(maxsize=4096)
def read_heading(text: str, names: tuple[str, ...] = ()) -> Heading:
    """`names` are those of the value that is looked for, and are no measure."""
    text, labels = text[: words.LONGEST_LABEL], {}
    if units := [it.strip("( ").casefold() for it in units_in(text).values()]:
        text = without_units(text)
    if date := DATE.search(text):
        labels["year"] = date[0].replace("_", "-")
        text = text.replace(date[0], " ")
    elif not units and (age_of(text) or words.is_unknown(text) or words.plain(text) == "y open"):
        return Heading({"age": text})
    tokens = words.without(words.plain(re.sub(r"\b\d(?=[mqdLa]x\b)", "", text)).split(), names)
    sexes = [token for token in tokens if words.sex_of(token) or [token] == tokens == ["v"]]
    sexes = [token for token in sexes if len(token) > 1] or sexes  # H_MALE is Hispanic.
    if len({*map(words.sex_of, sexes)}) == 1 and not re.search(r"\b[mf] ?\(x", text):
        labels["sex"] = sexes[0]
        tokens = [token for token in tokens if token not in sexes]
    if words.is_unknown(" ".join(tokens)):
        return Heading(labels | {"age": "unknown"})
    age = " ".join(token for token in tokens if token.isdecimal() or token in AGE_WORDS)
    age = re.sub(r"^(tot|t) | (tot|t)$", "", age)  # "to" between two ages, but else "total"
    if age_of(age):
        labels["age"] = age.replace(" - ", "-")
        tokens = [token for token in tokens if not token.isdecimal() and token not in AGE_WORDS]
    return Heading(labels, " ".join([*(it for it in tokens if it not in _SAYS_NOTHING), *units]))


def read_header(
    parts: Sequence[tuple[str, ...]], free: Collection[str], task: Task
) -> tuple[list[Heading], list[str]]:
    """Each column's heading from all rows, and the rows that say the same over every column.

    The rows that read most plainly are believed first. One that cannot be read, or would give a key
    again, is a row of codes if the columns are told apart without it, and else names places.
    """
    levels = list(itertools.zip_longest(*(its[::-1] for its in parts), fillvalue=""))[::-1]
    merged = [Heading() for _ in parts]
    shared: list[str] = []
    rows = [(texts, _read_row(texts, task)) for texts in levels]
    for texts, row in sorted(rows, key=lambda it: -len({str(h) for h in it[1] if h.is_plain})):
        said, is_upper = set(filter(None, texts)), texts is not levels[-1]
        given = {key for heading in row for key in heading.labels}
        taken = {key for heading in merged for key in heading.labels}
        is_read = any(h.is_plain for h in row) or (given and given <= {*free} - taken)
        if len(said) == 1 and levels[1:] and (is_upper or all(texts[1:] or [""])):
            shared += said
            row = [Heading({k: v for k, v in h.labels.items() if k == "sex"}) for h in row]
            row = [] if all(texts) else row
        elif levels[1:] and (not is_read or "age" in given & taken) and taken:
            cells = [str(heading) for heading in merged if heading.labels]
            if len(said) == len(texts) > 3 and len(set(cells)) == len(cells):
                continue
            names = [text for text in said if not words.is_total(text)]
            is_measure = any(task.expected.fit(it) or not _is_name(it) for it in names)
            if is_upper and "region" in free and not is_measure:
                row = [Heading({"region": text} if text else {}) for text in texts]
            else:
                row = [Heading({}, h.measure and t) for t, h in zip(texts, row, strict=True)]
        for whole, heading in zip(merged, row, strict=False):
            whole.labels = heading.labels | whole.labels
            whole.measure = f"{whole.measure} {heading.measure}".strip()
    return merged, shared


def _is_name(text: str) -> bool:
    return not (
        words.is_statistic(text)
        or DATE.search(text)
        or re.search("(?i)estimate|census|revised|error|variant|^(low|high|medium)$", text)
    )


def _read_row(texts: Sequence[str], task: Task) -> list[Heading]:
    """The headings of one row of a header. Some depend on their neighbours."""
    own = {str(it): key for key, its in task.source.labels.items() for it in its if key != "value"}
    tokens = {token for text in texts for token in words.plain(text).split()}
    are_packed = not tokens.isdisjoint({"1014", "2529", "3034"})
    ages = read_ages(texts)
    has_ranges = any(a and a.width and not DATE.search(t) for a, t in zip(ages, texts, strict=True))
    row = [
        Heading({own.get(text, "age"): text})
        if text in own or (has_ranges and age)
        else read_heading(_unpacked(text) if are_packed else text, task.expected.all_names)
        for text, age in zip(texts, ages, strict=True)
    ]
    # In "Census 2011, Revised 2016" the other words go with the years. In "Kobiety Females"
    # beside "Mężczyźni Males" they go with the sexes.
    for key in ("year", "sex") if all(task.expected.fit(text) >= 0 for text in texts) else ():
        pairs = {(h.labels[key], h.measure) for h in row if key in h.labels}
        is_own = key == "year" or len({measure for _, measure in pairs} - {""}) == len(pairs)
        if is_own and len(pairs) == len(dict(pairs)) > 1:
            row = [Heading(h.labels) if key in h.labels else h for h in row]
    return row


def _unpacked(text: str) -> str:
    """Bounds that were written with nothing between them: AGE59 is 5-9, and AGE513 is 5-13."""

    def unpack(found: re.Match[str]) -> str:
        middle = len(found[0]) // 2
        first, last = found[0][:middle], found[0][middle:]
        return f"{first}-{last}" if int(first) < int(last) else found[0]

    if re.search(r"plus|\+|under|over|\dp", text, re.IGNORECASE):
        return text
    return re.sub(r"(?<!\d)\d{2,4}(?!\d)", unpack, text, count=1)

"""What a volume is made of, whatever its format."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cohortcast.report.table import Heading, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Line ends, and what XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
# After a name in Arabic or Hebrew, a title's years would run backwards.
_RIGHT_TO_LEFT = re.compile("(?<=[\u0590-\u08ff])(?=, \\d| \\()")


class Title(NamedTuple):
    text: str
    level: int  # 1 for a chapter, which starts a page
    starts_page: bool = False


class Words(NamedTuple):
    text: str
    is_item: bool = False  # of a list


class Numbered(NamedTuple):
    """A table of one area, or of all areas."""

    number: int
    title: str
    table: Table
    notes: str
    region: str  # whose part of the last chapter it is in, if any

    @property
    def label(self) -> str:
        return f"Table {self.number}"


class Picture(NamedTuple):
    number: int
    title: str
    draw: Callable[[], Figure]

    @property
    def label(self) -> str:
        return f"Figure {self.number}"


Block = Title | Words | Numbered | Picture


class Volume(NamedTuple):
    title: str
    subtitle: str
    publisher: str
    source: str  # the line under each table
    blocks: list[Block]
    codes: Sequence[str | None]  # of each area
    template: Path | None
    warnings: list[str]

    @property
    def tables(self) -> list[Numbered]:
        return [block for block in self.blocks if isinstance(block, Numbered)]

    def listings(self) -> Iterator[tuple[str, list[tuple[int, Title | Numbered | Picture]]]]:
        """The contents and the other lists at the front, with the place of each of their blocks."""
        for title, kind in (("Contents", Title), ("Tables", Numbered), ("Figures", Picture)):
            found = [
                (place, block)
                for place, block in enumerate(self.blocks)
                if isinstance(block, kind) and not isinstance(block, Words)
            ]
            if found:
                yield title, found


def runs(headings: Sequence[Heading]) -> list[tuple[str, list[int]]]:
    """The places of neighbours that stand under the same heading, with that heading."""
    groups = itertools.groupby(range(len(headings)), lambda place: headings[place].over)
    return [(over, list(places)) for over, places in groups]


def one_line(text: str) -> str:
    return _RIGHT_TO_LEFT.sub("\N{LEFT-TO-RIGHT MARK}", _UNPRINTABLE.sub(" ", text))

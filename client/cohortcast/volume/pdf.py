"""The volume as PDF. Typst's memory grows with the pages, so it sets them a part at a time."""

from __future__ import annotations

import io
import itertools
import json
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import pypdf
import typst
from pypdf.constants import PageLabelStyle
from pypdf.generic import ArrayObject, NameObject

from cohortcast.report.names import capital
from cohortcast.volume import Progress, pictures
from cohortcast.volume.blocks import Block, Numbered, Title, Volume, Words, one_line
from cohortcast.volume.panels import Row, panels

_FONT = "Libertinus Serif"  # inside Typst, so that a volume looks the same wherever it is made
_ROOM = 481.0  # points between the margins
_CELLS_A_PART = 6000
_LINK = "page:"


def write(volume: Volume, path: Path, progress: Progress) -> None:
    setter, whole = _Setter(volume), pypdf.PdfWriter()
    pages: dict[int, int] = {}  # of each block, from 1
    for part in _parts(volume.blocks):
        before = len(whole.pages)
        found = setter.set([_described(volume, place) for place in part], before)
        marks: Any = found.outline
        for mark in marks:
            pages[int(mark.title)] = before + (found.get_destination_page_number(mark) or 0) + 1
        whole.append(found, import_outline=False)
        progress(part.stop, len(volume.blocks))
    front = setter.set([], 0, _cover(volume, pages))
    whole.merge(0, front, import_outline=False)
    _link(whole, len(front.pages), volume, pages)
    whole.add_metadata({"/Title": one_line(volume.title), "/Author": one_line(volume.publisher)})
    whole.write(path)
    volume.warnings.extend(setter.missing_letters())


def _parts(blocks: list[Block]) -> Iterator[range]:
    """A part starts a page, so where it can it starts at a title that does so anyway."""
    start = cells = 0
    for place, block in enumerate(blocks):
        starts_page = isinstance(block, Title) and block.starts_page
        follows_title = isinstance(blocks[place - 1], Title)
        if cells > _CELLS_A_PART * (1 if starts_page else 2) and not follows_title:
            yield range(start, place)
            start, cells = place, 0
        cells += block.table.values.size if isinstance(block, Numbered) else 50
    yield range(start, len(blocks))


def _described(volume: Volume, place: int) -> dict[str, Any]:
    block = volume.blocks[place]
    if isinstance(block, Title | Words):
        kind = type(block).__name__.lower()
        return block._asdict() | {"kind": kind, "place": place, "text": one_line(block.text)}
    common = {"place": place, "label": block.label, "title": one_line(block.title)}
    if isinstance(block, Numbered):
        return common | {
            "kind": "table",
            "unit": capital(block.table.unit),
            "panels": [
                panel._asdict() | {"rows": _alike(panel.rows), "surely_fits": panel.surely_fits}
                for panel in panels(block.table, _ROOM)
            ],
            "notes": one_line(f"{block.notes} {volume.source}".strip()),
        }
    return common | {"kind": "picture", "svg": pictures.svg(block, [_FONT])}


def _alike(rows: list[Row]) -> list[list[Row]]:
    """Runs of rows that have one line each, and the same indent and weight."""
    groups = itertools.groupby(
        rows,
        lambda row: (
            id(row) if row.most_lines > 1 or not row.figures else (row.indent, row.is_total)
        ),
    )
    return [list(group) for _, group in groups]


def _cover(volume: Volume, pages: dict[int, int]) -> dict[str, Any]:
    def entry(place: int, block: Any) -> tuple[str, str, int, int]:
        if isinstance(block, Title):
            return "", one_line(block.text), block.level, pages[place]
        return block.label, one_line(block.title), 2, pages[place]

    return {
        **{name: one_line(getattr(volume, name)) for name in ("title", "subtitle", "publisher")},
        "listings": [(title, [entry(*each) for each in its]) for title, its in volume.listings()],
    }


def _link(whole: pypdf.PdfWriter, front: int, volume: Volume, pages: dict[int, int]) -> None:
    """Page labels, bookmarks, and the links of the lists at the front."""
    whole.set_page_label(0, front - 1, PageLabelStyle.LOWERCASE_ROMAN)
    whole.set_page_label(front, len(whole.pages) - 1, PageLabelStyle.DECIMAL)
    chapter = None
    for place, block in enumerate(volume.blocks):
        if isinstance(block, Title):
            parent = chapter if block.level > 1 else None
            number = front + pages[place] - 1
            mark = whole.add_outline_item(
                title=one_line(block.text), page_number=number, parent=parent
            )
            chapter = mark if block.level == 1 else chapter
    for page in whole.pages[:front]:
        for annotation in page.annotations or ():
            link = annotation.get_object()
            number = int(link.pop("/A").get_object()["/URI"].removeprefix(_LINK))
            target = whole.pages[front + number - 1].indirect_reference
            link[NameObject("/Dest")] = ArrayObject([target, NameObject("/Fit")])


class _Setter:
    def __init__(self, volume: Volume) -> None:
        self._footer = one_line(volume.title)
        self._program = (resources.files(__package__) / "volume.typ").read_bytes()
        self._compiler = typst.Compiler(self._program)
        self._letters: set[str] = set()

    def set(
        self, blocks: list[dict[str, Any]], pages_before: int, cover: dict[str, Any] | None = None
    ) -> pypdf.PdfReader:
        data = {
            "font": _FONT,
            "footer": self._footer,
            "numbering": "i" if cover else "1",
            "pages_before": pages_before,
            "cover": cover,
            "blocks": blocks,
        }
        text = json.dumps(data, ensure_ascii=False)
        self._letters |= {*text}
        made = self._compiler.compile(self._program, sys_inputs={"data": text}, pdf_tags=False)
        assert isinstance(made, bytes)
        # Typst remembers its work for ten runs, which would be ten parts' memory.
        for _ in range(10):
            self._compiler.compile(b"")
        return pypdf.PdfReader(io.BytesIO(made))

    def missing_letters(self) -> list[str]:
        """A warning if no font on this computer has some of them. PDF/A refuses such a letter."""

        def lacking(letters: str) -> str:
            try:
                inputs = {"text": letters}
                self._compiler.compile(b"#sys.inputs.text", sys_inputs=inputs, pdf_standards="a-2b")
            except typst.TypstError:
                half = len(letters) // 2
                return letters if not half else lacking(letters[:half]) or lacking(letters[half:])
            return ""

        letters = "".join(sorted(letter for letter in self._letters if letter > "\u024f"))
        if not (letter := lacking(letters)):
            return []
        return [
            f"No font on this computer has letters such as {letter}, so they print as boxes. "
            "Install one for their script, such as Noto, and publish again."
        ]

"""The volume as a Word document, for an editor to finish.

python-docx makes the package. The body is streamed into it as text, since that library's tables
take half a millisecond a cell and stay in memory.
"""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import typst
from docx.shared import Pt

from cohortcast.report.names import capital
from cohortcast.volume import Progress, pictures
from cohortcast.volume.blocks import Numbered, Picture, Title, Volume, Words, one_line
from cohortcast.volume.panels import Cell, Panel, panels
from cohortcast.volume.word_styles import FONT, INK, empty_document, room

_HERE = "The body goes here."
_KEEP, _NEW_PAGE, _BOLD = "<w:keepNext/>", "<w:pageBreakBefore/>", "<w:b/><w:bCs/>"
_AS_PICTURE = b"""#set page(width: auto, height: auto, margin: 0pt)
#image(bytes(sys.inputs.svg), format: "svg")"""


def write(volume: Volume, path: Path, progress: Progress) -> None:
    body = _Body(volume, progress)
    body.document.add_paragraph(_HERE)
    body.document.save(package := io.BytesIO())
    main = body.document.part.partname.lstrip("/")
    with zipfile.ZipFile(package) as made, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
        for name in made.namelist():
            if name != main:
                out.writestr(name, made.read(name))
        before, after = made.read(main).split(f"<w:p><w:r><w:t>{_HERE}</w:t></w:r></w:p>".encode())
        with out.open(main, "w") as stream:
            stream.write(before)
            stream.writelines(part.encode() for part in body.parts())
            stream.write(after)


class _Body:
    def __init__(self, volume: Volume, progress: Progress) -> None:
        self._volume, self._progress = volume, progress
        self.document, self._styles = empty_document(volume)
        self._room = room(self.document)
        self._drawn: dict[int, str] = {}
        compiler = typst.Compiler(_AS_PICTURE)
        for block in volume.blocks:
            if isinstance(block, Picture):
                self._drawn[block.number] = self._drawing(block, compiler)
                progress(len(self._drawn), len(volume.blocks))

    def parts(self) -> Iterator[str]:
        volume, done = self._volume, len(self._drawn)
        yield self._paragraph("Title", _run(volume.title))
        yield self._paragraph("Subtitle", _run(volume.subtitle))
        yield self._paragraph("Subtitle", _run(volume.publisher))
        yield from self._listings()
        for place, block in enumerate(volume.blocks):
            if isinstance(block, Title):
                style, marked = f"Heading {block.level}", _marked(place, _run(block.text))
                yield self._paragraph(style, marked, _NEW_PAGE * block.starts_page)
            elif isinstance(block, Words):
                yield self._paragraph(
                    "List Bullet" if block.is_item else "Normal", _run(block.text)
                )
            elif isinstance(block, Picture):
                yield self._caption(place, block)
                yield self._paragraph("Normal", self._drawn[block.number])
            else:
                yield from self._numbered(place, block)
            self._progress(done := done + (not isinstance(block, Picture)), len(volume.blocks))

    def _listings(self) -> Iterator[str]:
        """Each line has its own field: LibreOffice fills in no pages inside a TOC field."""
        for title, entries in self._volume.listings():
            yield self._paragraph("TOC Heading", _run(title), _NEW_PAGE * (title == "Contents"))
            for place, block in entries:
                if isinstance(block, Title):
                    style, text = f"toc {block.level}", block.text
                else:
                    style, text = "table of figures", f"{block.label}. {block.title}"
                page = _field(rf"PAGEREF _Toc{place} \h", "")
                line = f"{_run(text)}<w:r><w:tab/></w:r>{page}"
                link = f'<w:hyperlink w:anchor="_Toc{place}">{line}</w:hyperlink>'
                yield self._paragraph(style, link)

    def _paragraph(self, style: str, runs: str, more: str = "") -> str:
        return f'<w:p><w:pPr><w:pStyle w:val="{self._styles[style]}"/>{more}</w:pPr>{runs}</w:p>'

    def _caption(self, place: int, block: Numbered | Picture) -> str:
        """Its number is a field, so that an editor's own tables are counted in."""
        kind, number = block.label.split()
        counted = _field(rf"SEQ {kind} \* ARABIC", number)
        line = _run(f"{kind} ") + counted + _run(f". {block.title}")
        return self._paragraph("Caption", _marked(place, line))

    def _drawing(self, picture: Picture, compiler: typst.Compiler) -> str:
        svg = pictures.svg(picture, [FONT, "Liberation Sans", "Libertinus Serif"])
        png = compiler.compile(_AS_PICTURE, format="png", ppi=220, sys_inputs={"svg": svg})
        assert isinstance(png, bytes)
        inline = self.document.part.new_pic_inline(io.BytesIO(png), Pt(min(self._room, 482)))
        inline.docPr.set("id", str(1000 + picture.number))
        inline.docPr.set("descr", one_line(picture.title))
        return f"<w:r><w:drawing>{inline.xml}</w:drawing></w:r>"

    def _numbered(self, place: int, block: Numbered) -> Iterator[str]:
        cut = list(panels(block.table, self._room))
        for panel in cut:
            if panel is cut[0]:
                yield self._caption(place, block)
            else:
                counted = _run(f"{block.label}. {block.title} (continued)")
                yield self._paragraph("Caption Continued", counted)
            if block.table.unit:
                yield self._paragraph("Table Unit", _run(capital(block.table.unit)))
            yield "".join(self._table(panel, has_notes=panel is cut[-1]))
        yield self._paragraph("Table Note", _run(f"{block.notes} {self._volume.source}".strip()))

    def _table(self, panel: Panel, has_notes: bool) -> Iterator[str]:
        widths = [round(20 * width) for width in panel.widths]
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        margins = "".join(f'<w:{side} w:w="60" w:type="dxa"/>' for side in ("left", "right"))
        yield (
            f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
            f"<w:tblBorders>{_rule('top', 8)}{_rule('bottom', 8)}</w:tblBorders>"
            f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
            f"<w:tblGrid>{grid}</w:tblGrid>"
        )
        if panel.over:
            cells = (self._head(cell, "Table Spanner", bool(cell.text)) for cell in panel.over)
            yield _row("".join(cells), is_heading=True)
        first = self._head(panel.heads[0], "Table Heading", True, '<w:jc w:val="left"/>')
        others = (self._head(cell, "Table Heading", True) for cell in panel.heads[1:])
        yield _row(first + "".join(others), is_heading=True)
        for row in panel.rows:
            keep = _KEEP * (has_notes or row is not panel.rows[-1])
            bold = _BOLD * row.is_total
            name = _run(row.text, bold) + _run(f", {row.unit}") * bool(row.unit)
            indent = f'<w:ind w:left="{20 * row.indent:.0f}"/>' * bool(row.indent)
            stub = self._paragraph("Table Text", name, keep + indent)
            if not row.figures:
                tint = '<w:shd w:val="clear" w:color="auto" w:fill="EDF2F7"/>'
                yield _row(_cell(stub, f'<w:gridSpan w:val="{len(widths)}"/>{tint}'))
                continue
            figure = _cell(self._paragraph("Table Figure", _run("{}", bold), keep))
            yield _row(_cell(stub) + "".join(map(figure.format, row.figures)))
        yield "</w:tbl>"

    def _head(self, cell: Cell, style: str, is_ruled: bool, more: str = "") -> str:
        unit = "<w:r><w:br/></w:r>" + _run(cell.unit, '<w:b w:val="0"/>') if cell.unit else ""
        rule = f"<w:tcBorders>{_rule('bottom', 4)}</w:tcBorders>" * is_ruled
        paragraph = self._paragraph(style, _run(cell.text) + unit, more)
        return _cell(paragraph, f'<w:gridSpan w:val="{cell.columns}"/>{rule}')


def _run(text: str, look: str = "") -> str:
    look = look and f"<w:rPr>{look}</w:rPr>"
    return f'<w:r>{look}<w:t xml:space="preserve">{escape(one_line(text))}</w:t></w:r>'


def _field(instruction: str, shown: str) -> str:
    return f'<w:fldSimple w:instr=" {instruction} ">{_run(shown)}</w:fldSimple>'


def _marked(place: int, runs: str) -> str:
    start = f'<w:bookmarkStart w:id="{place}" w:name="_Toc{place}"/>'
    return f'{start}{runs}<w:bookmarkEnd w:id="{place}"/>'


def _rule(side: str, eighths: int) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="0" w:color="{INK}"/>'


def _cell(paragraph: str, more: str = "") -> str:
    return f'<w:tc><w:tcPr>{more}<w:vAlign w:val="bottom"/></w:tcPr>{paragraph}</w:tc>'


def _row(cells: str, is_heading: bool = False) -> str:
    return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * is_heading}</w:trPr>{cells}</w:tr>"

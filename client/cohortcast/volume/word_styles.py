"""The empty Word document: its page, its footer and the named styles that a template may change."""

from __future__ import annotations

import zipfile
from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.opc.exceptions import OpcError
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

from cohortcast.volume.blocks import Volume, one_line
from cohortcast_proto.errors import InputError

FONT, INK = "Arial", "17365D"
_SOFT = "55626E"
_RIGHT, _CENTRE = WD_ALIGN_PARAGRAPH.RIGHT, WD_ALIGN_PARAGRAPH.CENTER
_TITLE = {"bold": True, "colour": INK, "keep_with_next": True}

# The size in points, the space before and after, and whatever else each style has.
_STYLES: dict[str, tuple[float, float, float, dict[str, Any]]] = {
    "Normal": (10, 0, 6, {"line_spacing": 1.1}),
    "Title": (28, 170, 14, _TITLE),
    "Subtitle": (15, 0, 40, {}),
    "Heading 1": (19, 0, 12, _TITLE),
    "Heading 2": (13, 14, 6, _TITLE),
    "TOC Heading": (19, 24, 12, _TITLE),
    "toc 1": (10, 8, 2, {"bold": True}),
    "toc 2": (9.5, 0, 2, {"left_indent": Pt(12), "right_indent": Pt(24)}),
    "table of figures": (9, 0, 2, {"right_indent": Pt(24)}),
    "List Bullet": (10, 0, 4, {}),
    "Caption": (9.5, 16, 2, _TITLE),
    "Caption Continued": (9.5, 16, 2, _TITLE),
    "Table Unit": (8, 0, 3, {"colour": _SOFT, "keep_with_next": True}),
    "Table Text": (8, 1, 1, {}),
    "Table Figure": (8, 1, 1, {"alignment": _RIGHT}),
    "Table Heading": (8, 2, 2, {"alignment": _RIGHT, "bold": True, "keep_with_next": True}),
    "Table Spanner": (8, 2, 2, {"alignment": _CENTRE, "bold": True, "keep_with_next": True}),
    "Table Note": (7.5, 4, 6, {"colour": _SOFT}),
    "Footer": (8, 0, 0, {"colour": _SOFT}),
}
_LISTS = ("toc 1", "toc 2", "table of figures")


def empty_document(volume: Volume) -> tuple[Document, dict[str, str]]:
    """With the identifier of each style. A template keeps its own page, footer and styles."""
    document = _opened(volume)
    section = document.sections[-1]
    if not volume.template:
        section.page_width, section.page_height = Mm(210), Mm(297)
        section.left_margin = section.right_margin = Mm(20)
        section.top_margin = section.bottom_margin = Mm(22)
    for name, look in _STYLES.items():
        if volume.template and name in document.styles:
            continue
        style = _restyled(document, name, *look)
        if name in (*_LISTS, "Footer"):
            leader = WD_TAB_LEADER.DOTS if name in _LISTS else WD_TAB_LEADER.SPACES
            tabs = style.paragraph_format.tab_stops
            tabs.add_tab_stop(Pt(room(document)), WD_TAB_ALIGNMENT.RIGHT, leader)
    if not volume.template:
        section.different_first_page_header_footer = True
        footer = section.footer.paragraphs[0]
        footer.text = f"{one_line(volume.title)}\t"
        page = f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
        footer._p.append(parse_xml(page))
    _ask_for_page_numbers(document)
    about = document.core_properties
    about.title, about.author = (one_line(its)[:255] for its in (volume.title, volume.publisher))
    about.comments = ""
    return document, {name: document.styles[name].style_id for name in _STYLES}


def room(document: Document) -> float:
    """The points between the margins."""
    page = document.sections[-1]
    width = (page.page_width or Mm(210)) - (page.left_margin or 0) - (page.right_margin or 0)
    return width / Pt(1)


def _opened(volume: Volume) -> Document:
    try:
        document = docx.Document(str(volume.template) if volume.template else None)
    except (OpcError, OSError, ValueError, LookupError, SyntaxError, zipfile.BadZipFile):
        raise InputError(
            f"The template {volume.template} is missing, or is not a Word document. "
            "Save it from Word as .docx."
        ) from None
    document.element.body.clear_content()
    return document


def _restyled(
    document: Document, name: str, size: float, before: float, after: float, more: dict[str, Any]
) -> Any:
    styles = document.styles
    style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
    for old in style.element.xpath(
        "w:rPr | w:pPr/w:pBdr | w:pPr/w:tabs | w:pPr/w:contextualSpacing"
    ):
        old.getparent().remove(old)
    if name == "Normal":
        style.font.name = FONT
    else:
        style.base_style = styles["Normal"]
    style.font.size, style.font.bold = Pt(size), more.get("bold")
    # Arabic, Devanagari and the like have a size and a weight of their own.
    style.font.cs_bold = more.get("bold")
    style.element.rPr.sz.addnext(parse_xml(f'<w:szCs {nsdecls("w")} w:val="{2 * size:.0f}"/>'))
    if "colour" in more:
        style.font.color.rgb = RGBColor.from_string(more["colour"])
    spacing = {"space_before": Pt(before), "space_after": Pt(after), "line_spacing": 1.0}
    for setting, value in (spacing | more).items():
        if setting not in ("bold", "colour"):
            setattr(style.paragraph_format, setting, value)
    return style


def _ask_for_page_numbers(document: Document) -> None:
    """Only Word knows on which page a table falls, so it fills in the lists on opening."""
    settings = document.settings.element
    if settings.find(qn("w:updateFields")) is None:
        later = ("hdrShapeDefaults", "footnotePr", "endnotePr", "compat", "rsids", "themeFontLang")
        update = parse_xml(f'<w:updateFields {nsdecls("w")} w:val="true"/>')
        settings.insert_element_before(update, *(f"w:{name}" for name in later))

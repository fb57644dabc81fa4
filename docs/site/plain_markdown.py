"""Lets pages be written for a repository's viewer, and still make a site that needs no network.

The side bar is made of the lists in index.md, and formulas become MathML as the site is built.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging

from cohortcast.settings.section import Section

_LINK = re.compile(r"\[([^\]]+)\]\((?!https?:|mailto:)([^)#\s]+)[^)]*\)")
_UNLISTED = "More"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _adapt)
    app.connect("autodoc-process-docstring", _mark_example, priority=400)
    app.connect("autodoc-process-signature", _name_settings)
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.add_lexer("csv", TextLexer)
    return {"parallel_read_safe": True}


def _adapt(app: Sphinx, page: str, source: list[str]) -> None:
    folder = Path(app.srcdir).resolve()

    def within_site(link: re.Match[str]) -> str:
        """The site does not hold the rest of the repository, so its paths are shown."""
        target = (folder / link[2]).resolve()
        if target.is_relative_to(folder) or not target.exists():
            return link[0]
        path = target.relative_to(folder.parent).as_posix()
        return link[1] if path in link[1] else f"{link[1]} (`{path}`)"

    source[0] = _LINK.sub(within_site, source[0])
    if page == "index":
        source[0] += _side_bar(source[0], app.env.found_docs - {page})


def _side_bar(index: str, pages: set[str]) -> str:
    parts = {
        heading: re.findall(r"^- \[[^\]]+\]\(([\w-]+)\.md\)", text, re.M)
        for heading, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.M)
    }
    parts[_UNLISTED] = sorted(pages.difference(*parts.values()))
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {heading}", "", *names, "```\n"])
        for heading, names in parts.items()
        if names
    )


def _mark_example(_: Sphinx, *about: Any) -> None:
    """An example in a docstring is code, with or without prompts."""
    lines = about[-1]
    if "Example:" in lines and ">>>" not in lines[lines.index("Example:") + 1]:
        at = lines.index("Example:")
        lines[at : at + 1] = [".. rubric:: Example", "", ".. code-block:: python", ""]


def _name_settings(_: Sphinx, *about: Any) -> tuple[str, None] | None:
    """autodoc would show the signature of `Section.__new__`."""
    kind = about[2]
    if isinstance(kind, type) and issubclass(kind, Section):
        return f"(*, {', '.join(kind.__dataclass_fields__)})", None
    return None


def _typeset(writer: Any, node: nodes.math | nodes.math_block) -> None:
    is_block = isinstance(node, nodes.math_block)
    # latex2mathml knows `aligned` only by the name of its twin.
    tex = node.astext().replace("{aligned}", "{align*}")
    mathml = convert(tex, display="block" if is_block else "inline")
    # It also sets `ln` as a variable, with no space about it.
    mathml = mathml.replace("<mi>ln</mi>", '<mo lspace="0.17em" rspace="0.17em">ln</mo>')
    if unknown := re.search(r"\\[A-Za-z]+", mathml):
        logging.getLogger(__name__).warning(f"unknown TeX: {unknown[0]}", location=node)
    writer.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode

"""report.html: one file that holds its data, its script and Plotly's."""

from __future__ import annotations

import html
import importlib.util
import json
import re
import string
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from cohortcast.report.content import content
from cohortcast.report.source import Source
from cohortcast.storage.memory import Tables

_SCRIPTS = ("elements", "tables", "charts", "sections", "regions", "main")
# In Plotly's bundle: the modules of bar charts, and the last one, which lists all kinds of chart.
_BARS = re.compile(
    rb'moduleType:"trace",name:"bar",.{0,2000}?\}\);var (?P<name>[\w$]+)=[^;]+;[^;]+;'
)
_INDEX = re.compile(
    rb'(?<=;)var [^;"]+("use strict";)?var [^;]+;[\w$]+\.register\(\[(?P<kinds>[^]]+)'
)


def write_report(
    tables: Tables,
    record: Mapping[str, Any],
    path: Path,
    boundaries: Path | None = None,
    key: str | None = None,
) -> list[str]:
    """Returns what matching the `boundaries`, by their property `key`, turned up."""
    own, source = resources.files(__package__) / "assets", Source(tables, record)
    data, numbers, warnings = content(source, boundaries, key)
    page = string.Template((own / "page.html").read_text("utf-8")).substitute(
        title=html.escape(source.title),
        style=(own / "style.css").read_text("utf-8"),
        # With no "<" in it, no text of a user's can end the script element.
        data=json.dumps(data, separators=(",", ":"), default=str).replace("<", "\\u003c"),
        script="\n".join((own / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
        bulk="\0",
    )
    before, _, after = page.encode("utf-8", "replace").rpartition(b"\0")
    with path.open("wb") as file:
        file.write(before)
        for packed in numbers:
            file.writelines([b'<script type="text/plain" class="numbers">', packed, b"</script>\n"])
        file.writelines([b"<script>", _plotly(), b"</script>", after])
    return warnings


def _plotly() -> bytes:
    """Read from the Python package without importing it, which would be slow."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError(
            "The report needs plotly: pip install plotly, or use --no-report.", name="plotly"
        )
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return _for_lines_and_bars(script.read_bytes()).replace(b"</script", b"<\\/script")


def _for_lines_and_bars(bundle: bytes) -> bytes:
    """Starting Plotly's fifty kinds of chart would take longer than all the rest of the page.

    Each module follows those that it needs, and the core, with lines, and then bars come first.
    So all between those and the index can go. A bundle laid out otherwise is left whole.
    """
    bars = _BARS.search(bundle)
    index = _INDEX.search(bundle, bundle.rfind(b".register([") - 100)
    if not (bars and index and index["kinds"].startswith(bars["name"] + b"(),")):
        return bundle
    head, tail = bundle[index.start() : index.start("kinds")], bundle[index.end() :]
    return bundle[: bars.end()] + head + bars["name"] + b"()" + tail

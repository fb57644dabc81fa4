"""report.html: one file that holds its data, its script and Plotly's."""

from __future__ import annotations

import html
import importlib.util
import json
import string
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from cohortcast.report.content import content

if TYPE_CHECKING:
    from cohortcast.result import Result

_SCRIPTS = ("elements.js", "charts.js", "sections.js", "regions.js", "main.js")


def write_report(result: Result, path: Path) -> None:
    own, data = resources.files(__package__) / "assets", content(result)
    page = string.Template((own / "page.html").read_text("utf-8")).substitute(
        title=html.escape(data["settings"].get("title", "Population projection")),
        style=(own / "style.css").read_text("utf-8"),
        # With no "<" in it, no text of a user's can end the script element.
        data=json.dumps(data, separators=(",", ":"), default=str).replace("<", "\\u003c"),
        plotly=_plotly(),
        script="\n".join((own / name).read_text("utf-8") for name in _SCRIPTS),
    )
    path.write_text(page, "utf-8", "replace")


def _plotly() -> str:
    """Read from the Python package without importing it, which would be slow."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError(
            "The report needs plotly: pip install plotly, or use --no-report."
        )
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return script.read_text("utf-8").replace("</script", "<\\/script")

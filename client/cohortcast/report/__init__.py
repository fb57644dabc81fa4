"""A result as readers see it: its tables, charts, maps and words, and the page that shows them."""

from __future__ import annotations

import importlib.util
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cohortcast.storage.memory import Tables


def can_draw() -> bool:
    """The light client has no plotly, and its runs write no page."""
    return importlib.util.find_spec("plotly") is not None


def write_report(tables: Tables, record: Mapping[str, Any], path: Path, **maps: Any) -> list[str]:
    """`page.write_report`, which is loaded only now."""
    from cohortcast.report import page

    return page.write_report(tables, record, path, **maps)

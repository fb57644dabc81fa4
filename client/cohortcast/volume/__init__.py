"""What an office publishes: the report's tables, numbered, as Word, PDF, Excel or CSV."""

from __future__ import annotations

from collections.abc import Callable

# The name that each format's file has by default. CSV is a folder.
FORMATS = {"docx": "volume.docx", "pdf": "volume.pdf", "xlsx": "tables.xlsx", "csv": "tables"}

Progress = Callable[[int, int], None]  # of (done, total)

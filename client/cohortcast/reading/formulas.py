"""Keeps text in a CSV file from running as a spreadsheet formula, and undoes that on reading."""

from __future__ import annotations

import re

# A spreadsheet that expects another separator also starts a cell after these.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_RISKY = r"[-=+@\t\r']"


def guard(text: str) -> str:
    """Put an apostrophe before a formula, and before text that looks guarded already."""
    return re.sub(rf"{_CELL_START}(?=[-=+@\t\r]|'{_RISKY})", "'", text)


def unguard(text: str) -> str:
    """The inverse of `guard`. Any other apostrophe stays, as in 's-Hertogenbosch."""
    return re.sub(f"{_CELL_START}'(?={_RISKY})", "", text) if "'" in text else text

"""Keeps text in a CSV file from running as a spreadsheet formula, and undoes that on reading."""

from __future__ import annotations

_RISKY_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would not show as it is."""
    return "'" + text if text.startswith(_RISKY_STARTS) else text


def unguard(text: str) -> str:
    """The inverse of `guard`. Any other apostrophe stays, as in 's-Hertogenbosch."""
    return text[1:] if text.startswith("'") and text.startswith(_RISKY_STARTS, 1) else text

"""The names of the limits on a job, and how their amounts are written."""

from __future__ import annotations

import re

LIMITS = {
    "request_bytes": "request bytes",
    "rows": "input rows",
    "regions": "regions",
    "years": "years",
    "draws": "draws",
    "scenarios": "scenarios",
    "trajectory_years": "work (regions x scenarios x years x draws)",
    "memory_bytes": "estimated memory",
    "output_bytes": "estimated output",
}

_BINARY_UNITS = {"TiB": 2**40, "GiB": 2**30, "MiB": 2**20, "KiB": 2**10}
_UNITS = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12} | {
    unit.lower(): size for unit, size in _BINARY_UNITS.items()
}
_AMOUNT = re.compile(r"\s*(\d{1,18}(?:\.\d+)?)\s*([a-z]*)\s*")


def flag(name: str) -> str:
    return "--max-" + name.replace("_", "-")


def variable(name: str) -> str:
    return "COHORTCAST_MAX_" + name.upper()


def shown(name: str, amount: float) -> str:
    if not name.endswith("_bytes"):
        return f"{amount:,.0f}"
    for unit, size in _BINARY_UNITS.items():
        if amount >= size:
            return f"{amount / size:,.2f} {unit}"
    return f"{amount:,.0f} bytes"


def parse(name: str, text: str) -> int:
    """An amount such as 5000 or, for bytes, 512MiB or 2GB. Raises ValueError."""
    units = _UNITS if name.endswith("_bytes") else {"": 1}
    match = _AMOUNT.fullmatch(text.lower().replace("_", ""))
    if match and match[2] in units and 1 <= (amount := float(match[1]) * units[match[2]]) < 2**63:
        return int(amount)
    example = "a size such as 512MiB or 2GB" if len(units) > 1 else "a whole number from 1"
    raise ValueError(f"{text!r} is not {example}.")

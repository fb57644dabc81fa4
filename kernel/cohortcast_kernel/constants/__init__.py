"""Published and fitted coefficients. README.md in this folder gives their sources."""

import csv
import functools
from importlib import resources

import numpy as np

from cohortcast_kernel.arrays import Floats


@functools.cache
def _records(name: str) -> list[dict[str, str]]:
    text = resources.files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def published(name: str, *columns: str, **where: str) -> Floats:
    """The rows of one table that match `where`, as (column, row)."""
    return np.array([[float(cell) for cell in labels(name, its, **where)] for its in columns])


def labels(name: str, column: str, **where: str) -> list[str]:
    """One column's text, in the rows that match `where`."""
    return [row[column] for row in _records(name) if where.items() <= row.items()]

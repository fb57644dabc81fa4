"""What an import of another program's files gives."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]
SEXES = ("male", "female")


class Imported(NamedTuple):
    """The text of each file of a projection, by name, and what could not be brought along."""

    files: dict[str, str]
    left_out: list[str]


def as_csv(name: str, values: Numbers, **keys: Iterable[object]) -> str:
    """A table with a column for each axis of `values`, in their order, and one called `name`."""
    labels = np.meshgrid(*(np.array(list(its), object) for its in keys.values()), indexing="ij")
    numbers = (f"{value:.12g}" for value in values.ravel())
    rows = zip(*(its.ravel() for its in labels), numbers, strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in [(*keys, name), *rows])

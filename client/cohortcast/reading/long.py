"""A table with one value in each row."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from cohortcast.reading.coded import Coded, Indices, Mask, Numbers, group_rows


@dataclass
class Long:
    keys: dict[str, Coded]
    values: Numbers

    def keep(self, rows: Mask) -> None:
        if not rows.all():
            self.keys = {key: cells.take(rows) for key, cells in self.keys.items()}
            self.values = self.values[rows]

    def groups(self, without: Collection[str] = ()) -> tuple[Indices, int]:
        """Numbers the combinations of all other keys."""
        left_out = {*without, *(f"{key}_width" for key in without)}
        others = [cells for key, cells in self.keys.items() if key not in left_out]
        return group_rows(others, len(self.values))

    def place(self, row: int | np.integer, without: Collection[str] = ()) -> str:
        named = (f"{key}={cells[row]}" for key, cells in self.keys.items() if key not in without)
        return ", ".join(named)[:200]

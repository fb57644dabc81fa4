"""Result tables that planning already knows, since they tell what was learnt from the past."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from cohortcast_kernel.arrays import Ints
from cohortcast_proto import results
from cohortcast_proto.framing import Batch
from cohortcast_server.measures.rows import NO_KEY, Labels, Places, Sheet, batch

_ROWS_A_BATCH = 100_000


class Fitted(NamedTuple):
    """Rows of `table`, whose `years` need not be the projection's."""

    table: str
    regions: Ints
    years: Ints
    sheet: Callable[[], Sheet]  # called only if the table is asked for; it must pickle
    rows_a_year: int = 1  # of one region
    group: str | None = None

    @property
    def rows(self) -> int:
        return len(self.regions) * len(self.years) * self.rows_a_year

    def batches(self, places: Callable[[Ints], Places]) -> Iterator[Batch]:
        """Rows that have no number at all are left out."""
        keys, numbers = self.sheet()
        if "group" in results.schema(self.table).names:
            code = np.full(self.rows_a_year, NO_KEY if self.group is None else 0)
            keys = {"group": Labels([self.group or ""], code), **keys}
        size = max(_ROWS_A_BATCH // (len(self.years) * self.rows_a_year), 1)
        for first in range(0, len(self.regions), size):
            part = slice(first, first + size)
            some = {name: its[part] if len(its) > 1 else its for name, its in numbers.items()}
            rows = batch(self.table, places(self.regions[part]), self.years, Sheet(keys, some)).rows
            if all(rows[name].null_count for name in numbers):
                rows = rows.filter(reduce(pc.or_, (rows[name].is_valid() for name in numbers)))
            yield Batch(self.table, rows)

"""What every optional section gives to a scenario."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_server.measures.formulas import Formula
from cohortcast_server.measures.tables import Table

# From some lowest regions and their people (region, year, sex, age) to a count per person:
# (region or 1, year or 1, sex or 1, age).
PerPerson = Callable[[Ints, Floats], Floats]


class Outputs(NamedTuple):
    """Counts that formulas may read from accounts, the totals made of them, and tables."""

    counts: Mapping[str, PerPerson]
    measures: Mapping[str, Formula]
    tables: Mapping[str, Table]


class Sector(Protocol):
    """A section is plain data, so that it can go to a cluster. Its outputs hold functions."""

    def outputs(self) -> Outputs: ...

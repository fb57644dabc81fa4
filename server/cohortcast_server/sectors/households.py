"""Households from headship rates, and the dwellings that they need."""

from __future__ import annotations

from dataclasses import dataclass

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_server.domain.regional import Regional, Residents, Scope, Units
from cohortcast_server.measures.formulas import change, count
from cohortcast_server.measures.outputs import Outputs
from cohortcast_server.measures.tables import of_cells
from cohortcast_server.sectors.rate import Rate, read_rate


@dataclass(frozen=True)
class Households:
    headship: Rate
    vacancy: Regional
    replacement: Regional

    def outputs(self) -> Outputs:
        housed = "population" if self.headship.left_out is None else "in_households"
        return Outputs(
            {
                "households": self.headship.of,
                "in_households": self.headship.counted,
                "dwellings": self._dwellings,
                "replaced": self._replaced,
            },
            {
                "households": count("households"),
                "household_size": lambda accounts: accounts[housed] / accounts["households"],
                "dwellings": count("dwellings"),
                "new_dwellings": lambda accounts: (
                    change(accounts["dwellings"]) + accounts["replaced"]
                ),
            },
            {"households": of_cells(households="households")},
        )

    def _dwellings(self, regions: Ints, people: Floats) -> Floats:
        return self.headship.of(regions, people) / (
            1 - self.vacancy.by_year(regions, self.headship.lexis)
        )

    def _replaced(self, regions: Ints, people: Floats) -> Floats:
        lexis = self.headship.lexis
        share = lexis.step * self.replacement.by_step(Units(regions), lexis)
        return self._dwellings(regions, people) * share


def read_households(scope: Scope, residents: Residents) -> Households:
    return Households(
        read_rate(scope, residents, "households.headship"),
        scope.setting("households.vacancy", 0),
        scope.setting("households.replacement", 0),
    )

"""Households from headship rates, and the dwellings that they need."""

from __future__ import annotations

from dataclasses import dataclass

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_server.plan.regional import Regional, Scope, Units
from cohortcast_server.results.measures import change, count
from cohortcast_server.results.tables import of_cells
from cohortcast_server.sections.rate import Rate, read_rate
from cohortcast_server.sections.section import Offer


@dataclass(frozen=True)
class Households:
    headship: Rate
    vacancy: Regional
    replacement: Regional

    def offer(self) -> Offer:
        return Offer(
            {"households": self._heads, "dwellings": self._dwellings, "replaced": self._replaced},
            {
                "households": count("households"),
                "household_size": lambda ledger: ledger["population"] / ledger["households"],
                "dwellings": count("dwellings"),
                "new_dwellings": lambda ledger: change(ledger["dwellings"]) + ledger["replaced"],
            },
            {"households": of_cells(households="households")},
        )

    def _heads(self, regions: Ints, _: Floats) -> Floats:
        return self.headship.per_person(regions)

    def _dwellings(self, regions: Ints, people: Floats) -> Floats:
        return self._heads(regions, people) / (
            1 - self.vacancy.by_year(regions, self.headship.frame)
        )

    def _replaced(self, regions: Ints, people: Floats) -> Floats:
        frame = self.headship.frame
        share = frame.step * self.replacement.by_step(Units(regions), frame)
        return self._dwellings(regions, people) * share


def read_households(scope: Scope) -> Households:
    return Households(
        read_rate(scope, "households.headship"),
        scope.setting("households.vacancy", 0),
        scope.setting("households.replacement", 0),
    )

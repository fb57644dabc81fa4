"""The user's own rates: patients, voters, pensioners."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import SEXES
from cohortcast_server.domain.regional import Residents, Scope
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.formulas import count
from cohortcast_server.measures.outputs import Outputs
from cohortcast_server.measures.rows import Sheet, crossed
from cohortcast_server.sectors.rate import Rate, read_rate


@dataclass(frozen=True)
class NamedRates:
    rates: dict[str, Rate]

    def outputs(self) -> Outputs:
        counts = {f"rate: {name}": rate.of for name, rate in self.rates.items()}
        measures = {name: count(f"rate: {name}") for name in self.rates}
        return Outputs(counts, measures, {"rates": self._table})

    def _table(self, accounts: Accounts) -> Sheet:
        keys = crossed(name=list(self.rates), sex=SEXES, age=accounts.layout.output_bounds)
        cells = [accounts.cells(f"rate: {name}") for name in self.rates]
        return Sheet(keys, {"count": np.stack(cells, axis=2)})


def read_named_rates(scope: Scope, residents: Residents) -> NamedRates:
    names = scope.settings.value("rates")
    return NamedRates(
        {name: read_rate(scope, residents, f"rates.{name}.rate", is_share=False) for name in names}
    )

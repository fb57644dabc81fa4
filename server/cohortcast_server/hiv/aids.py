"""The epidemic, for a caller that has neither death rates nor migrants by cell."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.mortality import EXTRA_ENTRIES
from cohortcast_server.hiv import epidemic
from cohortcast_server.hiv.assumptions import Hiv
from cohortcast_server.measures.accounts import RequiredCounts


class Aids:
    def __init__(
        self, hiv: Hiv, regions: Ints, people: Floats, needs: RequiredCounts, has_draws: bool
    ) -> None:
        self._aids = epidemic.Aids(hiv, regions, people[:, 0], needs, has_draws)
        self.counted, self.survival = self._aids.counted, self._aids.survival
        self.overshoot, self.count_stocks = [*self._aids.warnings.values()][0], self._aids.record

    def step(self, step: int, closing: Floats, asfr: Floats, births: Floats) -> Floats:
        no_deaths = np.zeros((1, 1, 2, 2, closing.shape[2] + EXTRA_ENTRIES))
        return self._aids.step(step, closing, births[:, step], asfr, no_deaths)

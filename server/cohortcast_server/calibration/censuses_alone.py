"""A projection from censuses alone: cohorts change as they did between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.ages import AgeBands, regroup
from cohortcast_kernel.areas import cohort_change
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError
from cohortcast_server.base.preparation import Base
from cohortcast_server.calibration.earlier import gaps_before, read_censuses
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Scope
from cohortcast_server.inputs.grid import Grid

YOUNGEST_OPEN_AGE = 50


@dataclass(frozen=True, eq=False)
class CohortChange:
    lexis: LexisGrid
    model: cohort_change.CohortChange
    base: Floats  # (unit, sex, age), in the model's groups
    units: Ints

    def people(self, regions: Ints) -> Floats:
        """(region, year, sex, age)."""
        rows, lexis = np.searchsorted(self.units, regions), self.lexis
        every = lexis.step // self.model.width
        people = cohort_change.project(
            self.model.of(rows), self.base[rows], len(lexis.steps) * every
        )
        ages = self.model.width * np.arange(people.shape[-1])
        return AgeBands(ages, lexis.ages).total(people[:, ::every])


def read_cohort_change(scope: Scope, earlier: Grid, base: Base) -> CohortChange:
    lexis, units = scope.lexis, scope.geography.units
    gaps = gaps_before(scope, earlier)
    if lexis.open_age < max(YOUNGEST_OPEN_AGE, gaps[0] + 2 * lexis.step):
        raise InputError(
            f"A projection from censuses alone needs ages up to at least {YOUNGEST_OPEN_AGE}, and"
            f" beyond the {gaps[0]} years between the censuses; open_age is {lexis.open_age}."
        )
    width = 1 if gaps[0] % lexis.step else lexis.step
    even = int(np.cumprod(gaps == gaps[0] * np.arange(1, len(gaps) + 1)).sum())
    censuses = read_censuses(scope, base, gaps[:even].tolist(), "evenly spaced censuses count")
    if width != lexis.step:
        censuses = [regroup(people, lexis.ages, width, lexis.open_age) for people in censuses]
    _, pool = np.unique(scope.geography.tree.parent[units], return_inverse=True)
    model = cohort_change.fit(censuses, pool, width, int(gaps[0]) // width)
    scope.findings.note("There are no rates, so cohorts change as they did between the censuses.")
    return CohortChange(lexis, model, censuses[0], units)

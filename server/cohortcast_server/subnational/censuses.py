"""What earlier censuses say: cohort change where there are no rates, else residual migration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.ages import regroup
from cohortcast_kernel.areas import cohort_change
from cohortcast_kernel.areas.residual import residual_migration
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.mortality import survival
from cohortcast_proto.errors import InputError, listed
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Scope, Units, ages_of
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.runtime.runners import checkpoint

_YOUNGEST_OPEN_AGE = 50
_UNITS_AT_ONCE = 128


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
        return np.add.reduceat(people[:, ::every], lexis.ages // self.model.width, axis=-1)


def read_cohort_change(
    scope: Scope, earlier: Grid, base: Floats, held: Floats | None
) -> CohortChange:
    """`base` and its part `held` out are (unit, sex, age)."""
    lexis, units = scope.lexis, scope.geography.units
    gaps = _gaps(earlier, lexis)
    if lexis.open_age < max(_YOUNGEST_OPEN_AGE, gaps[0] + 2 * lexis.step):
        raise InputError(
            f"A projection from censuses alone needs ages up to at least {_YOUNGEST_OPEN_AGE}, and"
            f" beyond the {gaps[0]} years between the censuses; open_age is {lexis.open_age}."
        )
    width = 1 if gaps[0] % lexis.step else lexis.step
    even = int(np.cumprod(gaps == gaps[0] * np.arange(1, len(gaps) + 1)).sum())
    _warn_of_unused(scope, earlier, lexis.start - gaps[even:], "evenly spaced censuses count")
    censuses = [base, *(_census(scope, earlier, index, held) for index in range(even))]
    if width != lexis.step:
        censuses = [regroup(people, lexis.ages, width, lexis.open_age) for people in censuses]
    _, pool = np.unique(scope.geography.tree.parent[units], return_inverse=True)
    model = cohort_change.fit(censuses, pool, width, int(gaps[0]) // width)
    scope.findings.note("There are no rates, so cohorts change as they did between the censuses.")
    return CohortChange(lexis, model, censuses[0], units)


def residual_net_migration(
    scope: Scope, earlier: Grid, base: Floats, held: Floats | None, closed: Assumptions
) -> Grid:
    """Yearly net migrants by unit, sex and age, under the first step's births and deaths."""
    lexis, units = scope.lexis, scope.geography.units
    gaps = _gaps(earlier, lexis)
    if gaps[0] % lexis.step or gaps[0] >= lexis.open_age:
        raise InputError(
            f"{earlier.setting} is {gaps[0]} years before start. For residual migration that must"
            " be a multiple of step, and less than open_age."
        )
    _warn_of_unused(scope, earlier, lexis.start - gaps[1:], "the latest gives residual migration")
    before, migrants = _census(scope, earlier, 0, held), np.empty(base.shape)
    for first in range(0, len(units), _UNITS_AT_ONCE):
        checkpoint()
        rows = slice(first, first + _UNITS_AT_ONCE)
        rates = closed.rates(Units(units[rows]))
        sexes = np.stack([rates.female_share[:, 0], 1 - rates.female_share[:, 0]], axis=1)
        births = lexis.step * sexes[..., None] * rates.asfr[:, None, 0]
        alive = survival(rates.survival_terms[:, 0])[..., :-1]
        span = int(gaps[0]) // lexis.step
        migrants[rows] = residual_migration(
            before[rows], base[rows], alive, births, lexis.step, span
        )
    scope.findings.note(
        f"Net migration is what births and deaths leave over since {earlier.setting}."
    )
    codes = tuple(scope.geography.tree.codes[unit] for unit in units)
    return Grid(earlier.setting, migrants[:, None] / lexis.step, codes, ages=lexis.ages)


def _gaps(earlier: Grid, lexis: LexisGrid) -> Ints:
    """Years from each census to the start, the latest first."""
    assert earlier.years is not None
    if earlier.years[-1] >= lexis.start:
        raise InputError(
            f"{earlier.setting} has the year {earlier.years[-1]}, which is not before start"
            f" ({lexis.start}). Keep the earlier years only."
        )
    return lexis.start - earlier.years[::-1]


def _census(scope: Scope, earlier: Grid, back: int, held: Floats | None) -> Floats:
    counted = scope.geography.counts(earlier, scope.findings)[:, -1 - back]
    with ages_of(earlier.setting):
        people = regroup(counted, earlier.bounds, scope.lexis.step, scope.lexis.open_age)
    return people if held is None else np.maximum(people - held, 0.0)


def _warn_of_unused(scope: Scope, earlier: Grid, years: Ints, why: str) -> None:
    if len(years):
        scope.findings.warn(f"{earlier.setting} of {listed(years)} is not used: only {why}.")

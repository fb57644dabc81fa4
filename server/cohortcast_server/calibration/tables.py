"""What was fitted, as the result tables `calibration` and `migration_rates`."""

from __future__ import annotations

import functools

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_server.calibration.events import Level
from cohortcast_server.calibration.fit import Fit
from cohortcast_server.domain.regional import Scope, Units
from cohortcast_server.measures.fitted import Fitted
from cohortcast_server.measures.rows import Sheet, cell_keys, crossed


def fitted_tables(scope: Scope, fit: Fit, group: str | None) -> list[Fitted]:
    if fit.past is None:
        return []
    geography, start, tables = scope.geography, scope.lexis.years[:1], []
    regions = np.union1d(geography.units, geography.above)
    if fit.levels:
        sheet = functools.partial(_levels, fit.levels, regions)
        tables.append(Fitted("calibration", regions, start, sheet, len(fit.levels), group))
    if multipliers := fit.multipliers(scope.settings):
        residual, units = fit.residual, geography.units
        survivors = residual.held.aged(residual.base)[: len(units)] + 1e-12
        closing = survivors * multipliers.first_step().of(Units(units))[:, 0]
        before, after = (residual.interval.grouped(its) for its in (survivors, closing))
        rates = geography.spread(after)[regions] / geography.spread(before)[regions]
        sheet = functools.partial(
            _rates, rates ** (1 / scope.lexis.step) - 1, residual.interval.bounds
        )
        tables.append(Fitted("migration_rates", regions, start, sheet, rates[0].size, group))
    return tables


def _levels(levels: dict[str, Level], regions: Ints) -> Sheet:
    columns = np.array(list(levels.values()))[:, :, regions].transpose(1, 2, 0)[:, :, None]
    return Sheet(crossed(measure=list(levels)), dict(zip(Level._fields, columns, strict=True)))


def _rates(rates: Floats, bounds: Ints) -> Sheet:
    return Sheet(cell_keys(bounds), {"rate": rates[:, None]})

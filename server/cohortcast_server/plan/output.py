"""Which tables are sent back, for which ages and years."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_proto import results
from cohortcast_proto.errors import InputError, listed, quoted, suggestion
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.inputs.settings import Settings

_ON_REQUEST = ("draws", "life_tables", "births", "deaths", "hiv_stages")
_NEEDS = {
    "intervals": "[uncertainty]",
    "draws": "[uncertainty]",
    "differences": "uncertainty.baseline",
    "probabilities": "uncertainty.thresholds or uncertainty.peak",
    "urban_rural": "[urban]",
    "pupils": "[education]",
    "derived": "[hiv], [urban] or a sector",
    "hiv_stages": 'hiv.model = "stages"',
    "base": "a repair under [base]",
    "regions": "regions.tree",
    "child_mortality": "birth and death rates",
    "calibration": "fertility.births or mortality.deaths",
    "migration_rates": "base.earlier, with birth and death rates",
    "forecasts": 'a rate that is "forecast"',
    **dict.fromkeys(("group_totals", "group_population"), "[groups]"),
    "group_intervals": "[groups] and [uncertainty]",
    "transitions": "groups.transitions",
    "gross_migration": "migration.arrivals or migration.departures",
}
_WIDTHS = {"five-year": 5, "single": 1}


@dataclass(frozen=True, eq=False)
class Output:
    tables: tuple[str, ...]
    bounds: Ints
    years: Ints  # positions among the projection's years
    whole_persons: bool


def read_output(settings: Settings, lexis: LexisGrid, possible: set[str]) -> Output:
    """`possible` are the tables that the projection can make."""
    usual = [name for name in results.TABLES if name in possible and name not in _ON_REQUEST]
    tables = tuple(dict.fromkeys(settings.value("output.tables", usual)))
    for name in tables:
        if name not in results.TABLES:
            raise InputError(
                f"output.tables has {quoted(name)}. {suggestion(name, results.TABLES)}"
            )
        if name not in possible:
            rates = "birth and death rates" if name in _ON_REQUEST else f"[{name}]"
            needs = "people by age" if name == "population" else _NEEDS.get(name, rates)
            raise InputError(f'output.tables has "{name}", which needs {needs}.')
    every_year = lexis.span[: lexis.reported]
    years = sorted({*settings.value("output.years", every_year)})
    if strangers := [year for year in years if year not in every_year]:
        raise InputError(
            f"output.years has {listed(strangers)}; the projection has the years from"
            f" {lexis.start} to {every_year[-1]}, in steps of {lexis.step}."
        )
    positions = np.array([every_year.index(year) for year in years])
    whole_persons = settings.value("output.whole_persons", False)
    return Output(tables, _bounds(settings, lexis), positions, whole_persons)


def _bounds(settings: Settings, lexis: LexisGrid) -> Ints:
    given = settings.value("output.ages.lower_bounds")
    if given is None:
        width = _WIDTHS[settings.choice("output.ages.name", tuple(_WIDTHS))]
        if width < lexis.step:
            raise InputError('output.ages = "single" needs step = 1.')
        return np.arange(0, lexis.open_age + 1, width)
    bounds = np.array(given)
    in_order = bounds[0] == 0 and (np.diff(bounds) > 0).all()
    if "output.ages.name" in settings or not (in_order and np.isin(bounds, lexis.ages).all()):
        raise InputError(
            f"output.ages must be a name, or lower bounds that start at 0, rise, are multiples of"
            f" step and do not pass open_age ({lexis.open_age}), such as [0, 15, 65]."
        )
    return bounds

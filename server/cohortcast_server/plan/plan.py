"""From checked inputs to a plan: everything that computing needs, and nothing left to refuse."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.projection.central import advance, start_paths
from cohortcast_proto.errors import InputError
from cohortcast_server.base.preparation import Base, moved_to_start, prepare_base, read_census
from cohortcast_server.base.repair import Census
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.components.forecasts import refuse_unused_histories
from cohortcast_server.components.history import with_histories
from cohortcast_server.components.mortality import read_mortality
from cohortcast_server.domain.geography import Geography, read_geography
from cohortcast_server.domain.lexis import LexisGrid, read_lexis_grid
from cohortcast_server.domain.regional import NO_SHIFTS, Scope, Units
from cohortcast_server.domain.variants import MEDIUM, read_grid, variant_named
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.reading import Inputs, add_scenario, main_of
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.plan import backtest, sizing
from cohortcast_server.plan.output import Output, read_output
from cohortcast_server.plan.scenario import (
    Scenario,
    has_rates,
    knows_sex,
    projected,
    read_assumptions,
    read_scenario,
)
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.runtime.runners import checkpoint
from cohortcast_server.uncertainty.draws import Uncertainty, read_uncertainty

_WITH_RATES = {"life_tables", "births", "deaths", "child_mortality"}
_UNITS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Plan:
    lexis: LexisGrid
    geography: Geography
    census: Census | None  # the base as it was given
    base: Base
    knows_sex: bool
    runs: list[Scenario]
    uncertainty: Uncertainty | None
    output: Output
    truth: backtest.Truth | None
    own_bytes: int


def make_plan(inputs: Inputs, limits: Limits, findings: Findings) -> Plan:
    """What all scenarios share is read from the first."""
    scenarios = {name: backtest.as_projection(given) for name, given in inputs.scenarios.items()}
    first = next(iter(scenarios.values()))
    people = _people(first)
    lexis = read_lexis_grid(first, people, limits, findings)
    limits.require(
        "regions", max(len(people.values), 0 if inputs.tree is None else len(inputs.tree))
    )
    geography = read_geography(first, inputs.tree, people, findings)
    limits.require("regions", len(geography.tree))
    own_bytes = sizing.planning_bytes(lexis, geography, list(scenarios.values()))
    limits.require("memory_bytes", own_bytes)

    def scope(settings: Settings) -> Scope:
        return Scope(settings, lexis, geography, findings, geography.units)

    refuse_unused_histories(scenarios.values())
    scenarios = {
        name: with_histories(projected(scope(given)), limits) for name, given in scenarios.items()
    }
    first = next(iter(scenarios.values()))
    wanted = [([name], NO_SHIFTS, MEDIUM, settings) for name, settings in scenarios.items()]
    for name in first.value("variants", ()):
        wanted.append(([name], NO_SHIFTS, variant_named(name), main_of(scenarios)))
    if "grid" in first:
        wanted.append((*read_grid(first, limits), MEDIUM, main_of(scenarios)))
    names: dict[str, None] = {}
    for name in (name for its_names, *_ in wanted for name in its_names):
        add_scenario(names, name, None)
    limits.require("scenarios", len(names))

    drawn = [
        grid for _, grids in inputs.tables for grid in grids.values() if grid.draws is not None
    ]
    uncertainty = read_uncertainty(first, drawn, list(names), limits, findings)
    census, base = _base(scope(first), people)
    runs = []
    for its_names, shifts, variant, settings in wanted:
        checkpoint()
        seed = uncertainty.seed if uncertainty else None
        runs.append(read_scenario(scope(settings), base, its_names, shifts, variant, seed))
    truth = backtest.read_truth(scope(first))
    possible = _possible_tables(lexis, runs, base, uncertainty)
    possible |= {"regions"} if geography.tree.level.any() else set()
    output = read_output(first, lexis, possible | ({"backtest"} if truth else set()))
    return Plan(
        lexis,
        geography,
        census,
        base,
        knows_sex(first),
        runs,
        uncertainty,
        output,
        truth,
        own_bytes,
    )


def _people(settings: Settings) -> Grid:
    """The table that says which regions and ages there are."""
    base, totals = settings.grid("base.population"), settings.grid("shares.totals")
    if totals and "base" in settings:
        raise InputError("shares.totals takes the place of a projection. Remove it, or [base].")
    if totals and totals.ages is None and (seed := settings.grid("shares.seed")):
        return Grid(totals.setting, totals.values, totals.regions, ages=seed.ages)
    if people := base or totals:
        return people
    raise InputError("base.population is missing. Give a table of people by sex and age.")


def _base(scope: Scope, people: Grid) -> tuple[Census | None, Base]:
    settings = scope.settings
    if "shares.totals" in settings:
        return None, Base(np.zeros((len(scope.geography.tree), 2, 1)))
    census, mortality = read_census(scope, people), None
    with scope.findings.collecting():
        mortality = read_mortality(scope, MEDIUM) if has_rates(settings) else None
    base = prepare_base(scope, census, mortality)
    step = functools.partial(_first_step, scope) if has_rates(settings) else None
    return census, moved_to_start(scope, base, step)


def _first_step(scope: Scope, base: Base) -> Floats:
    """The units' ageing people (unit, sex, age) one step after `base`."""
    assumptions, units = read_assumptions(projected(scope), base, MEDIUM, NO_SHIFTS), []
    for regions in np.array_split(scope.needed, -(-len(scope.needed) // _UNITS_AT_ONCE)):
        checkpoint()
        paths = start_paths(base.ageing[regions], 2)
        advance(assumptions.method(), assumptions.rates(Units(regions)), paths, range(1))
        units.append(paths.people[:, 1])
    return np.concatenate(units)


def _possible_tables(
    lexis: LexisGrid, runs: list[Scenario], base: Base, uncertainty: Uncertainty | None
) -> set[str]:
    tables = {"totals", "indicators"}
    for run in runs:
        tables |= {fitted.table for fitted in run.fitted}
        for section in filter(None, [*run.sections, run.hiv]):
            tables |= {"derived", *section.outputs().tables}
    applies = {
        "population": lexis.open_age > 0,
        "base": base.before is not None,
        **dict.fromkeys(_WITH_RATES, any(isinstance(run.source, Assumptions) for run in runs)),
        **dict.fromkeys(("intervals", "draws"), uncertainty is not None),
        "differences": uncertainty and uncertainty.baseline is not None,
        "probabilities": uncertainty and (uncertainty.thresholds or uncertainty.peak),
    }
    return tables | {name for name, it_does in applies.items() if it_does}

"""From checked inputs to a plan: everything that computing needs, and nothing left to refuse."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_proto.errors import InputError
from cohortcast_server.base.groups import prepare_groups
from cohortcast_server.base.preparation import Base, moved_to_start, prepare_base, read_census
from cohortcast_server.base.repair import Census
from cohortcast_server.calibration.fit import Fit
from cohortcast_server.components.forecasts import refuse_unused_histories
from cohortcast_server.components.history import with_histories
from cohortcast_server.components.mortality import read_mortality
from cohortcast_server.domain.geography import Geography, read_geography
from cohortcast_server.domain.groups import group_names, scopes_by_group
from cohortcast_server.domain.lexis import LexisGrid, read_lexis_grid
from cohortcast_server.domain.regional import NO_SHIFTS, Scope, Units
from cohortcast_server.domain.variants import MEDIUM, read_grid, variant_named
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.reading import Inputs, add_scenario, main_of
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.plan import backtest, sizing
from cohortcast_server.plan.output import Output, read_output
from cohortcast_server.plan.scenario import Scenario, Variation, knows_sex, read_scenarios
from cohortcast_server.plan.sources import fit_once, has_rates, projected, read_model
from cohortcast_server.projection.central import central_path
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.uncertainty.draws import Uncertainty, read_uncertainty

_WITH_RATES = {"life_tables", "births", "deaths", "child_mortality"}


@dataclass(frozen=True, eq=False)
class Plan:
    lexis: LexisGrid
    geography: Geography
    census: Census | None  # the base as it was given
    base: Base
    knows_sex: bool
    groups: tuple[str, ...]
    scenarios: list[Scenario]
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
    groups = group_names(first)
    limits.require("regions", len(geography.tree) * max(len(groups), 1))
    own_bytes = sizing.planning_bytes(lexis, geography, list(scenarios.values()))
    limits.require("memory_bytes", own_bytes)

    def scope(settings: Settings) -> Scope:
        return Scope(settings, lexis, geography, findings, geography.units)

    refuse_unused_histories(scenarios.values())
    scenarios = {
        name: with_histories(projected(scope(given)), limits) for name, given in scenarios.items()
    }
    first = next(iter(scenarios.values()))
    wanted = [Variation(scope(settings), [name]) for name, settings in scenarios.items()]
    for name in first.value("variants", ()):
        wanted.append(Variation(scope(main_of(scenarios)), [name], variant=variant_named(name)))
    if "grid" in first:
        wanted.append(Variation(scope(main_of(scenarios)), *read_grid(first, limits)))
    names: dict[str, None] = {}
    for name in (name for variation in wanted for name in variation.names):
        add_scenario(names, name, None)
    limits.require("scenarios", len(names))

    drawn = [
        grid for _, grids in inputs.tables for grid in grids.values() if grid.draws is not None
    ]
    uncertainty = read_uncertainty(first, drawn, list(names), limits, findings)
    census, counted = _base(scope(first), people)
    fits = fit_once([variation.scope for variation in wanted], counted)
    step = functools.partial(_first_step, scope(first), fits) if has_rates(first) else None
    base = moved_to_start(scope(first), counted, step)
    ready = read_scenarios(wanted, base, fits, uncertainty.seed if uncertainty else None)
    truth = backtest.read_truth(scope(first), base)
    possible = _possible_tables(lexis, ready, base, uncertainty)
    possible |= {"regions"} if geography.tree.level.any() else set()
    output = read_output(first, lexis, possible | ({"backtest"} if truth else set()))
    return Plan(
        lexis=lexis,
        geography=geography,
        census=census,
        base=base,
        knows_sex=knows_sex(first),
        groups=groups,
        scenarios=ready,
        uncertainty=uncertainty,
        output=output,
        truth=truth,
        own_bytes=own_bytes,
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
        return None, Base(np.zeros((len(scope.geography.tree), 2, len(scope.lexis.ages))))
    census, scopes, mortalities = read_census(scope, people), scopes_by_group(scope), []
    with scope.findings.collecting():
        mortalities = [read_mortality(its, MEDIUM) for its in scopes if has_rates(settings)]
    if "groups" in settings:
        return census, prepare_groups(scope, scopes, mortalities)
    return census, prepare_base(scope, census, next(iter(mortalities), None))


def _first_step(scope: Scope, fits: list[Fit], base: Base) -> Floats:
    """The units' ageing people (unit, group, sex, age) one step after `base`, uncontrolled."""
    lexis = dataclasses.replace(scope.lexis, end=scope.lexis.start + scope.lexis.step)
    # What it remarks is remarked of the projection itself.
    short = dataclasses.replace(scope, lexis=lexis, findings=Findings())
    model = read_model(short, base, fits, MEDIUM, NO_SHIFTS)
    with np.errstate(all="ignore"):
        return central_path(model, Units(model.units)).people[:, 1]


def _possible_tables(
    lexis: LexisGrid, scenarios: list[Scenario], base: Base, uncertainty: Uncertainty | None
) -> set[str]:
    tables = {"totals", "indicators"}
    for scenario in scenarios:
        tables |= {fitted.table for fitted in scenario.fitted}
        for outputs in scenario.outputs():
            tables |= {"derived", *outputs.tables}
    components = [its.model.components for its in scenarios if its.model.components]
    applies = {
        "population": lexis.open_age > 0,
        "base": base.before is not None,
        **dict.fromkeys(_WITH_RATES, components),
        **dict.fromkeys(("intervals", "draws"), uncertainty),
        "differences": uncertainty and uncertainty.baseline is not None,
        "probabilities": uncertainty and (uncertainty.thresholds or uncertainty.peak),
        **dict.fromkeys(("group_totals", "group_population"), base.groups),
        "group_intervals": base.groups and uncertainty,
        "transitions": any(its.changes.rates for its in components),
        "gross_migration": any(its.is_gross for its in scenarios),
    }
    return tables | {name for name, it_does in applies.items() if it_does}

"""What is wanted of one scenario: its tables and measures, and so what its accounts must hold."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import SEXES, Ints
from cohortcast_kernel.projection.summaries import Wanted
from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_proto.results import FLOWS
from cohortcast_server.measures import tables
from cohortcast_server.measures.accounts import Accounts, Layout, Probe, RequiredCounts
from cohortcast_server.measures.formulas import INDICATORS, TOTALS, Formula
from cohortcast_server.measures.outputs import PerPerson
from cohortcast_server.measures.rows import NO_KEY, Labels
from cohortcast_server.plan.plan import Plan
from cohortcast_server.plan.scenario import Scenario
from cohortcast_server.runtime.caching import cached

AGE_SEX = "age-sex"
BY_GROUP = "population of each group"
OF_DRAWS = ("intervals", "group_intervals", "differences", "probabilities", "draws", "backtest")
_BUILT_IN: dict[str, Formula] = {**TOTALS, **INDICATORS, AGE_SEX: lambda accounts: accounts.cells()}
_OF_FERTILITY = {"tfr", "mean_age", "female_share"}


@dataclass(frozen=True, eq=False)
class Keeping:
    """What the accounts of the central path, or of the draws, hold."""

    required: RequiredCounts
    layout: Layout


@dataclass(frozen=True, eq=False)
class OutputPlan:
    tables: Mapping[str, tables.Table]
    per_person: Sequence[Mapping[str, PerPerson]]  # one for all groups, or one for each
    central: Keeping
    rows_a_year: Mapping[str, int]  # of each of `tables`, for one region
    measures: Mapping[str, Formula] = dataclasses.field(default_factory=dict)  # of the draws
    reported: tuple[str, ...] = ()  # those of them that have intervals
    draws: Keeping | None = None
    summaries: Wanted | None = None

    def series(self, *measures: str) -> int:
        """One for a total, and one for each cell or group."""
        layout = self.central.layout
        sizes = {AGE_SEX: 2 * len(layout.output_bounds), BY_GROUP: len(layout.groups)}
        return sum(sizes.get(name, 1) for name in measures)

    @cached
    def keys(self) -> dict[str, Labels | Ints]:
        """Measure, sex and age of each series that is reported."""
        bounds, sizes = self.central.layout.output_bounds, list(map(self.series, self.reported))
        measure = np.arange(len(sizes)).repeat(sizes)
        sex, age = np.full((2, len(measure)), NO_KEY)
        if AGE_SEX in self.reported:
            at = measure == self.reported.index(AGE_SEX)
            sex[at], age[at] = np.arange(2).repeat(len(bounds)), np.tile(bounds, 2)
        return {"measure": Labels(self.reported, measure), "sex": Labels(SEXES, sex), "age": age}


def derived_measures(scenario: Scenario) -> dict[str, Formula]:
    found: dict[str, Formula] = {}
    for outputs in scenario.outputs():
        for name, formula in outputs.measures.items():
            if name in found or name in _BUILT_IN:
                raise InputError(f"rates.{name} has the name of one of our measures. Rename it.")
            found[name] = formula
    return found


def require_known_measures(plan: Plan) -> None:
    known = [*_BUILT_IN, *(name for its in plan.scenarios for name in derived_measures(its))]
    if plan.uncertainty:
        thresholds = [measure for measure, _ in plan.uncertainty.thresholds]
        for name in (*plan.uncertainty.measures, *thresholds):
            if name not in known:
                raise InputError(
                    f"[uncertainty] has the measure {quoted(name)}. {suggestion(name, known)}"
                )
        if AGE_SEX in thresholds:
            raise InputError(f'uncertainty.thresholds are for totals, not for "{AGE_SEX}".')


def output_plan_of(plan: Plan, scenario: Scenario) -> OutputPlan:
    derived, output, lexis = derived_measures(scenario), plan.output, plan.lexis
    available = _tables(plan, scenario, derived)
    chosen = {name: available[name] for name in output.tables if name in available}
    older_by = 0.0 if lexis.convention == "age-reached" else lexis.step / 2
    layout = Layout(lexis.step, lexis.ages, output.bounds, plan.knows_sex, plan.groups, older_by)
    probe = Probe(layout)
    with np.errstate(all="ignore"):
        rows_a_year = {name: table(probe).rows for name, table in chosen.items()}
    if output.whole_persons:
        probe.read(TOTALS.values()).cells.add("population")
    # The draws' base year is told from the central path, which is exact.
    measures = _measures(plan, derived)
    central = probe.read(measures.values())
    central.every_age = central.median_age or plan.truth is not None
    per_person = [
        {name: count for sector in sectors for name, count in sector.outputs().counts.items()}
        for sectors in scenario.sectors
    ]
    outputs = OutputPlan(chosen, per_person, _keeping(central, layout), rows_a_year)
    if not (measures and plan.uncertainty):
        return outputs

    required, has_rates = Probe(layout).read(measures.values()), bool(scenario.model.components)
    required.every_age = required.median_age and (plan.geography.has_regions_below or not has_rates)
    wanted = Wanted(
        fertility=bool(required.vitals & {"tfr", "mean_age", "nrr"}),
        causes=bool(required.vitals - _OF_FERTILITY)
        + bool(scenario.model.hiv and "e0_without_aids" in required.vitals),
        median_age=required.median_age and not required.every_age,
    )
    return dataclasses.replace(
        outputs,
        measures=measures,
        reported=plan.uncertainty.measures,
        draws=_keeping(required, layout),
        summaries=wanted if has_rates and any(wanted) else None,
    )


def _tables(plan: Plan, scenario: Scenario, derived: dict[str, Formula]) -> dict[str, tables.Table]:
    components = scenario.model.components
    by_ratios = bool(components and components.groups[0].mortality.is_by_ratios)
    available: dict[str, tables.Table] = {
        **tables.TABLES,
        "life_tables": functools.partial(tables.life_tables, plan.lexis.ages, by_ratios),
        **{name: table for its in scenario.outputs() for name, table in its.tables.items()},
    }
    if derived:
        available["derived"] = functools.partial(tables.derived, derived)
    if components and components.changes.rates:
        available["transitions"] = functools.partial(tables.transitions, components.changes.pairs)
    return available


def _measures(plan: Plan, derived: dict[str, Formula]) -> dict[str, Formula]:
    uncertainty, known = plan.uncertainty, _BUILT_IN | derived
    if uncertainty is None or not set(OF_DRAWS) & set(plan.output.tables):
        return {}
    names = [*uncertainty.measures, *(measure for measure, _ in uncertainty.thresholds)]
    names += ["population"] if uncertainty.peak or plan.truth else []
    measures = {name: known.get(name, Accounts.unknown) for name in names}
    if "group_intervals" in plan.output.tables:
        measures[BY_GROUP] = lambda accounts: accounts.by_group("population")
    return measures


def _keeping(required: RequiredCounts, every_age: Layout) -> Keeping:
    if required.every_age:
        return Keeping(required, every_age)
    limits = set(required.age_limits)
    if "population" in required.cells:
        limits |= set(every_age.output_bounds.tolist())
    bounds = np.array(sorted(limits & set(every_age.bounds.tolist())), np.int64)
    return Keeping(required, dataclasses.replace(every_age, bounds=bounds))


def reads_flows(required: RequiredCounts) -> bool:
    return bool(required.totals & set(FLOWS))

"""What is wanted of one run: its tables and measures, and so what its ledgers must hold."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import SEXES
from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.measures import tables
from cohortcast_server.measures.accounts import Accounts, Layout, Probe, RequiredCounts
from cohortcast_server.measures.formulas import INDICATORS, TOTALS, Formula
from cohortcast_server.measures.outputs import PerPerson
from cohortcast_server.measures.rows import NO_KEY, Labels
from cohortcast_server.plan.plan import Plan
from cohortcast_server.plan.scenario import Scenario
from cohortcast_server.runtime.caching import cached

AGE_SEX = "age-sex"
OF_DRAWS = ("intervals", "differences", "probabilities", "draws", "backtest")
_BUILT_IN: dict[str, Formula] = {**TOTALS, **INDICATORS, AGE_SEX: lambda accounts: accounts.cells()}


@dataclass(frozen=True, eq=False)
class Keeping:
    """What the ledgers of the central path, or of the draws, hold."""

    needs: RequiredCounts
    layout: Layout


@dataclass(frozen=True, eq=False)
class OutputPlan:
    tables: Mapping[str, tables.Table]
    per_person: Mapping[str, PerPerson]
    central: Keeping
    rows_a_year: Mapping[str, int]  # of each of `tables`, for one region
    measures: Mapping[str, Formula]  # of the draws; those reported come first
    reported: int  # series: one for a total, and one for each group of "age-sex"
    draws: Keeping | None

    @cached
    def series(self) -> dict[str, slice]:
        """Where each measure lies among a region's series of draws."""
        sizes = [self._cells if name == AGE_SEX else 1 for name in self.measures]
        ends = np.cumsum(sizes).tolist()
        return {
            name: slice(e - n, e) for name, n, e in zip(self.measures, sizes, ends, strict=True)
        }

    @property
    def _cells(self) -> int:
        return 2 * len(self.central.layout.output_bounds)

    @cached
    def keys(self) -> dict[str, Labels | np.ndarray]:
        """Measure, sex and age of each series that is reported."""
        bounds = self.central.layout.output_bounds
        measure, sex, age = np.full((3, max(at.stop for at in self.series.values())), NO_KEY)
        for index, (name, at) in enumerate(self.series.items()):
            measure[at] = index
            if name == AGE_SEX:
                sex[at], age[at] = np.arange(2).repeat(len(bounds)), np.tile(bounds, 2)
        shown = slice(self.reported)
        names = list(self.measures)
        return {
            "measure": Labels(names, measure[shown]),
            "sex": Labels(SEXES, sex[shown]),
            "age": age[shown],
        }


def derived_measures(run: Scenario) -> dict[str, Formula]:
    found: dict[str, Formula] = {}
    for section in filter(None, [run.hiv, *run.sections]):
        for name, formula in section.outputs().measures.items():
            if name in found or name in _BUILT_IN:
                raise InputError(f"rates.{name} has the name of one of our measures. Rename it.")
            found[name] = formula
    return found


def require_known_measures(plan: Plan) -> None:
    if plan.uncertainty:
        known = [*_BUILT_IN, *(name for run in plan.runs for name in derived_measures(run))]
        thresholds = [measure for measure, _ in plan.uncertainty.thresholds]
        for name in (*plan.uncertainty.measures, *thresholds):
            if name not in known:
                raise InputError(
                    f"[uncertainty] has the measure {quoted(name)}. {suggestion(name, known)}"
                )
        if AGE_SEX in thresholds:
            raise InputError(f'uncertainty.thresholds are for totals, not for "{AGE_SEX}".')


def output_plan_of(plan: Plan, run: Scenario) -> OutputPlan:
    offered = [section.outputs() for section in filter(None, [run.hiv, *run.sections])]
    derived, output, lexis = derived_measures(run), plan.output, plan.lexis
    from_survival = isinstance(run.source, Assumptions) and run.source.mortality.kind == "survival"
    available: dict[str, tables.Table] = {
        **tables.TABLES,
        "life_tables": functools.partial(tables.life_tables, lexis.ages, from_survival),
        **({"derived": functools.partial(tables.derived, derived)} if derived else {}),
        **{name: table for outputs in offered for name, table in outputs.tables.items()},
    }
    chosen = {name: available[name] for name in output.tables if name in available}
    probe = Probe(lexis.ages, output.bounds, lexis.step)
    with np.errstate(all="ignore"):
        rows_a_year = {name: table(probe).rows for name, table in chosen.items()}
    if output.whole_persons:
        probe.read(TOTALS.values())
        probe.needs.cells.add("population")
    probe.needs.every_age |= plan.truth is not None
    central = _keeping(plan, probe.needs)
    per_person = {name: count for outputs in offered for name, count in outputs.counts.items()}
    uncertainty = plan.uncertainty
    if uncertainty is None or not set(OF_DRAWS) & set(output.tables):
        return OutputPlan(chosen, per_person, central, rows_a_year, {}, 0, None)

    names = [*uncertainty.measures, *(measure for measure, _ in uncertainty.thresholds)]
    names += ["population"] if uncertainty.peak or plan.truth else []
    known = _BUILT_IN | derived
    measures = {name: known.get(name, Accounts.unknown) for name in names}
    needs = Probe(lexis.ages, output.bounds, lexis.step).read(measures.values())
    reported = sum(
        2 * len(output.bounds) if name == AGE_SEX else 1 for name in uncertainty.measures
    )
    return OutputPlan(
        chosen, per_person, central, rows_a_year, measures, reported, _keeping(plan, needs)
    )


def _keeping(plan: Plan, needs: RequiredCounts) -> Keeping:
    lexis, limits = plan.lexis, set(needs.age_limits)
    if "population" in needs.cells:
        limits |= set(plan.output.bounds.tolist())
    kept = [age for age in sorted(limits) if age <= lexis.open_age and not age % lexis.step]
    bounds = lexis.ages if needs.every_age else np.array(kept, np.int64)
    return Keeping(needs, Layout(lexis.step, bounds, plan.output.bounds, plan.knows_sex))

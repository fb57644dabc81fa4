"""How a request was understood, told back to whoever sent it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cohortcast_kernel.ages import SPLITS
from cohortcast_kernel.mortality import INFANT_RULES
from cohortcast_kernel.projection.terms import CONVENTIONS
from cohortcast_proto import results
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.base.quality import judge
from cohortcast_server.base.repair import SMOOTHERS
from cohortcast_server.calibration.fit import COUNTS, MULTIPLIERS
from cohortcast_server.components import fertility, history
from cohortcast_server.components.migration import RATES_OF
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.blocks import blocks_of, sizes_of
from cohortcast_server.domain.lexis import FORMAT
from cohortcast_server.domain.regional import Units
from cohortcast_server.domain.variants import VARIANTS
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.reading import Inputs
from cohortcast_server.inputs.rules import MODELS
from cohortcast_server.inputs.tables import KEYS
from cohortcast_server.measures.formulas import INDICATORS, TOTALS
from cohortcast_server.plan.plan import Plan
from cohortcast_server.results.output_plan import AGE_SEX
from cohortcast_server.subnational import shares
from cohortcast_server.subnational.ancestors import PARENTS
from cohortcast_server.subnational.controls import VARIANTS_KEEP

_OF_PEOPLE = ("base.population", "base.earlier", "base.held_out")


def model_names() -> dict[str, list[str]]:
    """The names that each setting accepts."""
    return {
        setting: list(its)
        for setting, its in {
            **MODELS,
            **{f"uncertainty.{name}.fit": fits for name, fits in history.FITS.items()},
            "convention": CONVENTIONS,
            "variants": tuple(VARIANTS),
            "base.split": SPLITS,
            "base.smooth": SMOOTHERS,
            "mortality.infant_rule": tuple(INFANT_RULES),
            "migration.residual": (MULTIPLIERS, COUNTS),
            "migration.rate_of": RATES_OF,
            "regions.control_variants": VARIANTS_KEEP,
            "regions.control_parents": PARENTS,
            "shares.method": shares.METHODS,
            "uncertainty.measures": (*TOTALS, *INDICATORS, AGE_SEX),
            "output.tables": results.TABLES,
        }.items()
    }


def with_defaults(given: pb.Projection, plan: Plan) -> pb.Projection:
    """The defaults that shape the result, filled in."""
    lexis, filled = plan.lexis, pb.Projection()
    filled.CopyFrom(given)
    filled.format, filled.step, filled.open_age = FORMAT, lexis.step, lexis.open_age
    filled.convention, filled.reference_day = lexis.convention, lexis.reference_day
    every = [its.model.components.groups[0] for its in plan.scenarios if its.model.components]
    if given.fertility.HasField("tfr"):
        _fill_pattern(filled.fertility, [its.fertility.shape for its in every])
    if given.HasField("fertility") and not given.fertility.HasField("sex_ratio_at_birth"):
        filled.fertility.sex_ratio_at_birth.number = fertility.DEFAULT_SEX_RATIO
    if given.mortality.HasField("e0"):
        _fill_pattern(filled.mortality, [its.mortality.pattern for its in every])
    if plan.truth is None:
        filled.output.tables[:] = plan.output.tables
    if uncertainty := plan.uncertainty:
        filled.uncertainty.draws, filled.uncertainty.seed = uncertainty.draws, uncertainty.seed
        filled.uncertainty.levels[:] = uncertainty.levels
        filled.uncertainty.measures[:] = uncertainty.measures
    return filled


def _fill_pattern(section: pb.Fertility | pb.Mortality, in_use: Sequence[object]) -> None:
    """A history or a mean age changes the default, so scenarios may not share one."""
    names = {pattern for pattern in in_use if isinstance(pattern, str)}
    if len(names) == 1 and not section.HasField("pattern"):
        section.pattern.model = names.pop()


def try_every_rate(scenarios: list[ScenarioBatch]) -> None:
    """A run makes life tables block by block, and only then meets an e0 that is out of reach."""
    for batch in scenarios:
        components, units = batch.model.components, batch.plan.geography.units
        for block in blocks_of(batch, sizes_of(batch).units_a_task):
            for positions, members, *_ in block:
                shifts = batch.shifts if members is None else batch.scenario.shifts[members]
                if components:
                    components.rates(Units(units[positions], shifts))
        if components and len(ancestors := batch.model.regions[len(units) :]):
            components.rates(Units(ancestors, batch.shifts))


def table_readings(inputs: Inputs, plan: Plan) -> Iterator[pb.TableReading]:
    for table, grids in inputs.tables:
        grid = next(iter(grids.values()))
        reading = pb.TableReading(
            setting=grid.setting,
            rows=len(table),
            keys=[*grid.part_keys, *(key for key in KEYS if key in table.schema.names)],
            value_column=grid.value_column,
            regions=len({*(grid.regions or ()), *(grid.destinations or ())}),
            years=() if grid.years is None else grid.years.tolist(),
            ages=() if grid.ages is None else grid.ages.tolist(),
        )
        if grid.setting in _OF_PEOPLE:
            reading.total = _people_in(grid, plan)
        yield reading


def _people_in(grid: Grid, plan: Plan) -> float:
    """At the start, or else in its last year. Rows of parents repeat those of their regions."""
    parents = {plan.geography.tree.codes[region] for region in plan.geography.above}
    years = [] if grid.years is None else grid.years.tolist()
    people = grid.values[:, years.index(plan.lexis.start) if plan.lexis.start in years else -1]
    people = people[[code not in parents for code in grid.regions or ("",)]]
    return float(people.sum(where=people >= 0))


def quality(plan: Plan) -> list[pb.QualityIndex]:
    return list(judge(plan.census)) if plan.census else []

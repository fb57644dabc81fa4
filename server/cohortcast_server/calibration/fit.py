"""The one fit to the past, which all scenarios share."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.calibration.residuals import Interval, anchoring, residual
from cohortcast_proto.errors import InputError
from cohortcast_server.base.preparation import Base
from cohortcast_server.calibration import events
from cohortcast_server.calibration.earlier import gaps_before, read_censuses
from cohortcast_server.calibration.migration import (
    Intercensal,
    Multipliers,
    Residual,
    fit_residual,
    residual_counts,
    warn_of_damped_losses,
)
from cohortcast_server.calibration.past import Past
from cohortcast_server.components.fertility import read_fertility
from cohortcast_server.components.mortality import read_mortality
from cohortcast_server.domain.regional import Scope
from cohortcast_server.domain.variants import MEDIUM
from cohortcast_server.hiv.assumptions import read_hiv
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.findings import Findings

MULTIPLIERS, COUNTS = "multipliers", "counts"
COUNTED = ("fertility.births", "mortality.deaths")
GIVEN_MIGRATION = ("migration.net", "migration.rate", "migration.arrivals", "migration.departures")


@dataclass(frozen=True, eq=False)
class Fit:
    """Its methods take a scenario's settings, which may choose how the residual goes on."""

    past: Past | None = None
    levels: dict[str, events.Level] = field(default_factory=dict)  # by what was counted
    between: Intercensal | None = None
    _multipliers: dict[float | None, Multipliers] = field(default_factory=dict)

    @property
    def fertility_factor(self) -> Floats | None:
        level = self.levels.get(events.BIRTHS) or self.levels.get(events.CHILDREN)
        return level.factor if level else None

    @property
    def mortality_factor(self) -> Floats | None:
        return self.levels[events.DEATHS].factor if events.DEATHS in self.levels else None

    def counts(self, settings: Settings) -> Grid | None:
        """Net migrants a year, if the residual is held as counts."""
        return self._counts if residual_kind(settings) == COUNTS else None

    def multipliers(self, settings: Settings) -> Multipliers | None:
        if residual_kind(settings) != MULTIPLIERS:
            return None
        kept = settings.value("migration.trend")
        if kept is not None and not 0 <= kept <= 1:
            raise InputError(
                f"migration.trend is {kept:g}; it is the part of past growth that goes on, and must"
                " lie in [0, 1]. If it is a percentage, divide by 100."
            )
        if kept not in self._multipliers:
            if kept is None:
                warn_of_damped_losses(self.residual)
            self._multipliers[kept] = self.residual.multipliers(kept)
        return self._multipliers[kept]

    @cached
    def residual(self) -> Residual:
        assert self.past
        assert self.between
        return fit_residual(self.past, self.between)

    @cached
    def _counts(self) -> Grid:
        assert self.past
        assert self.between
        return residual_counts(self.past, self.between)


def residual_kind(settings: Settings) -> str | None:
    """How migration is taken from base.earlier, if it is."""
    if "base.earlier" not in settings or any(name in settings for name in GIVEN_MIGRATION):
        return None
    return settings.choice("migration.residual", (MULTIPLIERS, COUNTS))


def fit_past(scope: Scope, base: Base) -> Fit:
    """`scope` has rates, and reaches the projected regions. `base` is as of its census."""
    settings, kind = scope.settings, residual_kind(scope.settings)
    if not kind and not any(name in settings for name in COUNTED):
        return Fit()
    past = read_past(scope, base)
    interval, censuses = _censuses(past, base, kind)
    levels = {}
    if deaths := settings.grid("mortality.deaths"):
        levels[events.DEATHS] = events.fit_deaths(past, deaths, interval, censuses)
        factor = levels[events.DEATHS].factor[scope.needed]
        past = dataclasses.replace(past, mortality_factor=factor)
    if len(censuses) > 1:
        return _between_censuses(past, interval, censuses, levels)
    if births := settings.grid("fertility.births"):
        years = range(scope.lexis.start - interval.years, scope.lexis.start, interval.step)
        expected = np.stack([past.vitals(year).births(censuses[0]) for year in years], axis=1)
        levels[events.BIRTHS] = events.fit_births(past, births, expected)
    return Fit(past, levels)


def read_past(scope: Scope, base: Base) -> Past:
    with scope.findings.collecting():
        fertility = read_fertility(scope, MEDIUM, 0.0)
    with scope.findings.collecting():
        mortality = read_mortality(scope, MEDIUM)
    scope.findings.stop_if_faulty()
    # By stages nobody is infected before the start.
    had_aids = "hiv" in scope.settings and scope.settings.value("hiv.model") != "stages"
    spared = _spared_by_aids(scope, base) if had_aids else None
    return Past(scope, fertility, mortality, spared)


def _spared_by_aids(scope: Scope, base: Base) -> Floats:
    """In a year of an interval between censuses, were the epidemic held as it is at the start."""
    start, given = scope.lexis.years[:1], scope.settings.given
    held = {
        name: dataclasses.replace(grid, values=grid.at(start), years=None, year_widths=None)
        for name, grid in given.items()
        if name.startswith("hiv.") and isinstance(grid, Grid)
    }
    earlier = scope.settings.grid("base.earlier")
    years = min(int(gaps_before(scope, earlier)[0]), scope.lexis.open_age) if earlier else 1
    # What is amiss with [hiv] is told when the projection reads it.
    then = dataclasses.replace(
        scope,
        settings=Settings({**given, **held}),
        lexis=dataclasses.replace(scope.lexis, end=scope.lexis.start + years),
        findings=Findings(),
    )
    return read_hiv(then).usual_survival(scope.needed, base.ageing[scope.needed])


def _censuses(past: Past, base: Base, kind: str | None) -> tuple[Interval, list[Floats]]:
    """The base and up to two censuses before it. Alone, the base stands for the last five years."""
    scope, lexis = past.scope, past.scope.lexis
    if (earlier := scope.settings.grid("base.earlier")) is None:
        return Interval(lexis.ages, lexis.step, 5 // lexis.step), [base.ageing[scope.needed]]
    gaps = gaps_before(scope, earlier).tolist()
    if gaps[0] % lexis.step or gaps[0] >= lexis.open_age:
        raise InputError(
            f"{earlier.setting} is {gaps[0]} years before start. With birth and death rates that"
            " must be a multiple of step, and less than open_age."
        )
    if kind == COUNTS:
        used, why = gaps[:1], "the latest gives residual counts"
    else:
        used = [gap for gap in gaps if gap in (gaps[0], 2 * gaps[0])]
        why = "the latest census counts, and one twice as far back"
    censuses = read_censuses(scope, base, used, why, past.mortality)
    return Interval(lexis.ages, lexis.step, gaps[0] // lexis.step), censuses


def _between_censuses(
    past: Past, interval: Interval, censuses: list[Floats], levels: dict[str, events.Level]
) -> Fit:
    """Fertility is fitted to the women between the censuses, and then gives their children."""
    scope, base = past.scope, censuses[0]
    runs = [past.carried(base, base, [past.last_step] * interval.span)]
    for back in range(1, len(censuses)):
        first = scope.lexis.start - back * interval.years
        years = range(first, first + interval.years, interval.step)
        runs.append(past.carried(censuses[back], censuses[back - 1], years))
    holding, latest = (
        residual(interval.grouped(base), interval.grouped(run.people)) for run in runs[:2]
    )
    anchored = anchoring(interval, latest, holding)
    births = [runs[0].by_age, *(run.expected_births(anchored) for run in runs[1:])]

    if counted := scope.settings.grid("fertility.births"):
        levels[events.BIRTHS] = events.fit_births(past, counted, np.hstack(births[:0:-1]))
    elif residual_kind(scope.settings) == MULTIPLIERS and interval.years >= 5:
        levels |= events.fit_children(past, base, runs[1].born_of(births[1]))
    if (factor := Fit(past, levels).fertility_factor) is not None:
        past = dataclasses.replace(past, fertility_factor=factor[scope.needed])
    survivors = [
        run.born_of(its * past.fertility_factor[:, None])
        for run, its in zip(runs, births, strict=True)
    ]
    return Fit(past, levels, Intercensal(interval, censuses, survivors, anchored))

"""The settings of hiv.model = "durations"."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.hiv import curves
from cohortcast_kernel.hiv.durations.epidemic import DurationEpidemic
from cohortcast_kernel.hiv.durations.state import DurationAssumptions
from cohortcast_kernel.hiv.terms import Assumptions
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope, Units, both_sexes
from cohortcast_server.inputs.grid import Grid

_DEFAULTS = {"prevalence": 0.0, "art_coverage": 0.0, "art_survival": 0.8}
_OF_STAGES = (
    *("initial_cd4", "cd4_progression", "cd4_mortality", "on_art", "art_threshold"),
    *("art_dropout", "art_mortality", "art_mortality_trend", "art_sickest_first"),
)
_YEARS_BEFORE = 15


@dataclass(frozen=True)
class Durations:
    """The infected by years since infection, driven by prevalence or by incidence."""

    lexis: LexisGrid
    given: dict[str, Regional]
    patterns_of_incidence: bool
    progression: Floats
    years_before: int
    # In the order of Epidemic.misses.
    warnings = (
        "hiv.prevalence falls faster than deaths allow, from {year} on, in {regions}. It stays"
        " above the input there, with no new infections.",
    )

    @property
    def states(self) -> int:
        """About how many numbers are kept for each cell."""
        return len(self.progression[0])

    def epidemic(self, shared: Assumptions, regions: Ints, base: Floats) -> DurationEpidemic:
        """In `regions`, whose people at the start are `base` (region, sex, age)."""
        yearly = {
            name: given.by_step(Units(regions), self.lexis)[:, :, 0, 0]
            for name, given in self.given.items()
        }
        assumptions = DurationAssumptions(
            **vars(shared),
            **yearly,
            patterns_of_incidence=self.patterns_of_incidence,
            progression=self.progression,
            years_before=self.years_before,
        )
        return DurationEpidemic(assumptions, base, len(self.lexis.steps))


def read_durations(scope: Scope) -> Durations:
    """Check the model's own settings, and refuse those of the other."""
    settings, lexis = scope.settings, scope.lexis
    given = {name: scope.setting(f"hiv.{name}", default) for name, default in _DEFAULTS.items()}
    strangers = [f"hiv.{name}" for name in _OF_STAGES if f"hiv.{name}" in settings]
    strangers += ["hiv.art_coverage by sex"] * given["art_coverage"].grid.by_sex
    if strangers:
        raise InputError(
            f'Only hiv.model = "stages" uses {" and ".join(strangers)}, and the model is'
            ' "durations". Set hiv.model, or remove what it cannot use.'
        )
    if "hiv.prevalence" not in settings and "hiv.incidence" not in settings:
        raise InputError("[hiv] needs prevalence or incidence, as a share of those aged 15-49.")
    if "hiv.incidence" in settings and np.ptp(given["prevalence"].grid.at(lexis.years), 1).any():
        scope.findings.warn(
            "With hiv.incidence, hiv.prevalence gives the start's only: its later years are not"
            " used. To follow them, remove hiv.incidence."
        )
    first_year = settings.value("hiv.first_year", lexis.start - _YEARS_BEFORE)
    if not 0 <= lexis.start - first_year <= 200:
        raise InputError(
            f"hiv.first_year is {first_year}; it must be start or up to 200 years before."
        )
    table = settings.grid("hiv.progression")
    return Durations(
        lexis,
        given,
        settings.choice("hiv.patterns_of", ("prevalence", "incidence")) == "incidence",
        progression_curve(table)
        if table
        else curves.adult_progression(settings.value("hiv.progression", "slow")),
        lexis.start - first_year,
    )


def progression_curve(grid: Grid) -> Floats:
    """(sex, duration): 1 at the start, linear between the durations given, and 0 after them."""
    durations, free = grid.bounds, both_sexes(grid.values[0, 0])
    if durations[0]:
        durations, free = np.append(0, durations), np.pad(free, ((0, 0), (1, 0)), constant_values=1)
    if (free[:, 0] != 1).any() or (np.diff(free) > 0).any():
        raise InputError(
            f"{grid.setting} is the share still free of AIDS, so it must start at 1 and never rise."
        )
    return np.stack([np.interp(np.arange(durations[-1] + 1), durations, sex) for sex in free])

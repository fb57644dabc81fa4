"""The settings of hiv.model = "stages"."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.arrays import SEXES, Floats, Ints
from cohortcast_kernel.batches import first_index
from cohortcast_kernel.hiv import curves
from cohortcast_kernel.hiv.stages.epidemic import ADULT_STATES, StageEpidemic
from cohortcast_kernel.hiv.stages.state import (
    CD4,
    MONTHS,
    NEXT_DURATION,
    SUB_STEP,
    StageAssumptions,
)
from cohortcast_kernel.hiv.terms import FIRST_ADULT_AGE, Assumptions
from cohortcast_proto.errors import InputError, quoted
from cohortcast_proto.settings import kind_of
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope, Units
from cohortcast_server.hiv.treatment import Treatment, read_treatment
from cohortcast_server.inputs.grid import Grid, place

_LABELS = {"months": MONTHS, "cd4": CD4}
_UNTREATED = ("initial_cd4", "cd4_progression", "cd4_mortality")
# The stages that a table may leave out, which then have zero.
_OPTIONAL = {"hiv.initial_cd4": CD4, "hiv.cd4_progression": CD4[-1:]}
_NOBODY_AT_START = "nobody is infected at start: start before the epidemic, and give hiv.incidence"
_OF_DURATIONS = {
    "prevalence": _NOBODY_AT_START,
    "first_year": _NOBODY_AT_START,
    "progression": "hiv.cd4_progression and hiv.cd4_mortality take its place",
    "art_survival": "hiv.art_mortality takes its place",
}
_SICKEST_FIRST = 0.2
_ROUNDING = 0.002  # of seven shares
_UNDER_WAY = 0.001  # an incidence that no epidemic has in its first year


@dataclass(frozen=True)
class Stages:
    """Infected adults by CD4 stage and time on ART, driven by incidence."""

    lexis: LexisGrid
    # One for each stage, for each time on ART, or for each of both.
    parts: dict[str, list[Regional]]
    threshold: Regional
    dropout: Regional
    sickest_first: float
    treatment: Treatment
    patterns_of_incidence = True
    states = 3 * ADULT_STATES  # the numbers kept for each cell, with its own rates
    # In the order of Epidemic.misses.
    warnings = (
        "hiv.on_art asks for more people on ART than are eligible, first by {year}, in {regions}."
        " It is capped at the eligible there; see hiv.art_threshold and hiv.incidence.",
        "over 10% more people are on ART than hiv.on_art or hiv.art_coverage asks for, first by"
        " {year}, in {regions}. Nobody is taken off ART to meet a target; see hiv.art_dropout.",
    )

    def epidemic(self, shared: Assumptions, regions: Ints, base: Floats) -> StageEpidemic:
        """In `regions`, whose people at the start are `base` (region, sex, age)."""
        initial, on_art = self.by_age("initial_cd4", regions), self.by_age("art_mortality", regions)
        assumptions = StageAssumptions(
            **vars(shared),
            initial_cd4=initial / initial.sum(axis=2, keepdims=True),
            cd4_progression=self.by_age("cd4_progression", regions),
            cd4_mortality=self.by_age("cd4_mortality", regions),
            art_mortality=on_art.reshape(len(on_art), 2, len(MONTHS), len(CD4), -1),
            art_mortality_trend=self.trend(regions),
            art_threshold=self._thresholds(regions),
            art_dropout=self.dropout_rate(regions),
            art_sickest_first=self.sickest_first,
            targets=self.treatment.targets(regions),
        )
        return StageEpidemic(assumptions, base, len(self.lexis.steps))

    def by_age(self, name: str, regions: Ints) -> Floats:
        """(region or 1, sex, part, age from 15)."""
        if name not in self.parts:
            return curves.untreated_by_stage(name, len(self.lexis.ages))[None, None].repeat(2, 1)
        parts, ages = self.parts[name], self.lexis.ages[FIRST_ADULT_AGE:]
        given = [its.of(regions) for its in parts]
        out = np.empty((max(map(len, given)), len(SEXES), len(parts), len(ages)))
        for number, (its, values) in enumerate(zip(parts, given, strict=True)):
            out[:, :, number] = values.take(its.grid.bounds.searchsorted(ages, "right") - 1, -1)
        return out

    def trend(self, regions: Ints) -> Floats:
        """(region or 1, year or 1, months)."""
        parts = (self._yearly(its, regions) for its in self.parts["art_mortality_trend"])
        return np.stack(np.broadcast_arrays(*parts), axis=-1)

    def dropout_rate(self, regions: Ints) -> Floats:
        """(region or 1, year or 1): -ln(1 - the share who stop in a year)."""
        with np.errstate(divide="ignore"):
            return -np.log1p(-self._yearly(self.dropout, regions))

    def _yearly(self, given: Regional, regions: Ints) -> Floats:
        return given.by_step(Units(regions), self.lexis)[:, :, 0, 0]

    def _thresholds(self, regions: Ints) -> Floats:
        """A guideline holds until the next one, so the years between are not interpolated."""
        grid = self.threshold.grid
        latest = [0] if grid.years is None else np.digitize(self.lexis.years, grid.years[1:])
        return np.asarray(grid.values[self.threshold.rows_of(regions)][:, latest, 0, 0])


def read_stages(scope: Scope) -> Stages:
    """Check the model's own settings, and refuse those of the other."""
    settings = scope.settings
    _refuse_strangers(scope)
    treatment = read_treatment(scope)
    if treatment.treats_anyone and "hiv.art_mortality" not in settings:
        raise InputError(
            "hiv.art_mortality is missing, and people are to be on ART. It differs widely by"
            " region, so it has no default: import your Spectrum file, or give AIDS deaths per"
            " person-year on ART, by sex, age, cd4 and months."
        )
    sickest_first = settings.value("hiv.art_sickest_first", _SICKEST_FIRST)
    if not 0 <= sickest_first <= 1:
        raise InputError(f"hiv.art_sickest_first is {sickest_first:g}; a weight lies in [0, 1].")
    parts = {
        name: _parts(scope, grid, "cd4")
        for name in _UNTREATED
        if (grid := settings.grid(f"hiv.{name}"))
    }
    on_art = settings.grid_or("hiv.art_mortality", 0.0)
    parts["art_mortality"] = _parts(scope, on_art, "months", "cd4")
    trend = settings.grid_or("hiv.art_mortality_trend", 1.0)
    parts["art_mortality_trend"] = _parts(scope, trend, "months")
    stages = Stages(
        scope.lexis,
        parts,
        scope.setting("hiv.art_threshold", CD4[0] + 1),
        scope.setting("hiv.art_dropout", 0.0),
        sickest_first,
        treatment,
    )
    _check_untreated(scope, stages)
    _check_treated(scope, stages)
    _warn_of_a_late_start(scope)
    return stages


def _refuse_strangers(scope: Scope) -> None:
    settings = scope.settings
    faults = [
        f'hiv.{name} cannot be used with hiv.model = "stages", where {why}.'
        for name, why in _OF_DURATIONS.items()
        if f"hiv.{name}" in settings
    ]
    if settings.choice("hiv.patterns_of", ("incidence", "prevalence")) != "incidence":
        faults.append(
            'hiv.patterns_of = "prevalence" cannot be used with hiv.model = "stages", where'
            " female_to_male and age_pattern are always those of incidence."
        )
    if "hiv.incidence" not in settings:
        faults.append(
            'hiv.incidence is missing. hiv.model = "stages" needs the yearly share of the'
            " uninfected aged 15-49 who are infected, from before the epidemic."
        )
    if faults:
        raise InputError(*faults)


def _parts(scope: Scope, grid: Grid, *keys: str) -> list[Regional]:
    """One for each combination of the keys' labels. A key that was left out holds for all."""
    for part in grid.parts.values():
        for key, label in part.part_of.items():
            if label not in _LABELS[key]:
                raise InputError(
                    f"{grid.setting} has {key}={label}. The key {key} is a lower bound, and one of"
                    f" {', '.join(map(str, _LABELS[key]))}."
                )
    given = {labels: scope.regional(part) for labels, part in (grid.parts or {(): grid}).items()}
    for part in (its.grid for its in given.values()):
        is_closed = part.closed_at is not None and part.closed_at <= scope.lexis.open_age
        if is_closed or part.bounds[0] > FIRST_ADULT_AGE:
            raise InputError(
                f"{grid.setting} must cover every age from {FIRST_ADULT_AGE} up"
                f"{place({**part.part_of})}. Start at {FIRST_ADULT_AGE}, and end in an open group."
            )
    found = []
    for labels in itertools.product(*(_LABELS[key] for key in keys)):
        wanted = {key: labels[keys.index(key)] for key in grid.part_keys}
        own = given.get(tuple(wanted.values()))
        if own is None and wanted.get("cd4") not in _OPTIONAL.get(kind_of(grid.setting), ()):
            raise InputError(f"{grid.setting} has no rows{place({**wanted})}. Add them.")
        found.append(own or Regional(Grid.of_number(grid.setting, 0.0)))
    return found


def _check_untreated(scope: Scope, stages: Stages) -> None:
    initial, falling, dying = (stages.by_age(name, scope.needed) for name in _UNTREATED)
    total = initial.sum(axis=2, keepdims=True)
    if (is_off := np.abs(total - 1) > _ROUNDING).any():
        raise InputError(
            f"hiv.initial_cd4 sums to {total[is_off][0]:.4g}{_place(scope, is_off)}. It is the"
            " shares of new infections by stage, which must sum to 1."
        )
    if falling[:, :, -1].any():
        scope.findings.warn("hiv.cd4_progression at cd4=0 is not used: there is no lower stage.")
    leaving = SUB_STEP * dying - np.expm1(-SUB_STEP * falling) * (np.array(CD4) > 0)[:, None]
    if (too_many := leaving > 1).any():
        raise InputError(
            f"hiv.cd4_mortality and hiv.cd4_progression would take {leaving[too_many][0]:.0%} of"
            f" those{_place(scope, too_many)} in a tenth of a year. They are rates per person-year:"
            " if these are percentages, divide by 100."
        )


def _place(scope: Scope, mask: NDArray[np.bool_]) -> str:
    """Of the first true cell of (region or 1, sex, stage or 1, age from 15)."""
    row, sex, stage, age = first_index(mask)
    region = {"region": quoted(scope.geography.tree.codes[scope.needed[row]])}
    cell = {"sex": quoted(SEXES[sex]), "age": FIRST_ADULT_AGE + age}
    by_stage = {"cd4": CD4[stage]} if mask.shape[2] > 1 else {}
    return place({**(region if len(mask) > 1 else {}), **cell, **by_stage})


def _check_treated(scope: Scope, stages: Stages) -> None:
    regions = scope.needed
    highest = [its.of(regions).max(axis=(1, 2)) for its in stages.parts["art_mortality"]]
    dying = np.stack(np.broadcast_arrays(*highest), 1).reshape(-1, 1, len(MONTHS), len(CD4)).max(3)
    onward = NEXT_DURATION * (np.array(MONTHS) < MONTHS[-1])
    leaving = dying * stages.trend(regions) + onward + stages.dropout_rate(regions)[..., None]
    if (too_many := SUB_STEP * leaving > 1).any():
        _, year, months = first_index(too_many)
        raise InputError(
            "hiv.art_mortality, hiv.art_mortality_trend and hiv.art_dropout would take more than"
            f" all of those on ART at year={scope.lexis.years[year]}, months={MONTHS[months]} in a"
            " tenth of a year. Give deaths per person-year, and a share well below 1 who stop."
        )


def _warn_of_a_late_start(scope: Scope) -> None:
    start = scope.lexis.start
    incidence, on_art = (scope.settings.grid_or(f"hiv.{its}", 0) for its in ("incidence", "on_art"))
    signs = []
    if incidence.years is not None and incidence.values[:, incidence.years < start].any():
        signs.append("hiv.incidence has infections before then")
    elif (first := incidence.at(np.array([start])).max()) > _UNDER_WAY:
        signs.append(f"hiv.incidence is already {first:.2g} then")
    if on_art.years is not None and on_art.values[:, on_art.years < start].any():
        signs.append("hiv.on_art has people on ART before then")
    if signs:
        scope.findings.warn(
            f'With hiv.model = "stages" nobody is infected at start, {start}, but'
            f" {' and '.join(signs)}. If the epidemic began earlier, the infected and their deaths"
            ' will be far too few: start before it, or use hiv.model = "durations".'
        )

"""[hiv]: the choice of a model, and the settings that both models have."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.hiv import curves
from cohortcast_kernel.hiv.terms import (
    ADULTS_BELOW,
    FIRST_ADULT_AGE,
    Assumptions,
    Demography,
    Epidemic,
    divided,
)
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope, Units, both_sexes, rates_by_age
from cohortcast_server.hiv.durations import Durations, progression_curve, read_durations
from cohortcast_server.hiv.measures import hiv_outputs
from cohortcast_server.hiv.stages import Stages, read_stages
from cohortcast_server.measures.outputs import Outputs

_DEFAULTS = {"female_to_male": 1.3, "mother_to_child": 0.32, "prevention": 0.0}
_FATHER_OLDER_BY, _PARENTS_APART = 5, range(-10, 31)
# No country's adult prevalence has passed 0.3, nor its incidence 0.06.
_MOST_LIKELY = {"prevalence": 0.6, "incidence": 0.2}
# Arrays by year and cell; numbers for each cell; and copies of a state while it moves.
_COUNTS, _OF_ORPHANS, _COPIES_IN_MOVES = 15, 20, 5


@dataclass(frozen=True)
class Hiv:
    """One scenario's epidemic, for any of its regions."""

    lexis: LexisGrid
    model: Durations | Stages
    given: dict[str, Regional]
    child_progression: Floats
    father_older_by: int

    def epidemic(self, regions: Ints, base: Floats) -> Epidemic:
        """In `regions`, whose people at the start are `base` (region, sex, age)."""
        return self.model.epidemic(self._assumptions(regions), regions, np.ascontiguousarray(base))

    def usual_survival(self, regions: Ints, base: Floats) -> Floats:
        """The share (region, sex, closing age) whom AIDS spares in a year, near enough.

        It is the mean of all the years, since deaths take some to settle.
        """
        epidemic, ages, people = self.epidemic(regions, base), self.lexis.ages, base.copy()
        fertile = ((ages >= FIRST_ADULT_AGE) & (ages < ADULTS_BELOW))[None].astype(np.float64)
        births, nobody_dies = base[..., 0].sum(axis=1), np.ones((1, 2, len(ages) + 1))
        shares = []
        for _ in self.lexis.steps:
            closing = np.concatenate([base[..., :1], people[..., :-1]], axis=-1)
            closing[..., -1] += people[..., -1]
            before = closing.copy()
            epidemic.step(Demography(people, closing, 0 * closing, births, fertile, nobody_dies))
            shares.append(divided(closing, before, 1.0))
            people = closing
        return np.asarray(np.mean(shares, axis=0))

    def bytes_a_unit(self, has_moves: bool) -> int:
        """The most memory that one unit's epidemic and its counts take."""
        states = self.model.states * (_COPIES_IN_MOVES if has_moves else 1) + _OF_ORPHANS
        return 8 * 2 * len(self.lexis.ages) * (_COUNTS * len(self.lexis.years) + states)

    def outputs(self) -> Outputs:
        """The measures and tables of an epidemic."""
        return hiv_outputs(isinstance(self.model, Stages))

    def _assumptions(self, regions: Ints) -> Assumptions:
        lexis, ages = self.lexis, len(self.lexis.ages)

        def yearly(name: str) -> Floats:
            return self.given[name].by_step(Units(regions), lexis)[:, :, 0, 0]

        def by_age(name: str, default: Floats, outside: float = 0.0) -> Floats:
            if (given := self.given.get(name)) is None:
                return default[None, None]
            values = given.by_year(regions, lexis)
            covered = rates_by_age(np.ones(values.shape[-1]), given.grid, lexis)
            return np.where(covered > 0, rates_by_age(values, given.grid, lexis), outside)

        of_incidence = self.model.patterns_of_incidence
        pattern = curves.incidence_pattern if of_incidence else curves.prevalence_pattern
        return Assumptions(
            incidence=yearly("incidence") if "incidence" in self.given else None,
            female_to_male=yearly("female_to_male"),
            age_pattern=both_sexes(by_age("age_pattern", pattern(ages))),
            transmission=yearly("mother_to_child") * (1 - yearly("prevention")),
            fertility_ratio=by_age("fertility_ratio", curves.fertility_ratio(ages)[None], 1.0)[
                :, :, 0
            ],
            child_progression=self.child_progression,
        )


def read_hiv(scope: Scope) -> Hiv:
    """Check [hiv], and refuse what its model cannot use."""
    settings, lexis = scope.settings, scope.lexis
    if lexis.step != 1 or lexis.open_age < ADULTS_BELOW:
        raise InputError(f"[hiv] needs step = 1, and an open_age of {ADULTS_BELOW} or more.")
    for name, most in _MOST_LIKELY.items():
        if (grid := settings.grid(f"hiv.{name}")) and (high := grid.values > most).any():
            raise InputError(
                f"{grid.setting} is {grid.values[high][0]:g}{grid.first_place(high)}, far above any"
                " epidemic's. It is a share: if these are percentages, divide by 100."
            )
    older_by = settings.value("hiv.father_older_by", _FATHER_OLDER_BY)
    if older_by not in _PARENTS_APART:
        raise InputError(
            f"hiv.father_older_by is {older_by}; give the years between a child's parents, from"
            f" {_PARENTS_APART[0]} to {_PARENTS_APART[-1]}."
        )
    has_stages = settings.choice("hiv.model", ("durations", "stages")) == "stages"
    model = read_stages(scope) if has_stages else read_durations(scope)
    given = {name: scope.setting(f"hiv.{name}", default) for name, default in _DEFAULTS.items()}
    for name in ("incidence", "age_pattern", "fertility_ratio"):
        if grid := settings.grid(f"hiv.{name}"):
            given[name] = scope.regional(grid)
    if has_stages and "age_pattern" in given:
        _require_adults(given["age_pattern"], lexis)
    scope.findings.note("With [hiv], the mortality given is taken to exclude AIDS deaths.")
    children = settings.grid("hiv.child_progression")
    curve = progression_curve(children) if children else curves.child_progression()
    return Hiv(lexis, model, given, curve, older_by)


def _require_adults(pattern: Regional, lexis: LexisGrid) -> None:
    grid = pattern.grid
    adults = rates_by_age(grid.values, grid, lexis)[..., FIRST_ADULT_AGE:ADULTS_BELOW]
    if (nobody := ~np.any(adults, axis=-1, keepdims=True)).any():
        place = dataclasses.replace(grid, ages=None).first_place(nobody)
        raise InputError(
            f"{grid.setting} is 0 at all ages 15-49{place}, so nobody could be infected. For no"
            " infections, set hiv.incidence to 0."
        )

"""The model by stages, for a batch of units."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.hiv.children import child_hazard
from cohortcast_kernel.hiv.stages import state
from cohortcast_kernel.hiv.stages.state import CD4, MONTHS, STAGES, SUB_STEP, StageAssumptions
from cohortcast_kernel.hiv.stages.year import advance
from cohortcast_kernel.hiv.terms import FIRST_ADULT_AGE, LIVING, ON_ART, Demography, in_year

_ROWS = 1 + len(MONTHS)
ADULT_STATES = _ROWS * STAGES


class StageEpidemic:
    """An `Epidemic` by CD4 stage and time on ART, with nobody infected at first."""

    def __init__(self, assumptions: StageAssumptions, base: Floats, steps: int) -> None:
        """`base` is (unit, sex, single age), with an open group of 50 or more."""
        self._assumed, self._steps_done = assumptions, 0
        units, _, ages = base.shape
        adults = ages - FIRST_ADULT_AGE
        self._course, self._settings = (
            _course(assumptions, ages),
            _settings(assumptions, units, steps),
        )
        self._state = state.State(
            adults=np.zeros((units, 2, _ROWS, STAGES * adults)),
            children=np.zeros((units, 2, 2, ages)),
            infected=np.zeros((units, 2, ages)),
            counts=np.zeros((units, 5, 2, ages)),
            summary=np.zeros((units, 3)),
            misses=np.zeros((units, 2, 2)),
        )
        sizes = STAGES * adults, STAGES * adults, ages, adults, adults, STAGES, STAGES
        self._work = state.Work(np.zeros((_ROWS, STAGES * adults)), *map(np.zeros, sizes))
        self._adults = self._state.adults.reshape(units, 2, ADULT_STATES, adults)
        self.counts, self.summary = self._state.counts, self._state.summary

    def step(self, demography: Demography) -> None:
        """See `Epidemic`."""
        step, assumed = self._steps_done, self._assumed
        year = state.Year(
            self._settings[step],
            in_year(assumed.age_pattern, step),
            in_year(assumed.fertility_ratio, step),
            state.Targets(*(values[step] for values in assumed.targets)),
        )
        advance(self._state, self._course, year, demography, self._work)
        self._steps_done += 1

    def misses(self) -> Floats:
        """Two kinds, in whole people: those too few who were eligible, and too many on ART."""
        return np.asarray(np.floor(self._state.misses.sum(axis=1)))

    def by_state(self, people: Floats) -> Floats:
        """The infected adults among `people` (unit, sex, age), as (unit, sex, state).

        The states are the stages of the untreated, and then those of each time on ART.
        """
        counts: Floats = np.einsum("uska,usa->usk", self._adults, people[..., FIRST_ADULT_AGE:])
        return counts

    def shares(self) -> Floats:
        """The states are those of `by_state`, and then the children's two."""
        shares = np.zeros((*self._state.infected.shape, ADULT_STATES + 2))
        shares[:, :, FIRST_ADULT_AGE:, :ADULT_STATES] = self._adults.swapaxes(2, 3)
        shares[..., ADULT_STATES:] = self._state.children.swapaxes(2, 3)
        return shares

    def settle(self, shares: Floats, people: Floats) -> None:
        """See `Epidemic`."""
        self._adults[:] = shares[:, :, FIRST_ADULT_AGE:, :ADULT_STATES].swapaxes(2, 3)
        self._state.children[:] = shares[..., ADULT_STATES:].swapaxes(2, 3)
        self._state.infected[:] = np.minimum(shares.sum(axis=3), 1.0)
        self.counts[:, LIVING] = people * self._state.infected
        self.counts[:, ON_ART] = people * shares[..., STAGES:ADULT_STATES].sum(axis=3)


def _course(assumed: StageAssumptions, ages: int) -> state.Course:
    def by_cell(values: Floats) -> Floats:
        return np.array(values, order="C").reshape(*values.shape[:-2], -1)

    falling = -np.expm1(-SUB_STEP * assumed.cd4_progression)
    falling[:, :, -1] = 0.0
    return state.Course(
        by_cell(assumed.initial_cd4),
        by_cell(falling),
        by_cell(SUB_STEP * assumed.cd4_mortality),
        by_cell(SUB_STEP * assumed.art_mortality),
        child_hazard(assumed.child_progression, ages),
    )


def _settings(assumed: StageAssumptions, units: int, steps: int) -> Floats:
    """Year.settings for each step."""
    settings = np.empty((units, steps + 1, state.TREND + len(MONTHS)))
    settings[..., state.RATE] = assumed.incidence
    settings[..., state.FEMALE_TO_MALE] = assumed.female_to_male
    settings[..., state.TRANSMISSION] = assumed.transmission
    settings[..., state.FIRST_ELIGIBLE] = (assumed.art_threshold[..., None] <= CD4).sum(axis=-1)
    settings[..., state.DROPOUT] = assumed.art_dropout
    settings[..., state.SICKEST_FIRST] = assumed.art_sickest_first
    settings[..., state.TREND :] = assumed.art_mortality_trend
    return np.ascontiguousarray(settings.swapaxes(0, 1))

"""The model by durations, for a batch of units."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.hiv.children import child_hazard, to_length
from cohortcast_kernel.hiv.durations import state
from cohortcast_kernel.hiv.durations.base_year import infect_base
from cohortcast_kernel.hiv.durations.state import ADULT, CONCENTRATION, DurationAssumptions
from cohortcast_kernel.hiv.durations.year import advance, infect_again
from cohortcast_kernel.hiv.terms import (
    FIRST_ADULT_AGE,
    LIVING,
    NEW_INFECTIONS,
    ON_ART,
    PREVALENCE,
    Demography,
    in_year,
)

# Once fewer than this share of those infected in a year are free of AIDS, they all get it.
_NOBODY_LEFT = 1e-4


class DurationEpidemic:
    """An `Epidemic` that follows the infected by the years since their infection."""

    def __init__(self, assumptions: DurationAssumptions, base: Floats, steps: int) -> None:
        """`base` is (unit, sex, single age), with an open group of 50 or more."""
        self._assumed, self._steps_done = assumptions, 0
        units, _, ages = base.shape
        free, children = (
            _until_nobody_is_left(assumptions.progression),
            assumptions.child_progression,
        )
        self._course = state.Course(free[:, :-1] - free[:, 1:], child_hazard(children, ages))
        self._settings = _settings(assumptions, units, steps)
        durations = free.shape[1] - 1
        self._state = state.State(
            cohorts=np.zeros((units, 2, 5, steps + ages)),
            infections=np.zeros((units, 2, durations, durations + ages - FIRST_ADULT_AGE)),
            open_infections=np.zeros((units, 2, durations)),
            counts=np.zeros((units, 5, 2, ages)),
            summary=np.zeros((units, 3)),
        )
        self.counts, self.summary = self._state.counts, self._state.summary
        self._state.cohorts[:, :, CONCENTRATION] = 1.0
        if assumptions.prevalence[:, 0].any():
            infect_base(self._state, assumptions, base, free, to_length(children, ages + 1))

    def step(self, demography: Demography) -> None:
        """See `Epidemic`. Migrants run the whole year's risks, whenever they come."""
        step = self._steps_done
        advance(self._state, self._course, self._year(step), step, demography)
        self._steps_done += 1

    def misses(self) -> Floats:
        """One kind: prevalence is over half a percent above the one that was given."""
        assumed = self._assumed
        asked = in_year(assumed.prevalence, self._steps_done) if assumed.incidence is None else 1.0
        return (self.summary[:, PREVALENCE] - 1.005 * asked - 1e-9)[:, None]

    def shares(self) -> Floats:
        """The states are the rows of State.cohorts, and then the infections of each past year."""
        cohorts, (slots, places) = self._cohorts(), self._past_infections()
        shares = np.zeros((*cohorts.shape[:2], cohorts.shape[3], CONCENTRATION + len(slots)))
        shares[..., :CONCENTRATION] = cohorts[:, :, :CONCENTRATION].swapaxes(2, 3)
        past = shares[..., CONCENTRATION:]
        past[:, :, FIRST_ADULT_AGE:-1] = self._state.infections[:, :, slots, places]
        past[:, :, -1] = self._state.open_infections[:, :, slots]
        past *= cohorts[:, :, CONCENTRATION, :, None]
        return shares

    def settle(self, shares: Floats, people: Floats) -> None:
        """Where prevalence is given, the year's infections are made anew to meet it after moves."""
        cohorts, (slots, places) = self._cohorts(), self._past_infections()
        past, counts = shares[..., CONCENTRATION:], self.counts
        cohorts[:, :, :CONCENTRATION] = shares[..., :CONCENTRATION].swapaxes(2, 3)
        cohorts[:, :, CONCENTRATION] = 1.0
        self._state.infections[:, :, slots, places] = past[:, :, FIRST_ADULT_AGE:-1]
        self._state.open_infections[:, :, slots] = past[:, :, -1]
        if self._assumed.incidence is None:
            step, of_infants = self._steps_done - 1, counts[:, NEW_INFECTIONS, :, 0].copy()
            cohorts[:, :, ADULT] = np.maximum(cohorts[:, :, ADULT] - past[..., 0], 0)
            counts[:, LIVING] = cohorts[:, :, :CONCENTRATION].sum(axis=2)
            infect_again(self._state, self._year(step), step, np.ascontiguousarray(people))
            counts[:, NEW_INFECTIONS] *= people
            counts[:, NEW_INFECTIONS, :, 0] = of_infants
        counts[:, LIVING] = people * np.minimum(cohorts[:, :, :CONCENTRATION].sum(axis=2), 1)
        counts[:, ON_ART] = people * cohorts[:, :, state.TREATED]

    def _year(self, step: int) -> state.Year:
        assumed = self._assumed
        return state.Year(
            assumed.incidence is not None,
            assumed.patterns_of_incidence,
            self._settings[step],
            in_year(assumed.fertility_ratio, step),
            in_year(assumed.age_pattern, step if assumed.patterns_of_incidence else step + 1),
        )

    def _cohorts(self) -> Floats:
        """A view of those now alive: (unit, sex, row, age)."""
        stop = self._state.cohorts.shape[3] - self._steps_done
        return self._state.cohorts[..., stop - self.counts.shape[3] : stop]

    def _past_infections(self) -> tuple[Ints, Ints]:
        """Each duration's slot in the ring, and its places there: (closed adult age, duration)."""
        count = self._state.open_infections.shape[2]
        durations, adults = np.arange(count), np.arange(self.counts.shape[3] - 1 - FIRST_ADULT_AGE)
        return (durations - self._steps_done) % count, count + adults[:, None] - durations


def _settings(assumed: DurationAssumptions, units: int, steps: int) -> Floats:
    """Year.settings for each step. Prevalence and its sex ratio are those of the step's end."""

    def of_steps(values: Floats, first: int = 0) -> Floats:
        return np.broadcast_to(values, (units, steps + 1))[:, first : first + steps].T

    target, first = (assumed.prevalence, 1) if assumed.incidence is None else (assumed.incidence, 0)
    settings = np.empty((steps, units, 5))
    settings[..., state.TARGET] = of_steps(target, first)
    first = 0 if assumed.patterns_of_incidence else 1
    settings[..., state.FEMALE_TO_MALE] = of_steps(assumed.female_to_male, first)
    settings[..., state.COVERAGE] = of_steps(assumed.art_coverage)
    settings[..., state.ART_SURVIVAL] = of_steps(assumed.art_survival)
    settings[..., state.TRANSMISSION] = of_steps(assumed.transmission)
    return settings


def _until_nobody_is_left(progression: Floats) -> Floats:
    """The curve, ending in zero after a multiple of the durations that the kernel takes at once."""
    needed = int((progression.max(axis=0) >= _NOBODY_LEFT).sum())
    durations = needed + -needed % state.DURATIONS_AT_ONCE
    return to_length(progression[:, :durations], durations + 1)

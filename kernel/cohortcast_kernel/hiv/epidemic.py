"""An epidemic in a batch of regions, moved on a year at a time between demographic steps."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.hiv import state
from cohortcast_kernel.hiv.assumptions import Assumptions
from cohortcast_kernel.hiv.base_year import divided, infect_base
from cohortcast_kernel.hiv.curves import FIRST_ADULT_AGE
from cohortcast_kernel.hiv.year import advance

# Once fewer than this share of those infected in a year are free of AIDS, they all get it.
_NOBODY_LEFT = 1e-4


class Epidemic:
    """Call `step` after each demographic step, and read `counts` and `summary` in between.

    `counts` (unit, row, sex, age) has the rows LIVING, NEW_INFECTIONS, CASES, DEATHS and ON_ART:
    stocks now, and flows of the year just ended by age at its end. `summary` (unit, column) has
    PREVALENCE now, and that year's INCIDENCE and INFECTED_BIRTHS. Both are overwritten.
    """

    def __init__(self, assumptions: Assumptions, base: Floats, steps: int) -> None:
        """`base` is (unit, sex, single age), with an open group of 50 or more."""
        self._assumed, self._steps_done = assumptions, 0
        units, _, ages = base.shape
        free = _until_nobody_is_left(assumptions.progression)
        children = _padded(assumptions.child_progression[:, :ages], ages + 1)
        staying = divided(children[:, 1:], children[:, :-1])
        self._course = state.Course(free[:, :-1] - free[:, 1:], 1 - staying)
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
        self._state.cohorts[:, :, state.CONCENTRATION] = 1.0
        if assumptions.prevalence[:, 0].any():
            infect_base(self._state, assumptions, base, free, children)

    def step(self, opening: Floats, closing: Floats, fertility: Floats, births: Floats) -> None:
        """Take a year's AIDS deaths out of `closing`, which the demographic step has just made.

        People are (unit, sex, age), and `closing` is contiguous. `births` is (unit,). Only the
        shape of `fertility` (unit or 1, age) matters.
        """
        step, assumed = self._steps_done, self._assumed
        inputs = state.Year(
            assumed.incidence is not None,
            assumed.patterns_of_incidence,
            self._settings[step],
            np.array(births, order="C"),
            np.array(fertility, order="C"),
            _in_year(assumed.fertility_ratio, step),
            _in_year(assumed.age_pattern, step if assumed.patterns_of_incidence else step + 1),
        )
        opening = np.require(opening, requirements=("C", "W"))
        advance(self._state, self._course, inputs, step, opening, closing)
        self._steps_done += 1


def _settings(assumed: Assumptions, units: int, steps: int) -> Floats:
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
    return _padded(progression[:, :durations], durations + 1)


def _padded(curve: Floats, length: int) -> Floats:
    return np.pad(curve, ((0, 0), (0, length - curve.shape[1])))


def _in_year(values: Floats, index: int) -> Floats:
    return np.array(values[:, min(index, values.shape[1] - 1)], order="C")

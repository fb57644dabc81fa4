"""Children under 18 whose mother, or father, has died of AIDS. The method is ours, and rough.

Each birth cohort keeps p(x), the share whose parent is alive and aged x. In a step p ages, with
survival from other causes, and then loses e p(x) k(x), where k is AIDS deaths over closing people
plus AIDS deaths. e is the years at risk: 1, or in the step of birth _FIRST_YEAR.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Floats
from cohortcast_kernel.hiv.terms import Demography, quotient, sum_of, weighted_sum
from cohortcast_kernel.jit import kernel, part

CHILDREN_BELOW = 18
# A mother is alive at the birth, and a father nine months before it.
_FIRST_YEAR = (0.5, 1.25)
_YOUNGEST_MOTHER, _MOTHERS_AGES = 10, 48
# Lets fertility alone decide the mothers' ages where there are no women.
_HARDLY_ANYONE = 1e-12


class _State(NamedTuple):
    lost: Floats  # (unit, child's sex, age, parent's sex): the share who are orphans
    parents: Floats  # (unit, parent's sex, cohort in a ring, mother's age at the birth): p
    spared: Floats  # (unit, parent's sex, cohort in a ring): those of p not lost to AIDS
    father_older_by: int
    schedules: Floats  # (2, mother's age at the birth + child's age): scratch


class Orphans:
    """`shares` (unit, sex, age under 18, parent's sex) are orphans. They may be changed in place.

    Cohorts born before the first step have none.
    """

    def __init__(self, units: int, father_older_by: int) -> None:
        self._steps_done = 0
        self.shares = np.zeros((units, 2, CHILDREN_BELOW, 2))
        self._state = _State(
            self.shares,
            np.zeros((units, 2, CHILDREN_BELOW, _MOTHERS_AGES)),
            np.ones((units, 2, CHILDREN_BELOW)),
            father_older_by,
            np.zeros((2, _MOTHERS_AGES + CHILDREN_BELOW)),
        )

    def step(self, demography: Demography, aids_deaths: Floats) -> None:
        """`aids_deaths` (unit, sex, age) have already left the closing people."""
        _advance(self._state, self._steps_done, demography, np.ascontiguousarray(aids_deaths))
        self._steps_done += 1


@kernel
def _advance(state: _State, step: int, demography: Demography, deaths: Floats) -> None:
    survival, risk = state.schedules[0], state.schedules[1]
    for unit in range(len(deaths)):
        _begin_cohort(state, step % CHILDREN_BELOW, demography, unit)
        for parent in range(2):
            _fill_schedules(state, demography, deaths[unit, parent], unit, parent)
            for age in range(CHILDREN_BELOW - 1, -1, -1):
                cohort = (step - age) % CHILDREN_BELOW
                alive, years = (
                    state.parents[unit, parent, cohort],
                    1.0 if age else _FIRST_YEAR[parent],
                )
                lost = _lose(alive, survival[age:], risk[age:], years, age > 0)
                share = min(quotient(lost, state.spared[unit, parent, cohort]), 1.0)
                state.spared[unit, parent, cohort] -= lost
                for sex in range(2):
                    before = state.lost[unit, sex, age - 1, parent] if age else 0.0
                    state.lost[unit, sex, age, parent] = before + (1 - before) * share


@part
def _begin_cohort(state: _State, cohort: int, demography: Demography, unit: int) -> None:
    """p is the step's births by mother's age, as shares."""
    fertility = demography.fertility[unit % len(demography.fertility), _YOUNGEST_MOTHER:]
    opening = demography.opening[unit, FEMALE, _YOUNGEST_MOTHER:]
    closing = demography.closing[unit, FEMALE, _YOUNGEST_MOTHER:]
    mothers, fathers = state.parents[unit, FEMALE, cohort], state.parents[unit, MALE, cohort]
    for age in range(min(len(mothers), len(fertility))):
        mothers[age] = fertility[age] * (opening[age] + closing[age] + _HARDLY_ANYONE)
    per_birth = quotient(1.0, sum_of(mothers))
    for age in range(len(mothers)):
        mothers[age] = fathers[age] = mothers[age] * per_birth
    state.spared[unit, FEMALE, cohort] = state.spared[unit, MALE, cohort] = 1.0


@part
def _fill_schedules(
    state: _State, demography: Demography, deaths: Floats, unit: int, parent: int
) -> None:
    """A parent's survival and k, by the mother's age."""
    survival = demography.survival[unit % len(demography.survival), parent]
    closing, last = demography.closing[unit, parent], len(deaths) - 1
    youngest = _YOUNGEST_MOTHER + (state.father_older_by if parent == MALE else 0)
    for index in range(state.schedules.shape[1]):
        age = max(youngest + index, 0)
        cell = min(age, last)
        state.schedules[0, index] = survival[min(age, last + 1)]
        state.schedules[1, index] = quotient(deaths[cell], closing[cell] + deaths[cell])


@part
def _lose(alive: Floats, survival: Floats, risk: Floats, years: float, is_older: bool) -> float:
    """Move one cohort's p on by a year, and return the share that it loses to AIDS."""
    for age in range(len(alive) if is_older else 0):
        alive[age] *= survival[age]
    lost = years * weighted_sum(alive, risk)
    for age in range(len(alive)):
        alive[age] *= max(1 - years * risk[age], 0.0)
    return lost

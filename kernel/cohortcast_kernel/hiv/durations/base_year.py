"""The infected of the base year, spread over the stages as if incidence had risen in a line."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.hiv import curves
from cohortcast_kernel.hiv.curves import INFANT_FATALITY
from cohortcast_kernel.hiv.durations.state import (
    ADULT,
    CHILD,
    CONCENTRATION,
    TREATED,
    UNTREATED,
    DurationAssumptions,
    State,
)
from cohortcast_kernel.hiv.terms import (
    ADULTS_BELOW,
    FIRST_ADULT_AGE,
    LIVING,
    ON_ART,
    PREVALENCE,
    divided,
)

_ADULTS = slice(FIRST_ADULT_AGE, ADULTS_BELOW)


def infect_base(
    state: State, assumed: DurationAssumptions, base: Floats, free: Floats, children: Floats
) -> None:
    """Fill an empty `state`. `free` and `children` are the curves of those free of AIDS."""
    shares = state.cohorts[..., -base.shape[-1] :]
    infected = _adult_prevalence(assumed, base)
    _stage_adults(state, assumed, infected, free)
    women = base[:, FEMALE]
    mothers = divided(_adults(women * infected[:, FEMALE]), _adults(women))
    _stage_children(shares[..., :FIRST_ADULT_AGE], assumed, mothers, children)
    living = base * np.minimum(shares[:, :, :CONCENTRATION].sum(axis=2), 1.0)
    state.counts[:, LIVING] = living
    state.counts[:, ON_ART] = base * shares[:, :, TREATED]
    state.summary[:, PREVALENCE] = divided(_adults(living).sum(1), _adults(base).sum(1))


def _stage_adults(
    state: State, assumed: DurationAssumptions, infected: Floats, free: Floats
) -> None:
    years, durations, ages = max(assumed.years_before, 1), free.shape[1] - 1, infected.shape[-1]
    duration, age = np.arange(durations)[:, None], np.arange(ages)
    past = np.maximum(years - duration, 0) * (age - duration >= FIRST_ADULT_AGE)
    well = np.einsum("sd,da->sa", free[:, :-1], past)
    cases = np.einsum("sd,da->sa", -np.diff(free[:, :-1]), past[1:])
    # Treatment is taken to have been at its first year's level for long.
    coverage, survival = (
        share[:, 0, None, None] for share in (assumed.art_coverage, assumed.art_survival)
    )
    years_treated = np.minimum(coverage / np.maximum(1 - coverage * survival, 1e-9), years)
    treated, untreated = cases * years_treated, cases * (1 - (1 - survival) * years_treated)
    scale = divided(infected, well + treated + untreated)

    for row, weight in ((ADULT, well), (TREATED, treated), (UNTREATED, untreated)):
        state.cohorts[:, :, row, -ages:] = scale * weight
    for d in range(min(durations, years, ages - FIRST_ADULT_AGE)):
        then = slice(durations, durations + ages - FIRST_ADULT_AGE - d)
        state.infections[:, :, d, then] = (years - d) * scale[..., FIRST_ADULT_AGE + d :]
    state.open_infections[:] = scale[..., -1:] * past[:, -1]


def _stage_children(
    shares: Floats, assumed: DurationAssumptions, mothers: Floats, free: Floats
) -> None:
    """Mothers' prevalence is taken to have risen as the sum of that line does, in a parabola."""
    years_ago = np.arange(FIRST_ADULT_AGE)
    earlier = np.square(np.maximum(1 - years_ago / max(assumed.years_before, 1), 0))
    born = (assumed.transmission[:, 0] * mothers)[:, None, None] * earlier
    cases = -np.diff(free)[:, years_ago]
    cases[:, 0] *= 1 - INFANT_FATALITY
    shares[:, :, CHILD] = born * free[:, years_ago + 1]
    shares[:, :, UNTREATED] = born * cases


def _adult_prevalence(assumed: DurationAssumptions, base: Floats) -> Floats:
    """The infected share of each cell (unit, sex, age), for adults."""
    ages = base.shape[-1]
    of_incidence = assumed.patterns_of_incidence
    pattern = curves.prevalence_pattern(ages) if of_incidence else assumed.age_pattern[:, 0]
    pattern = pattern * (np.arange(ages) >= FIRST_ADULT_AGE)
    adults = _adults(base)
    weights = adults.copy()
    weights[:, FEMALE] *= assumed.female_to_male[:, 0]
    infected = assumed.prevalence[:, 0] * adults.sum(axis=1)
    wanted = infected[:, None] * divided(weights, weights.sum(axis=1, keepdims=True))
    share: Floats = np.minimum(pattern * divided(wanted, _adults(base * pattern))[..., None], 1.0)
    # Those who do not fit in their cell are spread over the uninfected aged 15-49.
    further = divided(wanted - _adults(base * share), _adults(base * (1 - share)))
    share[..., _ADULTS] += np.clip(further, 0, 1)[..., None] * (1 - share[..., _ADULTS])
    return share


def _adults(people: Floats) -> Floats:
    adults: Floats = people[..., _ADULTS].sum(axis=-1)
    return adults

"""One year of the epidemic by stages, compiled."""

from __future__ import annotations

from cohortcast_kernel.arrays import FEMALE, MALE, Floats
from cohortcast_kernel.hiv.children import add_infants, infant_shares, share_of_mothers
from cohortcast_kernel.hiv.stages import sub_step
from cohortcast_kernel.hiv.stages.state import (
    A_YEAR,
    ABOVE_TARGET,
    DROPOUT,
    FEMALE_TO_MALE,
    FIRST_ELIGIBLE,
    FREE_OF_AIDS,
    NEW_ON_ART,
    NOT_ELIGIBLE,
    RATE,
    SICKEST_FIRST,
    SIX_MONTHS,
    STAGES,
    SUB_STEP,
    SUB_STEPS,
    TRANSMISSION,
    TREND,
    UNTREATED,
    WITH_AIDS,
    Course,
    State,
    Work,
    Year,
)
from cohortcast_kernel.hiv.stages.sub_step import of_stage
from cohortcast_kernel.hiv.terms import (
    ADULTS_BELOW,
    DEATHS,
    FIRST_ADULT_AGE,
    INCIDENCE,
    INFECTED_BIRTHS,
    LIVING,
    NEW_INFECTIONS,
    ON_ART,
    PREVALENCE,
    Demography,
    quotient,
    sum_of,
)
from cohortcast_kernel.jit import inlined, kernel, part

# A target counts as missed once it is this far off.
_TOO_MANY, _TOO_FEW = 1.005, 1.1


@kernel
def advance(state: State, course: Course, year: Year, demography: Demography, work: Work) -> None:
    """Take the year's AIDS deaths out of the closing people, and fill counts and summary.

    With H the opening uninfected aged 15-49 and r the sex ratio, the year's infections at those
    ages are incidence x (Hf + Hm), and women get the part r Hf / (r Hf + Hm).
    """
    for unit in range(len(demography.closing)):
        opening, closing = demography.opening[unit], demography.closing[unit]
        infected, settings, counts = state.infected[unit], year.settings[unit], state.counts[unit]
        women = _uninfected(opening[FEMALE], infected[FEMALE])
        men, ratio = _uninfected(opening[MALE], infected[MALE]), settings[FEMALE_TO_MALE]
        per_man = quotient(settings[RATE] * (women + men), ratio * women + men)
        for sex in range(2):
            _grow_older(state, course, demography, work, unit, sex)
            wanted = per_man * (ratio * women if sex == FEMALE else men)
            _take_sub_steps(state, course, year, work, unit, sex, wanted)
            _close(state, work, unit, sex, closing[sex])
        summary, births = state.summary[unit], demography.births[unit]
        summary[INCIDENCE] = quotient(_adults(counts[NEW_INFECTIONS]), women + men)
        summary[PREVALENCE] = quotient(_adults(counts[LIVING]), _adults(closing))
        born_infected = settings[TRANSMISSION] * share_of_mothers(
            _own(demography.fertility, unit),
            _own(year.fertility_ratio, unit),
            closing[FEMALE],
            infected[FEMALE],
        )
        summary[INFECTED_BIRTHS] = born_infected * births
        add_infants(born_infected, births, course.child_hazard, closing, counts)
        for sex in range(2):
            free, ill = infant_shares(born_infected, course.child_hazard[sex, 0])
            children, infected[sex, 0] = state.children[unit, sex], free + ill
            children[FREE_OF_AIDS, 0], children[WITH_AIDS, 0] = free, ill


@inlined
def _own(values: Floats, unit: int) -> Floats:
    own: Floats = values[min(unit, len(values) - 1)]
    return own


@part
def _adults(people: Floats) -> float:
    women, men = people[FEMALE], people[MALE]
    return sum_of(women[FIRST_ADULT_AGE:ADULTS_BELOW]) + sum_of(men[FIRST_ADULT_AGE:ADULTS_BELOW])


@part
def _uninfected(people: Floats, infected: Floats) -> float:
    running = 0.0
    for age in range(FIRST_ADULT_AGE, ADULTS_BELOW):
        running += people[age] * (1 - infected[age])
    return running


@part
def _grow_older(
    state: State, course: Course, demography: Demography, work: Work, unit: int, sex: int
) -> None:
    """Fill `work` from last year's shares. Children with AIDS die, and others get it.

    Until `_close`, the children are held as people.
    """
    present, infected = work.present, state.infected[unit, sex]
    closing, late = demography.closing[unit, sex], demography.late_migrants[unit, sex]
    for age in range(len(present)):
        present[age] = max(closing[age] - late[age], 0.0)
    survival = _own(demography.survival, unit)[sex]
    weights = _open_weights(demography.opening[unit, sex], infected, survival, present[-1])
    adults = present[FIRST_ADULT_AGE:]
    for row in range(len(work.adults)):
        for stage in range(STAGES):
            shares = of_stage(state.adults[unit, sex, row], stage)
            _age(shares, adults, weights, of_stage(work.adults[row], stage))
    free, ill = state.children[unit, sex, FREE_OF_AIDS], state.children[unit, sex, WITH_AIDS]
    _age(ill, present, weights, state.counts[unit, DEATHS, sex])
    _age(free, present, weights, ill)
    for age in range(len(free)):
        free[age] = ill[age] * (1 - course.child_hazard[sex, age])
        ill[age] -= free[age]
    _age(infected[FIRST_ADULT_AGE:], adults, weights, work.uninfected)
    work.uninfected[0] = adults[0] * infected[FIRST_ADULT_AGE - 1]
    for age in range(len(adults)):
        work.uninfected[age] = max(adults[age] - work.uninfected[age], 0.0)


@part
def _open_weights(
    opening: Floats, infected: Floats, survival: Floats, present: float
) -> tuple[float, float]:
    """What to multiply the last two ages' shares by, for people in the open group a year later.

    All their infected get the two cohorts' mean survival, weighted by the infected.
    """
    joining, staying = opening[-2] * survival[-2], opening[-1] * survival[-1]
    mean = quotient(
        joining * infected[-2] + staying * infected[-1],
        opening[-2] * infected[-2] + opening[-1] * infected[-1],
    )
    factor = mean * quotient(present, joining + staying)
    return factor * opening[-2], factor * opening[-1]


@part
def _age(shares: Floats, present: Floats, weights: tuple[float, float], people: Floats) -> None:
    """people(x + 1) = shares(x) present(x + 1), with nobody at the first age."""
    older, later = people[1:], present[1:]
    for age in range(len(older)):
        older[age] = shares[age] * later[age]
    people[0], people[-1] = 0.0, weights[0] * shares[-2] + weights[1] * shares[-1]


@part
def _take_sub_steps(
    state: State, course: Course, year: Year, work: Work, unit: int, sex: int, wanted: float
) -> None:
    """`wanted` is the year's infections of this sex at ages 15-49."""
    settings, misses, targets = year.settings[unit], state.misses[unit, sex], year.targets
    pattern = _own(year.age_pattern, unit)[sex, FIRST_ADULT_AGE:]
    dying, goals = _own(course.dying, unit)[sex], _own(targets.goal, unit)[sex]
    infections, treated = state.counts[unit, NEW_INFECTIONS, sex], _on_art(work)
    for cleared in (infections, work.dead, misses):
        for index in range(len(cleared)):
            cleared[index] = 0.0
    for tenth in range(SUB_STEPS):
        sub_step.infect(work, SUB_STEP * wanted, pattern, infections[FIRST_ADULT_AGE:])
        sub_step.die_and_fall(work, dying, _own(course.falling, unit)[sex], treated > 0)
        if treated > 0:
            on_art, stopping = _own(course.dying_on_art, unit)[sex], SUB_STEP * settings[DROPOUT]
            sub_step.go_on_with_art(work, on_art, settings[TREND:], stopping)
            treated = _on_art(work)
        goal, pace = goals[tenth], targets.pace[tenth]
        if goal > 0:
            most = treated + sub_step.count_eligible(work, dying, int(settings[FIRST_ELIGIBLE]))
            goal *= most if targets.is_share[tenth] else 1.0
        if pace == 1 and treated > _TOO_FEW * goal:
            misses[ABOVE_TARGET] = max(misses[ABOVE_TARGET], treated - goal)
        if goal > treated:
            starters, eligible = pace * (goal - treated), sum_of(work.eligible)
            sub_step.start_art(work, starters, settings[SICKEST_FIRST])
            if treated + starters > _TOO_MANY * (treated + eligible):
                misses[NOT_ELIGIBLE] = max(misses[NOT_ELIGIBLE], starters - eligible)
            treated += starters  # From here on it only says whether there are any.
        sub_step.add_infections(work, _own(course.initial, unit)[sex])


@part
def _on_art(work: Work) -> float:
    adults = work.adults
    return sum_of(adults[NEW_ON_ART]) + sum_of(adults[SIX_MONTHS]) + sum_of(adults[A_YEAR])


@part
def _close(state: State, work: Work, unit: int, sex: int, closing: Floats) -> None:
    """Take the deaths out of `closing` (age,), and turn people into shares again.

    The migrants of the year's end so get their cell's mix of states.
    """
    counts, infected = state.counts[unit], state.infected[unit, sex]
    deaths, on_art, per_head = counts[DEATHS, sex], counts[ON_ART, sex], work.present
    for stage in range(STAGES):
        _add(of_stage(work.dead, stage), deaths[FIRST_ADULT_AGE:])
    free, ill = state.children[unit, sex, FREE_OF_AIDS], state.children[unit, sex, WITH_AIDS]
    for age in range(len(closing)):
        per_head[age] = quotient(1.0, work.present[age] - deaths[age])
        # Where emigrants empty a cell, those who would have died are among them.
        deaths[age] = min(deaths[age], closing[age])
        closing[age] -= deaths[age]
    for age in range(len(closing)):
        free[age] *= per_head[age]
        ill[age] *= per_head[age]
        infected[age], on_art[age] = free[age] + ill[age], 0.0
    per_adult = per_head[FIRST_ADULT_AGE:]
    for row in range(len(work.adults)):
        for stage in range(STAGES):
            people = of_stage(work.adults[row], stage)
            shares = of_stage(state.adults[unit, sex, row], stage)
            for age in range(len(shares)):
                shares[age] = people[age] * per_adult[age]
            _add(shares, (infected if row == UNTREATED else on_art)[FIRST_ADULT_AGE:])
    for age in range(len(closing)):
        infected[age] = min(infected[age] + on_art[age], 1.0)
        counts[LIVING, sex, age] = infected[age] * closing[age]
        on_art[age] *= closing[age]


@part
def _add(values: Floats, to: Floats) -> None:
    for index in range(len(values)):
        to[index] += values[index]

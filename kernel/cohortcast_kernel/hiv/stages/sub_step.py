"""A tenth of a year, for one sex. docs/aids.md has the equations.

Source: the behaviour of leapfrog (https://github.com/hivtools/leapfrog), the engine of Spectrum's
AIM. U is the untreated of a stage and age, and T the treated. Every flow uses the opening state.
Loops are short, since the compiler gives up on vectors when many arrays may overlap.
"""

from __future__ import annotations

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.hiv.stages.state import (
    A_YEAR,
    NEW_ON_ART,
    NEXT_DURATION,
    SIX_MONTHS,
    STAGES,
    SUB_STEP,
    UNTREATED,
    Work,
)
from cohortcast_kernel.hiv.terms import (
    ADULTS_BELOW,
    FIRST_ADULT_AGE,
    quotient,
    sum_of,
    weighted_sum,
)
from cohortcast_kernel.jit import inlined, part


@inlined
def of_stage(cells: Floats, stage: int) -> Floats:
    """A view (adult age,) of one stage of `cells` (cell,)."""
    ages = len(cells) // STAGES
    return cells[stage * ages : (stage + 1) * ages]


@part
def infect(work: Work, wanted: float, pattern: Floats, infections: Floats) -> None:
    """Fill `work.new`, and add it to `infections`. Both, and `pattern`, are (adult age,).

    new(x) = wanted w(x) S(x) / (the sum of w S at ages 15-49), with S the uninfected and w the
    pattern. It is never more than S(x).
    """
    uninfected, new = work.uninfected, work.new
    risk = quotient(wanted, weighted_sum(uninfected[: ADULTS_BELOW - FIRST_ADULT_AGE], pattern))
    for age in range(len(new)):
        new[age] = min(risk * pattern[age], 1.0) * uninfected[age]
    for age in range(len(new)):
        uninfected[age] -= new[age]
        infections[age] += new[age]


@part
def die_and_fall(work: Work, dying: Floats, falling: Floats, any_treated: bool) -> None:
    """Fill `work.left`. The shares `dying` and `falling` are (cell,).

    deaths = dying U z, where z = U / (U + T) says that the sickest of a stage were treated first.
    """
    untreated, left, dead = work.adults[UNTREATED], work.left, work.dead
    if any_treated:
        new, recent, old = work.adults[NEW_ON_ART], work.adults[SIX_MONTHS], work.adults[A_YEAR]
        for cell in range(len(left)):
            everyone = untreated[cell] + new[cell] + recent[cell] + old[cell]
            left[cell] = dying[cell] * untreated[cell] * quotient(untreated[cell], everyone)
    else:
        for cell in range(len(left)):
            left[cell] = dying[cell] * untreated[cell]
    for cell in range(len(left)):
        dead[cell] += left[cell]
        left[cell] = untreated[cell] - left[cell] - falling[cell] * untreated[cell]
    next_stage = left[len(work.new) :]
    for cell in range(len(next_stage)):
        next_stage[cell] += falling[cell] * untreated[cell]


@part
def go_on_with_art(work: Work, dying: Floats, trend: Floats, stopping: float) -> None:
    """The treated die, stop or pass to the next duration. `dying` is (months, cell).

    The share `stopping` return to their stage, or after a year on ART to the next healthier one.
    """
    new, recent, old = work.adults[NEW_ON_ART], work.adults[SIX_MONTHS], work.adults[A_YEAR]
    left, dead, ages = work.left, work.dead, len(work.new)
    for cell in range(len(left)):
        left[cell] += stopping * (new[cell] + recent[cell])
    for cell in range(ages):
        left[cell] += stopping * old[cell]
    recovering = old[ages:]
    for cell in range(len(recovering)):
        left[cell] += stopping * recovering[cell]
    onward = SUB_STEP * NEXT_DURATION
    _pass_on(old, 1 - stopping, dying[2], trend[2], recent, onward, dead)
    _pass_on(recent, 1 - stopping - onward, dying[1], trend[1], new, onward, dead)
    _pass_on(new, 1 - stopping - onward, dying[0], trend[0], left, 0.0, dead)


@part
def _pass_on(
    treated: Floats,
    staying: float,
    dying: Floats,
    trend: float,
    earlier: Floats,
    coming: float,
    dead: Floats,
) -> None:
    for cell in range(len(treated)):
        deaths = trend * dying[cell] * treated[cell]
        dead[cell] += deaths
        treated[cell] = staying * treated[cell] - deaths + coming * earlier[cell]


@part
def count_eligible(work: Work, dying: Floats, first_eligible: int) -> float:
    """Fill `work.eligible` and `work.expected_deaths`, and return all the eligible."""
    for stage in range(STAGES):
        untreated, is_eligible = of_stage(work.adults[UNTREATED], stage), stage >= first_eligible
        work.eligible[stage] = sum_of(untreated) if is_eligible else 0.0
        work.expected_deaths[stage] = (
            weighted_sum(untreated, of_stage(dying, stage)) if is_eligible else 0.0
        )
    return sum_of(work.eligible)


@part
def start_art(work: Work, starters: float, sickest_first: float) -> None:
    """Move `starters` from `work.left` to ART, as far as each cell has them.

    A stage gets the part (1 - a) E / sum E + a D / sum D, where E is its eligible, D their expected
    deaths and a is `sickest_first`. Within it, every age starts at the same rate.
    """
    deaths = sum_of(work.expected_deaths)
    by_deaths = sickest_first if deaths > 0 else 0.0
    per_head = quotient((1 - by_deaths) * starters, sum_of(work.eligible))
    per_death = quotient(by_deaths * starters, deaths)
    for stage in range(STAGES):
        if work.eligible[stage] > 0:
            share = per_head + per_death * work.expected_deaths[stage] / work.eligible[stage]
            untreated, left = of_stage(work.adults[UNTREATED], stage), of_stage(work.left, stage)
            treated, share = of_stage(work.adults[NEW_ON_ART], stage), min(share, 1.0)
            for age in range(len(left)):
                starting = min(share * untreated[age], left[age])
                left[age] -= starting
                treated[age] += starting


@part
def add_infections(work: Work, initial: Floats) -> None:
    """The untreated are now those left, and the newly infected in the shares `initial` (cell,)."""
    new = work.new
    for stage in range(STAGES):
        untreated, left = of_stage(work.adults[UNTREATED], stage), of_stage(work.left, stage)
        shares = of_stage(initial, stage)
        for age in range(len(new)):
            untreated[age] = left[age] + new[age] * shares[age]

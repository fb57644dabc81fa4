"""Survival terms from life expectancy and a family of model life tables."""

import functools
from collections.abc import Callable

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.mortality import model_tables
from cohortcast_kernel.mortality.graduation import graduate
from cohortcast_kernel.mortality.ladder import HIGHEST_E0, LOWEST_E0, Ladder, require_usual_range
from cohortcast_kernel.mortality.old_age import LAST_AGE
from cohortcast_kernel.mortality.rates import refined, schedule_from_mx
from cohortcast_kernel.mortality.schedule import Schedule
from cohortcast_kernel.mortality.separation import separation
from cohortcast_kernel.mortality.survival_terms import life_expectancy

_COALE_DEMENY = ("west", "north", "east", "south")
_UNITED_NATIONS = ("general", "latin-american", "chilean", "south-asian", "far-eastern")
MODERN = "modern"
FAMILIES = (
    *(f"coale-demeny-{region}" for region in _COALE_DEMENY),
    *(f"un-{pattern}" for pattern in _UNITED_NATIONS),
    MODERN,
)
# Above this life expectancy the older families are our own extrapolation.
EXTRAPOLATED_FROM = 75.0
# Close enough for interpolated tables to meet their life expectancy within 0.001 years.
_RUNG_SPACING = 0.1
_TRIAL_TABLES = 60


def terms_from_family(
    family: str, e0: Floats, step: int, open_age: int, infant_rule: str
) -> Floats:
    """The family's tables (..., sex, 2, entry) with life expectancies `e0` (..., sex).

    Raises UnreachableError outside 20 to 100.

    >>> terms = terms_from_family("modern", np.array([85.0, 80.0]), 1, 100, "andreev-kingkade")
    >>> life_expectancy(terms, 1).round(2).tolist()
    [85.0, 80.0]
    """
    require_usual_range(e0)
    return family_ladder(family, step, open_age, infant_rule).at(e0)


@functools.lru_cache(maxsize=16)
def family_ladder(family: str, step: int, open_age: int, infant_rule: str) -> Ladder:
    """The family's tables on the projection's ages, about 0.1 years of life expectancy apart."""

    def survival_terms(schedule: Schedule) -> Floats:
        return refined(schedule, step, open_age, infant_rule).survival_terms(step, open_age)

    def spaced(
        tables: Callable[[Floats], Schedule], indices: tuple[float, float], e0: Floats
    ) -> Schedule:
        """Tables near each of `e0`, their indices being read from trial tables."""
        trials = np.linspace(*indices, _TRIAL_TABLES)
        reached = life_expectancy(survival_terms(tables(np.stack([trials, trials], axis=1))), step)
        return tables(np.stack([np.interp(e0, sex, trials) for sex in reached.T], axis=1))

    low_e0 = np.arange(EXTRAPOLATED_FROM, LOWEST_E0 - 0.5, -_RUNG_SPACING)[::-1]
    high_e0 = np.arange(EXTRAPOLATED_FROM, HIGHEST_E0 + 0.5, _RUNG_SPACING)[1:]
    if family == MODERN:
        modern = functools.partial(_modern, step, open_age, infant_rule)
        low, high = (spaced(modern, (15.0, 105.0), e0) for e0 in (low_e0, high_e0))
    else:
        indices = (15.0, 90.0) if family.startswith("coale-demeny-") else (-5.0, 6.0)
        low = spaced(functools.partial(_published, family, infant_rule), indices, low_e0)
        beyond = functools.partial(_extrapolated, low.mx[-1], infant_rule)
        high = spaced(beyond, (0.0, 8.0), high_e0)
    tables = np.concatenate(
        [survival_terms(low).swapaxes(0, 1), survival_terms(high).swapaxes(0, 1)], axis=1
    )
    tables = np.ascontiguousarray(tables)
    return Ladder(tables, life_expectancy(tables, step))


def _modern(step: int, open_age: int, infant_rule: str, index: Floats) -> Schedule:
    mx = model_tables.modern(index)
    return schedule_from_mx(mx, model_tables.MODERN_AGES, step, open_age, infant_rule)


def _published(family: str, infant_rule: str, index: Floats) -> Schedule:
    if family.startswith("coale-demeny-"):
        cumulative = model_tables.coale_demeny(family.removeprefix("coale-demeny-"), index)
    else:
        pattern = family.removeprefix("un-").replace("-", "_")
        cumulative = model_tables.united_nations(pattern, index)
    return graduate(cumulative, cumulative[..., -1] / 5, model_tables.ABRIDGED, infant_rule)


def _extrapolated(mx: Floats, infant_rule: str, decline: Floats) -> Schedule:
    """Lower ln m by `decline` at ages 1-60, a little less for infants, and less in old age."""
    ages = np.arange(LAST_AGE + 1)
    pace = np.interp(ages, [0, 1, 60, 150], [0.9, 1.0, 1.0, 0.0])
    lowered = mx * np.exp(-decline[..., None] * pace)
    return Schedule(lowered, separation(lowered, ages, infant_rule), ages)

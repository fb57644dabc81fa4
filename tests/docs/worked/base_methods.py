"""The examples of docs/base-methods.md."""

import numpy as np

from cohortcast_kernel.ages import quality, regroup, smoothing, stable
from tests.docs.worked.common import START, at, by_age, first, run


def heaped_ages(heaped, others):
    singles = np.where(np.arange(90) % 5, others, heaped)
    return quality.whipple(singles), quality.myers(singles)


def missing_men(people, men):
    fives = np.stack([at(30, count, 5, people) for count in (people, men)])
    return [quality.age_sex_accuracy(fives).joint]


def a_decade_divided(*decades):
    fives = np.append(np.repeat(decades, 2) / 2, 100)
    methods = "carrier-farrag", "karup-king-newton", "arriaga"
    return [smoothing.smooth_decades(fives, method)[2] for method in methods]


def a_fitted_line(level, slope, children):
    """The count strays from the line by errors that cancel in each half of its points."""
    under = np.array([0.15, 0.3, children, 0.6, 0.8, 0.9])
    logits = level + slope * np.log(under / (1 - under)) + np.tile([0.05, 0.05, -0.1], 2)
    counted, standard = (
        np.diff(its, prepend=0, append=1) for its in (1 / (1 + np.exp(-logits)), under)
    )
    return [stable.smooth_brass(counted, standard)[:3].sum()]


def a_stable_population(rate, infants, adults):
    people = stable.stable_population(at(0, infants, elsewhere=adults), rate)
    return [people[30] / people[0]]


def spragues_multipliers(*groups):
    return [regroup(np.array([*groups, 100]), range(0, 30, 5), 1, 25, "sprague")[12]]


def an_older_census(people, years, rate):
    base = {"population": by_age(at(30, people / 2)), "growth_rate": rate}
    result = run(base=base | {"census_date": f"{START - years:.0f}-07-01"})
    return [first(result, "totals", "population")]

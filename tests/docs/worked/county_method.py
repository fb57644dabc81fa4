"""The examples of docs/county-method.md."""

import numpy as np

from cohortcast_kernel.calibration import errors, growth, multipliers, residuals
from tests.docs.worked.common import START, by_age, first, run
from tests.tables import tidy, tree


def a_years_migrants(age, survivors, shape, level):
    curve = residuals.age_curve(np.array([age]), 1)
    return [survivors * shape * multipliers.level_by_age(np.array(level), curve).item()]


def few_births(observed, expected, of_state):
    """A thousand women bear at each region's expected rate, and the second makes up the state's."""
    counts = [[observed], [of_state * 2 * expected - observed]]
    fertility = {
        "asfr": tidy("asfr", [expected / 1000] * 4, age=[20, 25, 30, 35]),
        "births": tidy("births", counts, region="ab", year=[START - 1]),
    }
    result = run(
        base={"population": by_age(1000 / 20, region="ab")},
        fertility=fertility,
        regions={"tree": tree(a="state", b="state")},
    )
    return [first(result, "calibration", "factor", region="a")]


def damped_growth(trend, year, natural, natural_before):
    past = growth.Growth(*np.array([[2 * trend], [trend], [natural_before], [trend], [trend]]))
    return natural + past.net_rate(np.array([natural]), year, None)


def a_countys_spread(*numbers):
    people, own_growth, unsteadiness, cell = np.array(numbers)
    total = errors.ten_year_spread(people, own_growth, unsteadiness, censuses=3)
    return total.item(), errors.cell_spread(cell, 10).item()

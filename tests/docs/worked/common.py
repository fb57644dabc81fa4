"""What the manual's worked examples share. Each page has a module here, for test_formulas.py.

A function takes the numbers of its example's first sentence, and returns the bold figures.
"""

import numpy as np

import cohortcast
from tests.tables import SEXES, dense, tidy

START, OPEN_AGE = 2020, 80


def by_age(values, name="population", step=1, **keys):
    return tidy(name, values, **keys, sex=SEXES, age=range(0, OPEN_AGE + 1, step))


def at(age, value, step=1, elsewhere=0.0):
    return np.where(np.arange(0, OPEN_AGE + 1, step) == age, value, elsewhere)


def run(people=1000, /, step=1, years=1, **settings):
    """Unless the settings say so, nobody is born and nobody dies."""
    plain = {
        "start": START,
        "end": START + max(step, years),
        "step": step,
        "open_age": OPEN_AGE,
        "base": {"population": by_age(people, step=step)},
        "fertility": {"tfr": 0},
        "mortality": {"survival": by_age(1, "survival", step)},
        "output": {"ages": "single"} if step == 1 else {},
    }
    return cohortcast.run(plain | settings)


def first(result, table, column, **chosen):
    return dense(result[table], column, "year", **chosen)[0]


def closing_women(result, age, table="population", **chosen):
    return dense(result[table], "population", "year", sex="female", age=age, **chosen)[-1]


def derived(result, *measures):
    return [first(result, "derived", "value", measure=measure) for measure in measures]

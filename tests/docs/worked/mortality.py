"""The examples of docs/mortality.md."""

import numpy as np

from cohortcast_kernel import mortality
from cohortcast_kernel.mortality.separation import separation
from tests.docs.worked.common import OPEN_AGE

ABRIDGED = np.array([0, 1, *range(5, 85, 5)])
RULE = "andreev-kingkade"


def death_rates(terms):
    """Of females, by single age."""
    return mortality.life_table(terms, 1, from_survival=False).mx


def a_row_of_a_life_table(rate, years_lived):
    mx = np.full((2, len(ABRIDGED)), rate)
    assert separation(mx, ABRIDGED, RULE)[0, 2] == years_lived
    terms = mortality.terms_from_mx(mx, ABRIDGED, 5, OPEN_AGE, RULE)[0]
    table = mortality.life_table(terms, 5, from_survival=False)
    return table.qx[1], table.Lx[1] / table.lx[1], mortality.survival(terms)[2]


def rising_rates(*rates):
    mx = np.full((2, len(ABRIDGED)), 0.01)
    mx[:, 10:13] = rates
    return [separation(mx, ABRIDGED, RULE)[0, 11]]


def the_oldest_ages(slope, open_age, open_rate):
    ages = np.arange(int(open_age) + 1)
    mx = np.append(1 / (1 + np.exp(10 - slope * ages[:-1])), open_rate)
    terms = mortality.terms_from_mx(np.stack([mx, mx]), ages, 1, 100, RULE)
    return death_rates(terms[0])[[80, 90]]


def longer_lives(factor):
    family, e0 = "coale-demeny-west", np.linspace([75.1, 75.1], 85, 100)
    rates = death_rates(mortality.terms_from_family(family, e0, 1, 100, "coale-demeny")[:, 0])
    fallen = rates[::-1] / rates[0]
    return [np.interp(factor, fallen[:, 30], fallen[:, age]) for age in (0, 90)]


def a_pattern_moved(infants, children):
    """The tables that a pattern can become are searched for the one whose c is -1."""
    ages = np.arange(OPEN_AGE + 1)
    mx = np.tile(np.select([ages < 1, ages < 5], [infants, children], 0.02), (2, 1))
    tables = mortality.pattern_ladder(mx, ages, 1, OPEN_AGE, RULE).at(np.linspace([50, 50], 80))
    rates = death_rates(tables[:, 0])
    loadings = np.log(np.expm1(4 * rates[:, 1]) / np.expm1(4 * children)) / (2 * 0.31406)
    return [np.interp(1, -loadings, rates[:, age]) for age in (0, 1)]

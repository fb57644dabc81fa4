"""Mortality, however it is stated, as the survival terms that `survival_terms.py` defines."""

from cohortcast_kernel.mortality.families import (
    EXTRAPOLATED_FROM,
    FAMILIES,
    MODERN,
    family_ladder,
    terms_from_family,
)
from cohortcast_kernel.mortality.ladder import Ladder, UnreachableError
from cohortcast_kernel.mortality.matching import pattern_ladder, terms_from_pattern
from cohortcast_kernel.mortality.rates import EndlessLifeError, terms_from_mx, terms_from_qx
from cohortcast_kernel.mortality.ratios import terms_from_survival
from cohortcast_kernel.mortality.separation import INFANT_RULES
from cohortcast_kernel.mortality.shocks import e0_with_factor
from cohortcast_kernel.mortality.survival_terms import (
    EXTRA_ENTRIES,
    INFANT,
    STAYING,
    UNDER_FIVE,
    LifeTable,
    U,
    V,
    infant_mortality,
    life_expectancy,
    life_table,
    person_years,
    survival,
    under_five_mortality,
)

__all__ = [
    "EXTRAPOLATED_FROM",
    "EXTRA_ENTRIES",
    "FAMILIES",
    "INFANT",
    "INFANT_RULES",
    "MODERN",
    "STAYING",
    "UNDER_FIVE",
    "EndlessLifeError",
    "Ladder",
    "LifeTable",
    "U",
    "UnreachableError",
    "V",
    "e0_with_factor",
    "family_ladder",
    "infant_mortality",
    "life_expectancy",
    "life_table",
    "pattern_ladder",
    "person_years",
    "survival",
    "terms_from_family",
    "terms_from_mx",
    "terms_from_pattern",
    "terms_from_qx",
    "terms_from_survival",
    "under_five_mortality",
]

"""Mortality, however it is stated, as the hazards that `hazards.py` defines."""

from cohortcast_kernel.mortality.families import EXTRAPOLATED_FROM, FAMILIES, hazards_from_family
from cohortcast_kernel.mortality.hazards import (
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
from cohortcast_kernel.mortality.ladder import UnreachableError
from cohortcast_kernel.mortality.matching import hazards_from_pattern
from cohortcast_kernel.mortality.rates import EndlessLifeError, hazards_from_mx, hazards_from_qx
from cohortcast_kernel.mortality.ratios import hazards_from_survival
from cohortcast_kernel.mortality.separation import INFANT_RULES

__all__ = [
    "EXTRAPOLATED_FROM",
    "EXTRA_ENTRIES",
    "FAMILIES",
    "INFANT",
    "INFANT_RULES",
    "STAYING",
    "UNDER_FIVE",
    "EndlessLifeError",
    "LifeTable",
    "U",
    "UnreachableError",
    "V",
    "hazards_from_family",
    "hazards_from_mx",
    "hazards_from_pattern",
    "hazards_from_qx",
    "hazards_from_survival",
    "infant_mortality",
    "life_expectancy",
    "life_table",
    "person_years",
    "survival",
    "under_five_mortality",
]

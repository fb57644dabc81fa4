"""What is assumed of an epidemic."""

from __future__ import annotations

from dataclasses import dataclass

from cohortcast_kernel.arrays import Floats


@dataclass(frozen=True)
class Assumptions:
    """Axes named `unit` and `year` may have length one. Years run from the first to the last.

    With `incidence`, only the first year of `prevalence` is read.
    """

    prevalence: Floats  # (unit, year), at ages 15-49
    incidence: Floats | None  # (unit, year), in the year that follows
    female_to_male: Floats  # (unit, year)
    art_coverage: Floats  # (unit, year)
    art_survival: Floats  # (unit, year)
    transmission: Floats  # (unit, year): from mother to child, after prevention
    age_pattern: Floats  # (unit, year, sex, age)
    patterns_of_incidence: bool  # `female_to_male` and `age_pattern`; otherwise of prevalence
    fertility_ratio: Floats  # (unit, year, age)
    progression: Floats  # (sex, duration): the share still free of AIDS, from 1 at duration 0
    child_progression: Floats  # (sex, duration)
    years_before: int  # from the epidemic's first year to the base year

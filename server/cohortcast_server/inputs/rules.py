"""The names of the models that each input may take, beside the rules that both sides share."""

from __future__ import annotations

from cohortcast_kernel.fertility import PATTERNS
from cohortcast_kernel.migration import SCHEDULES
from cohortcast_kernel.mortality import FAMILIES
from cohortcast_proto.settings import RULES, TIMINGS

__all__ = ["MODELS", "RULES", "TIMINGS"]

MODELS: dict[str, tuple[str, ...]] = {
    "base.brass.standard": FAMILIES,
    "base.derive_sex.sex_ratios": FAMILIES,
    "fertility.tfr": ("forecast",),
    "fertility.pattern": PATTERNS,
    "mortality.e0": ("forecast",),
    "mortality.pattern": FAMILIES,
    "migration.rate": ("forecast",),
    "migration.pattern": SCHEDULES,
    "migration.timing": tuple(TIMINGS),
    "regions.control": ("parent",),
    "hiv.progression": ("slow", "fast"),
}

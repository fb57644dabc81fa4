"""People by age: regrouping, smoothing and judging them."""

from cohortcast_kernel.ages.groups import AgeGroupsError
from cohortcast_kernel.ages.regrouping import SPLITS, regroup

__all__ = ["SPLITS", "AgeGroupsError", "regroup"]

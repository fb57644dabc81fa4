"""People by age: regrouping, smoothing and judging them."""

from cohortcast_kernel.ages.groups import AgeBands, AgeGroupsError
from cohortcast_kernel.ages.regrouping import SPLITS, regroup

__all__ = ["SPLITS", "AgeBands", "AgeGroupsError", "regroup"]

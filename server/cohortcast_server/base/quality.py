"""How well the base's ages were reported, in figures and in words."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator

import numpy as np

from cohortcast_kernel.ages import quality
from cohortcast_kernel.ages.groups import add_up, even_bounds, nests
from cohortcast_kernel.arrays import FEMALE, MALE, SEXES, Floats
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.base.repair import Census

# The usual grades of Whipple's and the UN's index. Those of Myers's are our own.
_WHIPPLE = (
    (105, 110, 125, 175),
    ("very accurate", "fairly accurate", "approximate", "rough", "very rough"),
)
_MYERS = (5, 10), ("little digit preference", "some digit preference", "strong digit preference")
_UN = (20, 40), ("accurate", "inaccurate", "highly inaccurate")
_SINGLE_AGES = "needs single ages"


def judge(census: Census) -> Iterator[pb.QualityIndex]:
    """Of all regions together."""
    people, bounds = census.people.sum(axis=0), census.bounds
    singles = int(np.append(np.diff(bounds) == 1, False).argmin()) if not bounds[0] else 0
    for sex, name in enumerate(SEXES):
        closed = np.nan_to_num(people[sex, :singles])
        whipple = quality.whipple(closed) if singles >= quality.WHIPPLE_END else None
        myers = quality.myers(closed) if singles >= quality.MYERS_SHORTEST_END else None
        yield _graded(f"Whipple ({name})", whipple, *_WHIPPLE, _SINGLE_AGES)
        yield _graded(f"Myers ({name})", myers, *_MYERS, _SINGLE_AGES)
    fives = even_bounds(5, int(bounds[-1]))
    grouped = add_up(people, bounds, fives) if nests(bounds, fives) else None
    joint = None
    if grouped is not None and fives[-1] >= quality.UN_END:
        joint = quality.age_sex_accuracy(grouped).joint
    yield _graded("UN age-sex accuracy", joint, *_UN, "needs five-year groups up to 75")
    yield from _sex_ratios(*((people, bounds) if grouped is None else (grouped, fives)))


def _graded(
    name: str, value: float | None, breaks: tuple[int, ...], grades: tuple[str, ...], needs: str
) -> pb.QualityIndex:
    if value is None or math.isnan(value):
        return pb.QualityIndex(name=name, verdict=needs if value is None else "too few people")
    return pb.QualityIndex(name=name, value=value, verdict=grades[bisect.bisect(breaks, value)])


def _sex_ratios(people: Floats, bounds: np.ndarray) -> Iterator[pb.QualityIndex]:
    for group, age in enumerate(bounds):
        if not (people[FEMALE, group] > 0 and people[MALE, group] >= 0):
            continue
        ages = f"{age}+" if age == bounds[-1] else f"{age}-{bounds[group + 1] - 1}"
        ratio = 100 * people[MALE, group] / people[FEMALE, group]
        # Men outnumber women at birth, and die sooner.
        fewest, most = (98, 110) if age < 15 else (90 - 1.2 * max(age - 45, 0), 112)
        verdict = "few males" if ratio < fewest else "many males" if ratio > most else "usual"
        yield pb.QualityIndex(name=f"Males per 100 females, {ages}", value=ratio, verdict=verdict)

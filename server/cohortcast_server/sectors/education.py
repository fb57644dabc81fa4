"""Pupils and teachers by level of school, and pupils by single age."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import SEXES, Floats, Ints, Reals
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.domain.regional import Regional, Residents, Scope, Units
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.formulas import change, count
from cohortcast_server.measures.outputs import Outputs, PerPerson
from cohortcast_server.measures.rows import Labels, Sheet, crossed
from cohortcast_server.sectors.rate import Rate, everyone_aged, read_rate

_COUNTS = ("school_age", "pupils", "teachers", "leaving_teachers")
_COUNTS_BY_AGE = ("pupils", "school_age")


class Level(NamedTuple):
    name: str
    first: int
    last: int
    pupils_per_teacher: Regional | None

    @property
    def ages(self) -> range:
        return range(self.first, self.last + 1)


@dataclass(frozen=True)
class Education:
    enrolment: Rate
    levels: list[Level]
    attrition: Regional

    def outputs(self) -> Outputs:
        counts = {name: self._count(name, self.levels) for name in _COUNTS}
        for name, level in itertools.product(_COUNTS, self.levels):
            counts[f"{name}: {level.name}"] = self._count(name, [level])
        for name, level in itertools.product(_COUNTS_BY_AGE, self.levels):
            for age in level.ages:
                counts[f"{name} aged {age}"] = self._count(
                    name, [level._replace(first=age, last=age)]
                )
        measures = {name: count(name) for name in _COUNTS[:3]} | {
            "new_teachers": lambda accounts: (
                change(accounts["teachers"]) + accounts["leaving_teachers"]
            )
        }
        return Outputs(counts, measures, {"education": self._by_level, "pupils": self._by_age})

    def _count(self, name: str, levels: list[Level]) -> PerPerson:
        return lambda regions, people: np.sum(
            np.broadcast_arrays(*(self._per_person(name, its, regions, people) for its in levels)),
            axis=0,
        )

    def _per_person(self, name: str, level: Level, regions: Ints, people: Floats) -> Floats:
        lexis = self.enrolment.lexis
        if name == "school_age":
            return everyone_aged(lexis, level.first, level.last)
        pupils = self.enrolment.of(regions, people, level.first, level.last)
        if name == "pupils":
            return pupils
        ratio = level.pupils_per_teacher
        teachers = pupils / (ratio.by_year(regions, lexis) if ratio else np.nan)
        if name == "teachers":
            return teachers
        return teachers * lexis.step * self.attrition.by_step(Units(regions), lexis)

    def _by_level(self, accounts: Accounts) -> Sheet:
        def by_level_and_sex(name: str) -> Reals:
            return np.stack(
                [accounts.by_sex(f"{name}: {level.name}") for level in self.levels], axis=2
            )

        numbers = {name: by_level_and_sex(name) for name in _COUNTS}
        numbers["new_teachers"] = change(numbers["teachers"]) + numbers.pop("leaving_teachers")
        return Sheet(
            crossed(school_level=[level.name for level in self.levels], sex=SEXES), numbers
        )

    def _by_age(self, accounts: Accounts) -> Sheet:
        rows = [
            (place, sex, age)
            for place, level in enumerate(self.levels)
            for sex, age in itertools.product(range(len(SEXES)), level.ages)
        ]
        numbers = {
            name: np.stack(
                [accounts.by_sex(f"{name} aged {age}")[:, :, sex] for _, sex, age in rows], axis=2
            )
            for name in _COUNTS_BY_AGE
        }
        levels, sexes, ages = np.array(rows).T
        names = [level.name for level in self.levels]
        keys = {"school_level": Labels(names, levels), "sex": Labels(SEXES, sexes), "age": ages}
        return Sheet(keys, numbers)


def read_education(scope: Scope, residents: Residents) -> Education:
    names = scope.settings.value("education.levels")
    if not names or len(names) > scope.lexis.open_age:
        raise InputError(
            'education.levels is missing or too long. Give, for example, [{ name = "primary",'
            " ages = [6, 11], pupils_per_teacher = 50 }]."
        )
    levels = [_read_level(scope, name) for name in names]
    for one, following in itertools.pairwise(sorted(levels, key=lambda level: level.first)):
        if following.first <= one.last:
            raise InputError(
                f"The school levels {quoted(one.name)} and {quoted(following.name)} overlap at age"
                f" {following.first}. Ages are inclusive, as in [6, 11] and [12, 14]."
            )
    if scope.lexis.step > 1:
        scope.findings.note("With step = 5, school ages are taken as fifths of their age groups.")
    enrolment = read_rate(scope, residents, "education.enrolment")
    return Education(enrolment, levels, scope.setting("education.attrition", 0))


def _read_level(scope: Scope, name: str) -> Level:
    ages = scope.settings.value(f"education.levels.{name}.ages", ())
    if len(ages) != 2 or not 0 <= ages[0] <= ages[1] < scope.lexis.open_age:
        raise InputError(
            f"The school level {quoted(name)} needs its first and last age, under open_age, as in"
            " ages = [6, 11]."
        )
    ratio = scope.settings.grid(f"education.levels.{name}.pupils_per_teacher")
    return Level(name, ages[0], ages[1], scope.regional(ratio) if ratio else None)

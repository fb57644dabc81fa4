"""The years and ages of a projection, and its convention."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.projection.terms import CONVENTIONS
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.inputs.columns import LAST_YEAR, OLDEST_AGE
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits

FORMAT = 1
MID_YEAR = "07-01"
_OPEN_AGE_WITH_E0 = 100
_PAST_RATES = "uncertainty.mortality.history"


@dataclass(frozen=True)
class LexisGrid:
    """`end` is the last year computed: one step past the user's, if its flows are wanted."""

    start: int
    end: int
    step: int
    open_age: int
    convention: str
    reference_day: str
    extra_steps: int = 0

    @property
    def reported(self) -> int:
        """How many of the years the user asked for."""
        return len(self.span) - self.extra_steps

    @property
    def span(self) -> range:
        return range(self.start, self.end + 1, self.step)

    @property
    def steps(self) -> range:
        return range(len(self.span) - 1)

    @cached
    def years(self) -> Ints:
        return np.array(self.span)

    @cached
    def ages(self) -> Ints:
        """Lower bounds; the last group is open."""
        return np.arange(0, self.open_age + 1, self.step)

    @cached
    def single_ages(self) -> Ints:
        """`step` ages for each group; those of the open group are all `open_age`."""
        return np.minimum(np.arange(self.open_age + self.step), self.open_age)

    @property
    def start_date(self) -> datetime.date:
        return _date(self.start, self.reference_day)


def read_lexis_grid(
    settings: Settings, people: Grid, limits: Limits, findings: Findings
) -> LexisGrid:
    """`people` is the table that the population comes from."""
    if not 1 <= (version := settings.value("format", FORMAT)) <= FORMAT:
        raise InputError(
            f"These settings are of format {version}, and this cohortcast reads format {FORMAT}."
            " A newer format needs a newer cohortcast."
        )
    start, end, step = (settings.value(name) for name in ("start", "end", "step"))
    step = 1 if step is None else step
    if start is None or end is None:
        raise InputError("A projection needs its first and last year: start = 2025, end = 2050.")
    if step not in (1, 5):
        raise InputError(f"step is {step}; it must be 1 or 5.")
    if not 1 <= start < end <= LAST_YEAR:
        raise InputError(f"start is {start} and end is {end}; end must be the later year.")
    limits.require("years", end - start)
    if odd := (end - start) % step:
        findings.fault(f"With step = {step}, end must be {end - odd} or {end - odd + step}.")
    extra_steps = int(settings.value("output.last_year_flows", False))
    lexis = LexisGrid(
        start,
        end + extra_steps * step,
        step,
        settings.value("open_age", _usual_open_age(settings, people, step) // step * step),
        settings.choice("convention", CONVENTIONS),
        settings.value("reference_day", MID_YEAR),
        extra_steps,
    )
    _check(lexis, lexis.open_age != 0 or people.ages is not None, findings)
    findings.stop_if_faulty()
    return lexis


def _usual_open_age(settings: Settings, people: Grid, step: int) -> int:
    if "mortality.e0" in settings:
        return _OPEN_AGE_WITH_E0
    for name in ("mortality.mx", "mortality.qx", "mortality.survival", _PAST_RATES):
        if (table := settings.grid(name)) and table.ages is not None and len(table.ages) > 1:
            last, before = table.ages[-1], table.ages[-2]
            is_extra_row = name == "mortality.survival" and before == people.bounds[-1]
            return int(before if is_extra_row and last - before <= step else last)
    return int(people.bounds[-1])


def _check(lexis: LexisGrid, has_ages: bool, findings: Findings) -> None:
    lowest = 2 * lexis.step if has_ages else 0
    if not lowest <= lexis.open_age <= OLDEST_AGE or lexis.open_age % lexis.step:
        findings.fault(
            f"open_age is {lexis.open_age}; it must lie in [{lowest}, {OLDEST_AGE}] and be a"
            " multiple of step."
        )
    if lexis.step != 1 and not lexis.convention.startswith("un-"):
        findings.fault(
            f'The convention "{lexis.convention}" has yearly steps only. Use step = 1, or a UN one.'
        )
    try:
        _date(lexis.start, lexis.reference_day)
    except ValueError:
        findings.fault(
            f'reference_day is {quoted(lexis.reference_day)}; give a month and a day, as "07-01".'
        )


def _date(year: int, day: str) -> datetime.date:
    return datetime.date.fromisoformat(f"{year:04}-{day}")

"""Whether a setting that is in range also makes sense, in itself and beside the base.

Only a whole table is ever refused, since one small place can be very unusual. One value that is
odd gets a warning, and so does a zero, which is often meant.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.inputs.beside_base import Base, comparisons
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import MAIN, Settings, births_by_group
from cohortcast_server.runtime.findings import Findings

# Gives warnings, and raises InputError for what is absurd.
Judge = Callable[[Grid], Iterator[str]]

_POSSIBLE_TFR, _LOWEST_USUAL_TFR = (0.1, 20), 0.5
_POSSIBLE_SEX_RATIO, _USUAL_SEX_RATIO = (0.7, 1.5), (0.97, 1.25)
_POSSIBLE_E0, _USUAL_E0 = (5, 200), (25, 105)
_HIGHEST_E0_YET, _LAST_YEAR_OF_THAT = 92, 2030
_HIGHEST_POSSIBLE_MIGRATION, _HIGHEST_USUAL_MIGRATION = 0.5, 0.05
_YOUNGEST_END_OF_A_LIFE_TABLE, _OLDEST_END_THAT_MATTERS = 50, 100
_MOST_CELLS = 10**6


def judge(scenarios: Mapping[str, Settings], tree: pa.Table | None, findings: Findings) -> None:
    """Record the faults of each setting, or its first warnings, in the first scenario with any."""
    base = Base.of(next(iter(scenarios.values())), tree)
    judges = [*_JUDGES, *(comparisons(base) if base else ())]
    seen: set[tuple[Judge, Grid]] = set()
    told: set[tuple[Judge, str]] = set()
    for scenario, settings in scenarios.items():
        for name, its_judge in judges:
            if (grid := settings.grid(name)) is None or (its_judge, grid) in seen:
                continue
            seen.add((its_judge, grid))
            is_named = scenario == MAIN or grid.setting.startswith("scenarios.")
            where = "" if is_named or len(scenarios) == 1 else f"Scenario {quoted(scenario)}: "
            try:
                warnings = list(its_judge(grid))
            except InputError as error:
                findings.fault(f"{where}{error}")
                continue
            if warnings and (its_judge, grid.setting) not in told:
                told.add((its_judge, grid.setting))
                findings.warn(where + warnings[0])


def _by_group(its_judge: Judge) -> Judge:
    return lambda grid: (it for part in grid.parts.values() or [grid] for it in its_judge(part))


def _first(grid: Grid, is_odd: NDArray[np.bool_]) -> str:
    return f"{grid.values[is_odd][0]:.3g}{grid.first_place(is_odd)}"


def _without_ages(grid: Grid, values: Floats) -> Grid:
    return dataclasses.replace(grid, values=values[..., None], ages=None)


def _fertility(grid: Grid) -> Iterator[str]:
    tfr = grid if grid.ages is None else _without_ages(grid, births_by_group(grid).sum(axis=-1))
    lowest, highest = tfr.values.min(), tfr.values.max()
    if 0 < highest < _POSSIBLE_TFR[0] or lowest > _POSSIBLE_TFR[1]:
        unit = "children per woman" if grid.ages is None else "births per woman in one year"
        raise InputError(
            f"{grid.setting} gives a TFR of {_first(tfr, tfr.values > 0)}, which no population has."
            f" Give {unit}, and check any `scale`."
        )
    if lowest < _LOWEST_USUAL_TFR and (highest or grid.value_column):
        yield (
            f"{grid.setting} gives a TFR of {_first(tfr, tfr.values < _LOWEST_USUAL_TFR)}, lower"
            " than any country has had."
        )


def _sex_ratio(grid: Grid) -> Iterator[str]:
    advice = "Give boys per girl, which is near 1.05, and not the share of boys or girls per boy."
    values = grid.values
    if values.max() < _POSSIBLE_SEX_RATIO[0] or values.min() > _POSSIBLE_SEX_RATIO[1]:
        raise InputError(f"{grid.setting} is {_first(grid, values > 0)}. {advice}")
    if (is_odd := (values < _USUAL_SEX_RATIO[0]) | (values > _USUAL_SEX_RATIO[1])).any():
        yield f"{grid.setting} is {_first(grid, is_odd)}, which is unusual. {advice}"


def _life_expectancy(grid: Grid) -> Iterator[str]:
    if (is_low := grid.values < _USUAL_E0[0]).any():
        yield (
            f"{grid.setting} is {_first(grid, is_low)}, as in a famine or a war. Check that it is"
            " life expectancy at birth, and not at a later age."
        )
    if grid.years is not None:
        is_past = grid.years[:, None, None] <= _LAST_YEAR_OF_THAT
        if (is_high := (grid.values > _HIGHEST_E0_YET) & is_past).any():
            yield f"{grid.setting} is {_first(grid, is_high)}, higher than any country has had."


def _life_table(grid: Grid) -> Iterator[str]:
    """A table that is the same at all ages is a thought experiment, and may give any e0."""
    if grid.bounds[-1] < _YOUNGEST_END_OF_A_LIFE_TABLE or grid.bounds[0]:
        return
    if grid.years is not None and (every := grid.values.size // _MOST_CELLS + 1) > 1:
        grid = dataclasses.replace(grid, values=grid.values[:, ::every], years=grid.years[::every])
    if not np.ptp(grid.values, axis=-1).any():
        return
    kind = grid.setting.rpartition(".")[2]
    e0 = _without_ages(grid, _rough_e0(grid, kind))
    told = f"{grid.setting} gives a life expectancy of about"
    advice = f"Check that it holds {_MEANINGS[kind]}, and any `scale`."
    is_high = np.isfinite(e0.values) & (e0.values > _USUAL_E0[1])
    if e0.values.max() < _POSSIBLE_E0[0] or (is_high.all() and e0.values.min() > _POSSIBLE_E0[1]):
        raise InputError(f"{told} {_first(e0, e0.values >= 0)}. {advice}")
    if (is_odd := is_high | (e0.values < _USUAL_E0[0])).any():
        yield f"{told} {_first(e0, is_odd)}. {advice}"


_MEANINGS = {
    "mx": "deaths per person a year, not per 100 or 1,000 and not probabilities",
    "qx": "the probability of dying in each age group, not a yearly rate or a percentage",
    "survival": "the ratio of each age group to the one before, not the survivors from birth",
}


def _rough_e0(grid: Grid, kind: str) -> Floats:
    """With deaths halfway through each group. Only mx says how long life lasts in the open one."""
    values, widths = grid.values, np.diff(grid.bounds)
    if kind == "mx":
        kept = np.exp(-values[..., :-1] * widths)
    else:
        kept = 1 - values[..., :-1] if kind == "qx" else values[..., :-1]
    alive = np.cumprod(kept, axis=-1)
    lived: Floats = np.asarray(widths[0] / 2 + alive @ (widths + np.append(widths[1:], 0)) / 2)
    if kind == "survival" or (kind == "qx" and (values[..., -1] == 1).any()):
        lived += alive[..., -1] * max(85 - grid.bounds[-1], 0)
        return lived.clip(max=_USUAL_E0[1])
    rate = values[..., -1] / (1 if kind == "mx" else widths[-1])
    with np.errstate(over="ignore"):
        lived += np.divide(alive[..., -1], rate, np.full_like(rate, np.inf), where=rate > 0)
    return lived


def _closed_rates(grid: Grid) -> Iterator[str]:
    if (
        (end := grid.closed_at)
        and end < _OLDEST_END_THAT_MATTERS
        and grid.values[..., -1].max() < 1
    ):
        yield (
            f"{grid.setting} ends with the closed group {grid.bounds[-1]}-{end - 1}. Its value is"
            f" used for all who are older, so they live too long. Add a row for {end} and over."
        )


def _closed_people(grid: Grid) -> Iterator[str]:
    if (end := grid.closed_at) and end < _OLDEST_END_THAT_MATTERS and grid.values[..., -1].any():
        yield (
            f"{grid.setting} ends with the closed group {grid.bounds[-1]}-{end - 1}, so it has"
            f" nobody aged {end} or more. Add the older people or, if that group holds them, label"
            f' it "{grid.bounds[-1]}+".'
        )


def _migration_rate(grid: Grid) -> Iterator[str]:
    """One age or one year may have a high rate, but not all of them together."""
    if grid.closed_at or grid.bounds[0]:
        return
    lasting = np.abs(grid.values.mean(axis=(1, 2, 3), keepdims=True))
    told = f"{grid.setting} is per person a year, and averages"
    advice = "If these are percentages, divide by 100; if they are per 1,000, by 1,000."
    if np.abs(grid.values).mean() > _HIGHEST_POSSIBLE_MIGRATION:
        raise InputError(f"{told} {np.abs(grid.values).mean():.3g} in size. {advice}")
    if (is_odd := lasting > _HIGHEST_USUAL_MIGRATION).any():
        where = dataclasses.replace(grid, values=lasting, years=None, ages=None)
        yield f"{told} {_first(where, is_odd)}. {advice}"


_JUDGES: list[tuple[str, Judge]] = [
    *((name, _closed_people) for name in ("base.population", "base.earlier", "backtest.history")),
    *((f"fertility.{name}", _by_group(_fertility)) for name in ("tfr", "asfr")),
    ("fertility.sex_ratio_at_birth", _by_group(_sex_ratio)),
    ("mortality.e0", _by_group(_life_expectancy)),
    *((f"mortality.{name}", _by_group(_life_table)) for name in _MEANINGS),
    *((f"mortality.{name}", _by_group(_closed_rates)) for name in ("mx", "qx", "pattern")),
    ("migration.rate", _by_group(_migration_rate)),
]

"""The settings of one scenario, by dotted name: "fertility.tfr", "rates.voters.rate"."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_server.inputs.grid import Grid

MAIN = "main"

# Giving a setting of one side rules out, and in a scenario replaces, those of the other.
RIVALS = (
    (("fertility.asfr",), ("fertility.tfr", "fertility.pattern", "fertility.mean_age")),
    (("mortality.mx",), ("mortality.qx", "mortality.survival")),
    (("mortality.qx",), ("mortality.survival",)),
    (("mortality.mx", "mortality.qx", "mortality.survival"), ("mortality.e0", "mortality.pattern")),
    (("migration.net",), ("migration.rate",)),
    (("shares.share",), ("shares.population",)),
)
# These replace each other in a scenario too. Their own readers refuse the two together.
_ALTERNATIVES = ((("uncertainty.correlation",), ("uncertainty.ancestor_weights",)),)
# Together these are one series, so one replaces the other only if it holds in every year.
_TREATED = {"hiv.art_coverage": "hiv.on_art", "hiv.on_art": "hiv.art_coverage"}
_TRENDS = (("change", "compound"), ("target", "target_year"))
_MIGRANTS = ("net", "rate", "arrivals", "departures", "flows", "internal")
_SECTOR_RATES = ("enrolment", "headship", "participation", "rate")


@dataclass(frozen=True)
class Settings:
    """Holds only what was given. A section that was given is there too, even when it is empty.

    A setting's value is a Grid, a model's name, a plain value, or a tuple of plain values. That
    of a list of named sections, such as "education.levels", is the tuple of their names.
    """

    given: Mapping[str, Any]

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def value(self, name: str, default: Any = None) -> Any:
        return self.given.get(name, default)

    def grid(self, name: str) -> Grid | None:
        """The setting's values, unless it is absent or names a model."""
        found = self.given.get(name)
        return found if isinstance(found, Grid) else None

    def grid_or(self, name: str, default: float) -> Grid:
        return self.grid(name) or Grid.of_number(name, default)

    def model(self, name: str) -> str | None:
        found = self.given.get(name)
        return found if isinstance(found, str) else None

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        """A text setting that must be one of `choices`, the first being its default."""
        chosen = str(self.given.get(name, choices[0]))
        if chosen not in choices:
            raise InputError(f"{name} is {quoted(chosen)}. {suggestion(chosen, choices)}")
        return chosen

    def require_no_rivals(self, where: str = "") -> None:
        faults = [
            f"{where}{one} and {where}{other} contradict each other. Keep one of them."
            for ones, others in RIVALS
            for one in ones
            if one in self.given
            for other in others
            if other in self.given
        ]
        if faults:
            raise InputError(*faults)

    def overridden(self, changes: Settings, warn: Callable[[str], None]) -> Settings:
        """These settings with each of `changes` in place of its namesake and its rivals.

        A level that replaces a table by age keeps that table's ages. `warn` is told if it cannot.
        """
        dropped = _replaced_by(changes, self)
        merged = {name: value for name, value in self.given.items() if name not in dropped}
        merged |= {name: it for name, it in changes.given.items() if not _is_empty(name, changes)}
        for names in ("rates", "education.levels"):
            if names in self and names in changes:
                merged[names] = tuple(dict.fromkeys(self.value(names) + changes.value(names)))
        return Settings(merged | _kept_of_tables(self, Settings(merged), warn))


def _is_trend(name: str) -> bool:
    """Whether it is the section of a sector's trend. That of migration is a number."""
    return name.endswith(".trend") and name != "migration.trend"


def _is_empty(name: str, settings: Settings) -> bool:
    """`trend = {}` is how a scenario does without the trend of main."""
    return _is_trend(name) and not any(key.startswith(f"{name}.") for key in settings.given)


def _kept_of_tables(main: Settings, new: Settings, warn: Callable[[str], None]) -> dict[str, Grid]:
    """Of a table by age that was replaced by a level, its pattern; by a pattern, its level."""
    kept = {}
    for level, tables, as_pattern in _LEVELS:
        section, given = level.partition(".")[0], new.grid(level)
        old = next(filter(None, map(main.grid, tables)), None)
        if (
            old is None
            or old.ages is None
            or level not in new
            or (given and given.ages is not None)
        ):
            continue
        is_nil = given is not None and not given.values.any()
        if is_nil or f"{section}.pattern" in new or f"{section}.mean_age" in new:
            continue
        if pattern := as_pattern(old, new):
            kept[f"{section}.pattern"] = pattern
        else:
            warn(
                f"sets {level}, and cannot keep the ages of {old.setting}, so it takes the default"
                f" {section}.pattern. Give it a pattern of its own."
            )
    asfr = main.grid("fertility.asfr")
    if asfr and "fertility.asfr" not in new and "fertility.tfr" not in new:
        kept["fertility.tfr"] = _each_part(
            asfr, lambda its: births_by_group(its).sum(-1)[..., None], False
        )
    return kept


def _replaced_by(changes: Settings, main: Settings) -> set[str]:
    """The names of `main` that a scenario's `changes` take the place of, besides their own."""
    trends = [name for name in main.given if _is_trend(name)]
    sides = [tuple(tuple(f"{trend}.{key}" for key in its) for its in _TRENDS) for trend in trends]
    dropped = {
        name
        for pair in (*RIVALS, *_ALTERNATIVES, *sides)
        for ones, others in (pair, pair[::-1])
        if any(one in changes for one in ones)
        for name in others
    }
    for trend, (moving, aiming) in zip(trends, sides, strict=True):
        is_emptied = trend in changes and _is_empty(trend, changes)
        rates = (changes.grid(trend.removesuffix("trend") + name) for name in _SECTOR_RATES)
        if is_emptied or any(map(_is_a_path, rates)):
            dropped |= {trend, *moving, *aiming}
    if _is_a_path(changes.grid("hiv.prevalence")):
        dropped.add("hiv.incidence")
    # A mean age shapes the modern pattern alone.
    if "fertility.mean_age" in changes:
        dropped.add("fertility.pattern")
    if changes.value("fertility.pattern", "modern") != "modern":
        dropped.add("fertility.mean_age")
    for name, other in _TREATED.items():
        if (given := changes.grid(name)) and given.years is None:
            dropped.add(other)
    return dropped


def _is_a_path(grid: Grid | None) -> bool:
    return grid is not None and grid.years is not None and len(grid.years) > 1


def _each_part(grid: Grid, values: Callable[[Grid], Floats], by_age: bool = True) -> Grid:
    """The grid with other values, in each of its groups too, and without its draws."""
    parts = {labels: _each_part(part, values, by_age) for labels, part in grid.parts.items()}
    made = dataclasses.replace(grid, values=values(grid), parts=parts, draws=None)
    return made if by_age else dataclasses.replace(made, ages=None, closed_at=None)


def births_by_group(asfr: Grid) -> Floats:
    """Per woman, in each age group."""
    return np.asarray(asfr.values * asfr.age_widths)


def _fertility_pattern(asfr: Grid, _: Settings) -> Grid | None:
    has_births = all(its.values.any(axis=-1).all() for its in (asfr, *asfr.parts.values()))
    return _each_part(asfr, births_by_group) if has_births else None


def _mortality_pattern(table: Grid, _: Settings) -> Grid | None:
    return _each_part(table, lambda part: part.values) if table.setting.endswith("mx") else None


def _migration_pattern(net: Grid, settings: Settings) -> Grid | None:
    """Gains and losses that nearly cancel cannot spread a total, nor may other migrants use it."""
    given = filter(None, (settings.grid(f"migration.{name}") for name in _MIGRANTS))
    if sum(grid.ages is None for grid in given) > 1 or "migration.history" in settings:
        return None
    if not settings.value(net.setting).parts:
        net = dataclasses.replace(net, part_keys=(), parts={})
    for its in (net, *net.parts.values()):
        if (np.abs(its.values.sum(axis=-1)) <= 0.25 * np.abs(its.values).sum(axis=-1)).any():
            return None
        if np.ptp(np.sign(its.values.sum(axis=-1)), axis=(1, 2)).any():
            return None
    return _each_part(net, lambda its: its.values * np.sign(its.values.sum(-1, keepdims=True)))


# A level, the tables by age that it replaces, and how one of those becomes its pattern.
_LEVELS = (
    ("fertility.tfr", ("fertility.asfr",), _fertility_pattern),
    ("mortality.e0", ("mortality.mx", "mortality.qx", "mortality.survival"), _mortality_pattern),
    ("migration.net", ("migration.net",), _migration_pattern),
    ("migration.arrivals", ("migration.arrivals",), _migration_pattern),
)

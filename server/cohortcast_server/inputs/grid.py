"""A setting's values, as a dense array over the keys that it was given by."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from cohortcast_kernel.arrays import SEXES, Floats, Ints
from cohortcast_proto.errors import quoted
from cohortcast_server.runtime.caching import cached

# The labels of one part: text, but whole numbers for cd4 and months.
Part = tuple[str | int, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """One scenario's values. A key that was left out has no labels, and an axis of length one.

    A table with keys that are no axis, such as `group`, has one ordinary grid in `parts` for each
    combination of their labels that occurs. Its own values are then the sum of the parts, if they
    are people or events, and otherwise those of the first part.
    """

    setting: str
    values: Floats  # (region, year, sex, age); the mean of `draws`, if there are any
    regions: tuple[str, ...] | None = None  # for flows, the origins
    years: Ints | None = None
    ages: Ints | None = None  # lower bounds, or durations
    year_widths: Ints | None = None
    closed_at: int | None = None  # where the last age group ends, if `age_width` says so
    draws: Floats | None = None  # (region, draw, year, sex, age)
    draw_labels: Ints | None = None
    destinations: tuple[str, ...] | None = None
    value_column: str = ""
    part_keys: tuple[str, ...] = ()  # such as ("group",), ("from", "to") or ("cd4", "months")
    parts: dict[Part, Grid] = field(default_factory=dict)  # sorted by their labels
    part_of: dict[str, str | int] = field(default_factory=dict)  # a part's own labels, by key

    @classmethod
    def of_number(cls, setting: str, number: float) -> Grid:
        return cls(setting, np.full((1, 1, 1, 1), number))

    @property
    def by_sex(self) -> bool:
        return bool(self.values.shape[2] == len(SEXES))

    def holding(self, values: Floats) -> Grid:
        """The same years and ages with other values, and no regions, draws or parts."""
        return dataclasses.replace(
            self, values=values, regions=None, draws=None, part_keys=(), parts={}
        )

    @property
    def bounds(self) -> Ints:
        """Where its age groups start. With no ages it has one group, from 0."""
        return np.zeros(1, np.int64) if self.ages is None else self.ages

    @cached
    def age_widths(self) -> Ints:
        """An open last group is taken to be as wide as the one before."""
        ages = self.bounds.tolist()
        ends = [*ages[1:], self.closed_at or (2 * ages[-1] - ages[-2] if ages[1:] else ages[0] + 1)]
        return np.array([end - age for age, end in zip(ages, ends, strict=True)])

    def every_year(self) -> tuple[Ints, Ints]:
        """The years that it gives, with periods spelt out, and the column of each."""
        assert self.years is not None
        widths = np.ones_like(self.years) if self.year_widths is None else self.year_widths
        years = [year + np.arange(width) for year, width in zip(self.years, widths, strict=True)]
        return np.concatenate(years), np.arange(len(widths)).repeat(widths)

    def at(self, years: Ints, rows: Ints | slice = slice(None)) -> Floats:
        """Values (row, year, sex, age): held through a period, and linear between those given.

        The result may be a read-only view.
        """
        values = self.values[rows]
        if values.shape[1] == len(years) == 1:
            (values := values.view()).flags.writeable = False
            return values
        if self.years is None or len(self.years) == 1:
            return np.broadcast_to(values, (len(values), len(years), *values.shape[2:]))
        position = self._positions(years)
        before = position.astype(np.intp)
        out = values.take(before, axis=1)
        if (fraction := position - before).any():
            after = values.take(before + 1, axis=1, mode="clip")
            out += fraction[:, None, None] * (after - out)
        return out

    def over_steps(self, years: Ints, step: int, rows: Ints | slice = slice(None)) -> Floats:
        """The mean yearly value in each step that starts in one of `years`."""
        if step == 1 or self.years is None:
            return self.at(years, rows)
        yearly = self.at((years[:, None] + np.arange(step)).ravel(), rows)
        return np.asarray(yearly.reshape(len(yearly), -1, step, *yearly.shape[2:]).mean(axis=2))

    def place(self, region: int = 0, year: int = 0, sex: int = 0, age: int = 0) -> str:
        """Words such as ` at region="North", age=70` for a cell of `values`; or none."""
        keys = {
            **shown(self.part_of),
            "region": self.regions and quoted(self.regions[region]),
            "year": None if self.years is None else self.years[year],
            "sex": quoted(SEXES[sex]) if self.by_sex else None,
            "age": None if self.ages is None else self.ages[age],
        }
        return place({key: label for key, label in keys.items() if label is not None})

    def first_place(self, mask: np.typing.NDArray[np.bool_]) -> str:
        """The place of the first true cell of a mask that is shaped like `values`."""
        return self.place(*(int(i) for i in np.unravel_index(mask.argmax(), mask.shape)))

    def _positions(self, years: Ints) -> Floats:
        assert self.years is not None
        knots, positions = self.years, np.arange(len(self.years))
        if self.year_widths is not None:
            knots = np.stack([knots, knots + self.year_widths - 1], axis=1).ravel()
            positions = positions.repeat(2)
        return np.asarray(np.interp(years, knots, positions))


def shown(labels: dict[str, str | int]) -> dict[str, object]:
    return {key: quoted(it) if isinstance(it, str) else it for key, it in labels.items()}


def place(labels: dict[str, object]) -> str:
    cell = ", ".join(f"{key}={label}" for key, label in labels.items())
    return f" at {cell}" if cell else ""

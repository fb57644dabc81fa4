"""What the user asks a volume to hold, checked against the result."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cohortcast.report.areas import Areas
from cohortcast.report.figures import Figures, spaced
from cohortcast.report.source import Indices, Source
from cohortcast.report.table import span
from cohortcast_proto.errors import InputError, listed, quoted, suggestion

_MOST_SCENARIOS = 12
_YEARS_DOWN, _YEARS_ACROSS = 41, 11


@dataclass(frozen=True)
class Choices:
    """As `Result.publish` describes them."""

    regions: Sequence[str] | None = None
    level: int | None = None
    years: Sequence[int] | None = None
    scenario: str | None = None
    open_age: int | None = None
    round_to: int = 1
    boundaries: str | os.PathLike[str] | None = None
    key: str | None = None
    maps: Sequence[str] | None = None
    publisher: str | None = None
    template: str | os.PathLike[str] | None = None

    def figures(self, source: Source) -> Figures:
        if not source.rows:
            raise InputError("This result has no rows, so there is nothing to publish.")
        if not isinstance(self.round_to, int) or self.round_to < 1:
            raise InputError(
                f"Counts cannot be rounded to {quoted(self.round_to)}. Give 1, 10, 100 or 1000."
            )
        if (self.key or self.maps) and not self.boundaries:
            raise InputError("Maps need boundaries: give the regions' outlines as a GeoJSON file.")
        figures = Figures.of(source, self._scenarios(source.outline.scenarios))
        years = self._years(figures.years)
        return figures.but(
            scenario=self.scenario or figures.scenario,
            chosen=self._areas(figures.areas),
            down=years or spaced(figures.years, _YEARS_DOWN),
            across=years or spaced(figures.years, _YEARS_ACROSS),
            open_age=self._open_age(source),
            round_to=self.round_to,
        )

    def _scenarios(self, known: list[str]) -> list[str]:
        if self.scenario is not None and self.scenario not in known:
            raise InputError(
                f"This result has no scenario {quoted(self.scenario)}. "
                f"{suggestion(str(self.scenario), known)}"
            )
        kept = sorted(known, key=lambda name: name not in (self.scenario, "main"))[:_MOST_SCENARIOS]
        return [name for name in known if name in kept]

    def _years(self, known: list[int]) -> list[int]:
        years = self.years or ()
        if missing := [year for year in years if year not in known]:
            raise InputError(
                f"This result has no year {listed(missing)}. "
                f"It holds {len(known)} years in {span(known)}."
            )
        return [year for year in known if year in years]

    def _areas(self, areas: Areas) -> Indices:
        chosen = np.arange(len(areas))
        if self.regions:
            names = [self.regions] if isinstance(self.regions, str) else self.regions
            chosen = areas.within(map(areas.find, names))
        if self.level is None:
            return chosen
        levels = np.array(areas.levels)[chosen]
        if self.level < (highest := max(levels.min(), 0)):
            raise InputError(
                f"No chosen region is at level {self.level} or above. Give {highest} or more."
            )
        return chosen[levels <= self.level]

    def _open_age(self, source: Source) -> int | None:
        if self.open_age is not None:
            ages = source.cube("population", [], age=None).labels["age"]
            if self.open_age not in ages:
                raise InputError(
                    f"Tables cannot be closed at {quoted(self.open_age)}: no age group of the "
                    f"result starts there. They start at {', '.join(map(str, ages))}."
                )
        return self.open_age

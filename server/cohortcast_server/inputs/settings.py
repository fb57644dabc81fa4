"""The settings of one scenario, by dotted name: "fertility.tfr", "rates.voters.rate"."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_server.inputs.grid import Grid

MAIN = "main"

# Giving a setting of one side rules out, and in a scenario replaces, those of the other.
RIVALS = (
    (("fertility.asfr",), ("fertility.tfr", "fertility.pattern")),
    (("mortality.mx",), ("mortality.qx", "mortality.survival")),
    (("mortality.qx",), ("mortality.survival",)),
    (("mortality.mx", "mortality.qx", "mortality.survival"), ("mortality.e0", "mortality.pattern")),
    (("migration.net",), ("migration.rate",)),
    (("shares.share",), ("shares.population",)),
)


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
            for other in others
            if one in self and other in self
        ]
        if faults:
            raise InputError(*faults)

    def overridden(self, changes: Settings) -> Settings:
        """These settings with each of `changes` in place of its namesake and its rivals."""
        dropped = {
            name
            for sides in RIVALS
            for ones, others in (sides, sides[::-1])
            if any(one in changes for one in ones)
            for name in others
        }
        merged = {name: value for name, value in self.given.items() if name not in dropped}
        merged |= changes.given
        for names in ("rates", "education.levels"):
            if names in self and names in changes:
                merged[names] = tuple(dict.fromkeys(self.value(names) + changes.value(names)))
        return Settings(merged)

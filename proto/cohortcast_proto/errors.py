"""The errors that mean "the input is at fault", on either side of the wire."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

_MOST_CHOICES_LISTED = 12
_LONGEST_QUOTE = 60


class InputError(ValueError):
    """The input is at fault. Each of `faults` says where, what rule it breaks, and the fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n- ".join([f"{len(self.faults)} faults in the input:", *self.faults])


class LimitError(InputError):
    """The job is past a stated limit."""


def quoted(text: object) -> str:
    """A user's text, short and free of control characters, for use in a message."""
    shown = str(text)
    if len(shown) > _LONGEST_QUOTE:
        shown = shown[:_LONGEST_QUOTE] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in shown) + '"'


def listed(names: Iterable[object]) -> str:
    """The first few names, quoted, and how many more there are."""
    every = list(names)
    more = len(every) - _MOST_CHOICES_LISTED
    shown = ", ".join(quoted(name) for name in every[:_MOST_CHOICES_LISTED])
    return f"{shown} and {more:,} more" if more > 0 else shown


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to a mistyped name, or else the choices."""
    every = list(choices)
    near = difflib.get_close_matches(name[:_LONGEST_QUOTE], every, n=1)
    return f"Did you mean {quoted(near[0])}?" if near else f"Choose from {listed(every)}."

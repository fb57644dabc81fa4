"""What checking a request turns up: faults, warnings and notes."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from cohortcast_proto.errors import InputError, LimitError

_MOST_FAULTS = 20


class Findings:
    """Collects faults so that a user learns of several at once. Repeats are dropped."""

    def __init__(self) -> None:
        self._faults: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self.notes: dict[str, None] = {}

    def fault(self, message: str) -> None:
        self._faults[message] = None
        if len(self._faults) >= _MOST_FAULTS:
            self.stop_if_faulty()

    def warn(self, message: str) -> None:
        """Something odd that does not stop the run."""
        self.warnings[message] = None

    def note(self, message: str) -> None:
        """An assumption that `check` should point out."""
        self.notes[message] = None

    def take(self, other: Findings) -> None:
        """Add all that `other` has found."""
        self.warnings |= other.warnings
        self.notes |= other.notes
        for fault in other._faults:
            self.fault(fault)

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of an InputError raised within, and go on after the block."""
        try:
            yield
        except LimitError:
            raise
        except InputError as error:
            for fault in error.faults:
                self.fault(fault)

    def stop_if_faulty(self) -> None:
        if self._faults:
            raise InputError(*self._faults)

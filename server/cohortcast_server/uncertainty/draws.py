"""How many draws there are, and what is reported of them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.lanes import LANES
from cohortcast_proto.errors import InputError, listed, quoted, suggestion
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits

_DEFAULT_DRAWS = 1000
_DEFAULT_LEVELS = (80.0, 95.0)
_MOST_LEVELS = 20
_MOST_THRESHOLDS = 100
# A bound is shaky with fewer draws than this beyond it.
_DRAWS_IN_A_TAIL = 10


@dataclass(frozen=True, eq=False)
class Uncertainty:
    labels: Ints  # of the draws
    seed: int
    levels: tuple[float, ...]
    measures: tuple[str, ...]
    thresholds: tuple[tuple[str, float], ...]
    peak: bool
    baseline: str | None

    @property
    def draws(self) -> int:
        return len(self.labels)

    @property
    def probabilities(self) -> list[float]:
        """Of the median, and of each level's bounds."""
        return [0.5, *(0.5 + side * level / 200 for level in self.levels for side in (-1, 1))]

    def chunks(self, size: int) -> list[range]:
        """All draws, padded to whole lanes, in ranges of about `size`."""
        padded, size = -(-self.draws // LANES) * LANES, max(size // LANES, 1) * LANES
        return [range(first, min(first + size, padded)) for first in range(0, padded, size)]


def read_uncertainty(
    settings: Settings, drawn: list[Grid], scenarios: list[str], limits: Limits, findings: Findings
) -> Uncertainty | None:
    """`drawn` are the tables that have a draw column, which turn uncertainty on by themselves."""
    if "uncertainty" not in settings and not drawn:
        return None
    labels = _draw_labels(settings.value("uncertainty.draws"), drawn, limits, findings)
    levels = settings.value("uncertainty.levels", _DEFAULT_LEVELS)
    levels = tuple({f"{level:g}": level for level in levels}.values())
    if len(levels) > _MOST_LEVELS or not all(0 < level < 100 for level in levels):
        raise InputError(
            f"uncertainty.levels is {listed(f'{level:g}' for level in levels)}; give up to"
            f" {_MOST_LEVELS} percentages between 0 and 100, such as [80, 95]."
        )
    if min(levels) < 1:
        findings.warn(f"uncertainty.levels are in percent: {min(levels):g} is under 1%.")
    if len(labels) < (enough := math.ceil(_DRAWS_IN_A_TAIL * 200 / (100 - max(levels)) - 1e-6)):
        findings.warn(
            f"{len(labels):,} draws are too few for a {max(levels):g}% interval, whose bounds would"
            f" move with the seed. Use at least {enough:,}."
        )
    baseline = settings.value("uncertainty.baseline")
    if baseline is not None and baseline not in scenarios:
        hint = suggestion(baseline, scenarios)
        raise InputError(f"uncertainty.baseline is {quoted(baseline)}, not a scenario. {hint}")
    if baseline is not None and len(scenarios) == 1:
        raise InputError("uncertainty.baseline needs another scenario to compare with it.")
    return Uncertainty(
        labels,
        settings.value("uncertainty.seed", 1),
        levels,
        tuple(dict.fromkeys(settings.value("uncertainty.measures", ("population",)))),
        _thresholds(settings),
        settings.value("uncertainty.peak", False),
        baseline,
    )


def _draw_labels(asked: int | None, drawn: list[Grid], limits: Limits, findings: Findings) -> Ints:
    if asked is not None and asked < 1:
        raise InputError(f"uncertainty.draws is {asked}; it must be at least 1.")
    given = {grid.setting: grid.draw_labels for grid in drawn if grid.draw_labels is not None}
    if not given:
        limits.require("draws", asked or _DEFAULT_DRAWS)
        return np.arange(asked or _DEFAULT_DRAWS) + 1
    counts = {setting: len(labels) for setting, labels in given.items()}
    first = next(iter(given.values()))
    if len(set(counts.values())) > 1 or (asked or 0) > len(first):
        counts |= {"uncertainty.draws": asked} if asked else {}
        told = ", ".join(f"{setting} has {count:,}" for setting, count in counts.items())
        raise InputError(f"The numbers of draws differ: {told}. Give the same number in each.")
    if not all(np.array_equal(first, labels) for labels in given.values()):
        findings.warn(f"The draws of {listed(given)} are numbered differently; they pair in order.")
    if asked and asked < len(first):
        findings.warn(f"uncertainty.draws takes the first {asked:,} of {len(first):,} draws given.")
    limits.require("draws", asked or len(first))
    return first[:asked]


def _thresholds(settings: Settings) -> tuple[tuple[str, float], ...]:
    given = settings.value("uncertainty.thresholds", ())
    sound = all(one.HasField("above") and math.isfinite(one.above) for one in given)
    if not sound or len(given) > _MOST_THRESHOLDS:
        raise InputError(
            f"Each of uncertainty.thresholds, up to {_MOST_THRESHOLDS}, needs a number:"
            ' { measure = "population", above = 2e6 }.'
        )
    return tuple((one.measure or "population", one.above) for one in given)

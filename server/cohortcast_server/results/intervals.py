"""From the draws of some regions to intervals, probabilities and raw rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.lanes import Numbers
from cohortcast_kernel.quantiles import mean_and_quantiles
from cohortcast_proto.framing import Batch
from cohortcast_proto.results import bound_columns
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.rows import Labels, Places, Sheet, batch
from cohortcast_server.plan.plan import Plan
from cohortcast_server.results.output_plan import OutputPlan
from cohortcast_server.uncertainty.draws import Uncertainty

_ROWS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Series:
    """The wanted measures of some regions, as `values` (region, year, series, draw)."""

    plan: Plan
    uncertainty: Uncertainty
    wants: OutputPlan
    values: Numbers

    @classmethod
    def empty(cls, plan: Plan, wants: OutputPlan, like: Accounts) -> Series:
        assert plan.uncertainty
        people, count = like["population"], max(at.stop for at in wants.series.values())
        values = np.empty((*people.shape[:2], count, plan.uncertainty.draws), people.dtype)
        return cls(plan, plan.uncertainty, wants, values)

    def fill(self, accounts: Accounts, draws: range) -> None:
        """Draws that only pad the last lanes are left out."""
        kept = self.values[..., draws.start : draws.stop]
        for name, formula in self.wants.measures.items():
            values = formula(accounts)
            values = values.reshape(*values.shape[:2], -1, values.shape[-1])
            kept[:, :, self.wants.series[name]] = values[..., : kept.shape[-1]]

    def reported(self) -> Numbers:
        """The years and series that are asked for; perhaps a view."""
        values, years = self.values[:, :, : self.wants.reported], self.plan.output.years
        return values if len(years) == values.shape[1] else values[:, years]

    def probabilities(self, places: Places) -> Batch:
        events = [(name, "above", above) for name, above in self.uncertainty.thresholds]
        chances = []
        for name, _, above in events:
            values = self._of(name)
            chances.append(
                np.where(np.isnan(values), np.nan, values > np.float64(above)).mean(axis=-1)
            )
        if self.uncertainty.peak:
            events.append(("population", "peaked", np.nan))
            people = self._of("population")
            # A path that is highest in the last year may still be rising.
            years = np.minimum(np.arange(people.shape[1]), people.shape[1] - 2)
            peak = people.shape[1] - 1 - people[:, ::-1].argmax(axis=1)
            chances.append((peak[:, None] <= years[:, None]).mean(axis=-1))
        names, kinds, thresholds = zip(*events, strict=True)
        numbers = {
            "threshold": np.array(thresholds)[None, None],
            "probability": np.stack(chances, axis=-1)[:, self.plan.output.years],
        }
        sheet = Sheet({"measure": _coded(names), "event": _coded(kinds)}, numbers)
        return batch("probabilities", places, output_years(self.plan), sheet)

    def _of(self, measure: str) -> Numbers:
        return self.values[:, :, self.wants.series[measure].start]


def output_years(plan: Plan) -> np.ndarray:
    return plan.lexis.years[plan.output.years]


def _coded(names: tuple[str, ...]) -> Labels:
    distinct = list(dict.fromkeys(names))
    return Labels(distinct, np.array([distinct.index(name) for name in names]))


def intervals(
    plan: Plan, wants: OutputPlan, places: Places, values: Numbers, baseline: str = ""
) -> Batch:
    """With a `baseline`, `values` are differences from that scenario."""
    assert plan.uncertainty
    levels, keys = plan.uncertainty.levels, dict(wants.keys)
    summary = mean_and_quantiles(values, plan.uncertainty.probabilities)
    numbers = dict(zip(["mean", "median", *bound_columns(levels)], summary, strict=True))
    if baseline:
        keys["baseline"] = Labels([baseline], np.zeros(wants.reported, np.int64))
    table = "differences" if baseline else "intervals"
    return batch(table, places, output_years(plan), Sheet(keys, numbers), levels)


def raw_draws(plan: Plan, wants: OutputPlan, place: Places, values: Numbers) -> Iterator[Batch]:
    """The rows of one region's `values` (year, series, draw), a part at a time."""
    assert plan.uncertainty
    labels, years = plan.uncertainty.labels, output_years(plan)
    size = max(_ROWS_AT_ONCE // wants.reported, 1)
    span = max(size // len(labels), 1)
    for year in range(0, len(years), span):
        for first in range(0, len(labels), size):
            some = labels[first : first + size]
            keys: dict[str, Labels | np.ndarray] = {"draw": some.repeat(wants.reported)}
            for name, key in wants.keys.items():
                if isinstance(key, Labels):
                    keys[name] = Labels(key.names, np.tile(key.codes, len(some)))
                else:
                    keys[name] = np.tile(key, len(some))
            part = values[None, year : year + span, :, first : first + size].swapaxes(2, 3)
            yield batch("draws", place, years[year : year + span], Sheet(keys, {"value": part}))

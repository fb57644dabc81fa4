"""From the draws of some regions to intervals, probabilities and raw rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_kernel.quantiles import mean_and_quantiles
from cohortcast_proto.framing import Batch
from cohortcast_proto.results import bound_columns
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.rows import NO_KEY, Labels, Places, Sheet, batch, crossed
from cohortcast_server.plan.plan import Plan
from cohortcast_server.results.output_plan import BY_GROUP, OutputPlan

_ROWS_AT_ONCE = 200_000
_ROUND_OFF = 1e-3


class Series:
    """The wanted measures of some regions, each as (region, year, series, draw).

    Where all draws agree on the base year, it is given as in `central`, without their round-off.
    """

    def __init__(self, plan: Plan, outputs: OutputPlan, central: dict[str, Floats]) -> None:
        assert plan.uncertainty
        self.plan, self.uncertainty, self.outputs = plan, plan.uncertainty, outputs
        self._central = central
        self._values: dict[str, Reals] = {}

    def fill(self, accounts: Accounts, draws: range) -> None:
        """The last of them may only pad their lanes."""
        count = self.uncertainty.draws
        for name, formula in self.outputs.measures.items():
            values = formula(accounts)
            values = values.reshape(*values.shape[:2], -1, values.shape[-1])
            if len(draws) >= count:
                self._values[name] = values
                continue
            if name not in self._values:
                self._values[name] = np.empty((*values.shape[:3], count), values.dtype)
            kept = self._values[name][..., draws.start : draws.stop]
            kept[:] = values[..., : kept.shape[-1]]

    def intervals(self, places: Places) -> Batch:
        summary = np.concatenate([self._summary(name) for name in self.outputs.reported], axis=-1)
        return _intervals("intervals", self.plan, places, self.outputs.keys, summary)

    def group_intervals(self, places: Places) -> Batch:
        keys = crossed(group=self.plan.groups, measure=["population"])
        nothing = np.full(len(self.plan.groups), NO_KEY)
        keys |= {"sex": Labels([""], nothing), "age": nothing}
        return _intervals("group_intervals", self.plan, places, keys, self._summary(BY_GROUP))

    def reported(self) -> Floats:
        """The draws of the years and series that are asked for."""
        values = [self._of(name)[:, self.plan.output.years] for name in self.outputs.reported]
        return np.concatenate(values, axis=2)

    def probabilities(self, places: Places) -> Batch:
        events = [(name, "above", above) for name, above in self.uncertainty.thresholds]
        chances = []
        for name, _, above in events:
            values = self._of(name)[:, :, 0]
            chances.append(
                np.where(np.isnan(values), np.nan, values > np.float64(above)).mean(axis=-1)
            )
        if self.uncertainty.peak:
            events.append(("population", "peaked", np.nan))
            people = self._of("population")[:, : self.plan.lexis.reported, 0]
            # A path that is highest in the last year may still be rising.
            years = np.minimum(np.arange(len(self.plan.lexis.years)), people.shape[1] - 2)
            peak = people.shape[1] - 1 - people[:, ::-1].argmax(axis=1)
            chances.append((peak[:, None] <= years[:, None]).mean(axis=-1))
        names, kinds, thresholds = zip(*events, strict=True)
        numbers = {
            "threshold": np.array(thresholds)[None, None],
            "probability": np.stack(chances, axis=-1)[:, self.plan.output.years],
        }
        sheet = Sheet({"measure": _coded(names), "event": _coded(kinds)}, numbers)
        return batch("probabilities", places, output_years(self.plan), sheet)

    def _of(self, measure: str) -> Floats:
        values = self._values[measure][..., : self.uncertainty.draws].astype(np.float64)
        values[:, 0] = self._with_base(measure, values[:, 0])
        return values

    def _summary(self, measure: str) -> Floats:
        """(mean or quantile, region, year, series)."""
        values, years, uncertainty = self._values[measure], self.plan.output.years, self.uncertainty
        values = values if len(years) == values.shape[1] else values[:, years]
        summary = mean_and_quantiles(values, uncertainty.probabilities, uncertainty.draws)
        if years[0] == 0:
            first = summary[:, :, 0].transpose(1, 2, 0)
            first[:] = self._with_base(measure, first)
        return summary

    def _with_base(self, measure: str, first: Floats) -> Floats:
        """From the base year's (region, series, any)."""
        central = self._central[measure][..., None]
        is_base = (first == first[..., :1]).all(axis=-1, keepdims=True)
        is_base &= np.abs(first[..., :1] - central) <= _ROUND_OFF * np.abs(central)
        return np.where(is_base, central, first)


def base_year(outputs: OutputPlan, central: Accounts) -> dict[str, Floats]:
    """Each measure's (region, series) at the start."""
    regions = len(central["population"])
    found = {name: formula(central)[:, 0] for name, formula in outputs.measures.items()}
    rows = {name: its.reshape(len(its), -1) for name, its in found.items()}
    return {name: np.broadcast_to(its, (regions, its.shape[1])) for name, its in rows.items()}


def output_years(plan: Plan) -> Ints:
    return plan.lexis.years[plan.output.years]


def _coded(names: tuple[str, ...]) -> Labels:
    distinct = list(dict.fromkeys(names))
    return Labels(distinct, np.array([distinct.index(name) for name in names]))


def differences(plan: Plan, outputs: OutputPlan, places: Places, gaps: Floats) -> Batch:
    """`gaps` are the reported draws less those of the baseline."""
    assert plan.uncertainty
    baseline = Labels([str(plan.uncertainty.baseline)], np.zeros(gaps.shape[2], np.int64))
    summary = mean_and_quantiles(gaps, plan.uncertainty.probabilities)
    return _intervals("differences", plan, places, outputs.keys | {"baseline": baseline}, summary)


def _intervals(
    table: str, plan: Plan, places: Places, keys: dict[str, Labels | Ints], summary: Floats
) -> Batch:
    assert plan.uncertainty
    levels = plan.uncertainty.levels
    numbers = dict(zip(["mean", "median", *bound_columns(levels)], summary, strict=True))
    return batch(table, places, output_years(plan), Sheet(keys, numbers), levels)


def raw_draws(plan: Plan, outputs: OutputPlan, place: Places, values: Floats) -> Iterator[Batch]:
    """The rows of one region's `values` (year, series, draw), a part at a time."""
    assert plan.uncertainty
    labels, years = plan.uncertainty.labels, output_years(plan)
    size = max(_ROWS_AT_ONCE // values.shape[1], 1)
    span = max(size // len(labels), 1)
    for year in range(0, len(years), span):
        for first in range(0, len(labels), size):
            some = labels[first : first + size]
            keys: dict[str, Labels | Ints] = {"draw": some.repeat(values.shape[1])}
            for name, key in outputs.keys.items():
                if isinstance(key, Labels):
                    keys[name] = Labels(key.names, np.tile(key.codes, len(some)))
                else:
                    keys[name] = np.tile(key, len(some))
            part = values[None, year : year + span, :, first : first + size].swapaxes(2, 3)
            yield batch("draws", place, years[year : year + span], Sheet(keys, {"value": part}))

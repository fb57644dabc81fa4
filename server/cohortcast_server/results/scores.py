"""A back-test's scores, by size of area, beside those of two naive rules."""

from __future__ import annotations

import itertools

import numpy as np
import pyarrow as pa

from cohortcast_kernel.ages import AgeBands
from cohortcast_kernel.areas import scores
from cohortcast_kernel.arrays import Floats
from cohortcast_proto import results
from cohortcast_proto.framing import Batch
from cohortcast_server.plan.backtest import Truth
from cohortcast_server.plan.plan import Plan

_BREAKS = scores.SIZE_BREAKS
_CLASSES = [
    f"under {_BREAKS[0]:,}",
    *(f"{low:,} to {high - 1:,}" for low, high in itertools.pairwise(_BREAKS)),
    f"{_BREAKS[-1]:,} or more",
]


def score(plan: Plan, truth: Truth, scenario: str, people: Floats, intervals: pa.Table) -> Batch:
    """`people` are the units' (unit, sex, age) at the end, and `intervals` is the whole table."""
    bands = AgeBands(plan.lexis.ages, truth.bounds)
    launch = truth.launch.sum(axis=(1, 2))
    trend = (launch - truth.earlier.sum(axis=(1, 2))) * truth.years_ahead_over_back
    growth = np.maximum(launch + trend, 0) / np.where(launch > 0, launch, 1)
    methods = {
        "projection": bands.total(people),
        **(
            {}
            if truth.censuses_alone is None
            else {"censuses-alone": bands.total(truth.censuses_alone)}
        ),
        "no-change": truth.launch,
        "linear": truth.launch * growth[:, None, None],
    }
    size, counted = scores.size_class(launch), truth.counted.sum(axis=(1, 2))
    classes = {"all": size >= 0} | {name: size == index for index, name in enumerate(_CLASSES)}
    bounds, rows = _bounds(plan, intervals), []
    for (method, cells), (name, chosen) in itertools.product(methods.items(), classes.items()):
        if not (chosen := chosen & (counted > 0)).any():
            continue
        row = {"scenario": scenario, "region": "all", "year": plan.lexis.end, "level": 0}
        row |= {"method": method, "size_class": name, "areas": int(chosen.sum())}
        totals = (
            row
            | {"target": "total"}
            | scores.errors(cells[chosen].sum(axis=(1, 2)), counted[chosen])._asdict()
        )
        for level, (low, high) in bounds.items() if method == "projection" else ():
            found = scores.interval_scores(low[chosen], high[chosen], counted[chosen], level)
            rows.append(totals | {"interval": level} | found._asdict())
        rows += [] if bounds and method == "projection" else [totals]
        rows.append(
            row
            | {"target": "age-sex"}
            | scores.errors(cells[chosen], truth.counted[chosen])._asdict()
        )
    return Batch("backtest", pa.RecordBatch.from_pylist(rows, results.schema("backtest")))


def _bounds(plan: Plan, intervals: pa.Table) -> dict[float, tuple[Floats, Floats]]:
    """Of each unit's total at the end, by level."""
    assert plan.uncertainty
    last = {
        row["region"]: row
        for row in intervals.to_pylist()
        if row["year"] == plan.lexis.end and row["measure"] == "population"
    }
    rows = [last.get(plan.geography.tree.codes[unit]) for unit in plan.geography.units]

    def column(name: str) -> Floats:
        return np.array([row[name] for row in rows if row])

    levels = plan.uncertainty.levels if last else ()
    return {level: (column(f"lo{level:g}"), column(f"hi{level:g}")) for level in levels}

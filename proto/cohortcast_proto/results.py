"""The Arrow schema of every result table."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa

from cohortcast_proto.measures import OF_HIV, OF_INDICATORS, OF_TOTALS

# Batches repeat a few labels many times, so text travels dictionary-encoded.
TEXT = pa.dictionary(pa.int32(), pa.string())
WHOLE = pa.int32()
NUMBER = pa.float64()

TOTALS = tuple(OF_TOTALS)
FLOWS = TOTALS[TOTALS.index("births") :]
GROUP_TOTALS = (*TOTALS[:-1], "net_transitions", "adjustment")
INDICATORS = tuple(OF_INDICATORS)
HIV_COUNTS = tuple(OF_HIV)


def _numbers(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, NUMBER)


_START = {"scenario": TEXT, "region": TEXT, "year": WHOLE, "level": WHOLE}
_CELL = {"sex": TEXT, "age": WHOLE}
_MEASURE = {"measure": TEXT, **_CELL}

_FURTHER_COLUMNS = {
    "totals": _numbers(*TOTALS),
    "population": _CELL | _numbers("population"),
    "indicators": _numbers(*INDICATORS),
    "intervals": _MEASURE | _numbers("mean", "median"),
    "differences": {"baseline": TEXT} | _MEASURE | _numbers("mean", "median"),
    "probabilities": {"measure": TEXT, "event": TEXT} | _numbers("threshold", "probability"),
    "draws": {"draw": WHOLE} | _MEASURE | _numbers("value"),
    "life_tables": _CELL | _numbers("mx", "qx", "lx", "Lx", "ex"),
    "births": {"age": WHOLE} | _numbers("births"),
    "deaths": _CELL | _numbers("deaths"),
    "base": _CELL | _numbers("before", "after"),
    "regions": {"parent": TEXT, "name": TEXT},
    "urban_rural": _CELL | _numbers("urban", "rural"),
    "education": {"school_level": TEXT, "sex": TEXT}
    | _numbers("pupils", "teachers", "school_age", "new_teachers"),
    "households": _CELL | _numbers("households"),
    "labour": _CELL | _numbers("working_age", "labour_force"),
    "rates": {"name": TEXT} | _CELL | _numbers("count"),
    "hiv": _CELL | _numbers(*HIV_COUNTS),
    "derived": {"measure": TEXT} | _numbers("value"),
    "backtest": {"method": TEXT, "target": TEXT, "size_class": TEXT, "areas": WHOLE}
    | _numbers("median_error", "mean_error", "bias", "interval", "coverage", "interval_score"),
    "child_mortality": {"sex": TEXT}
    | _numbers("infant_mortality", "under_five_mortality", "sex_ratio_at_birth"),
    "calibration": {"group": TEXT, "measure": TEXT} | _numbers("observed", "expected", "factor"),
    "migration_rates": {"group": TEXT} | _CELL | _numbers("rate"),
    "forecasts": {"group": TEXT, "measure": TEXT, "sex": TEXT}
    | _numbers("observed", "forecast", "lo80", "hi80", "lo95", "hi95"),
    "group_totals": {"group": TEXT} | _numbers(*GROUP_TOTALS),
    "group_population": {"group": TEXT} | _CELL | _numbers("population"),
    "group_intervals": {"group": TEXT} | _MEASURE | _numbers("mean", "median"),
    "transitions": {"from": TEXT, "to": TEXT} | _numbers("people"),
    "gross_migration": {"group": TEXT} | _numbers("arrivals", "departures"),
    "hiv_stages": {"sex": TEXT, "cd4": WHOLE, "months": WHOLE} | _numbers("people"),
    "pupils": {"school_level": TEXT} | _CELL | _numbers("pupils", "school_age"),
}
TABLES = tuple(_FURTHER_COLUMNS)
_WITH_BOUNDS = ("intervals", "differences", "group_intervals")


def bound_columns(levels: Sequence[float]) -> list[str]:
    """The names of the interval bounds: lo80, hi80, lo95, hi95."""
    return [f"{side}{level:g}" for level in levels for side in ("lo", "hi")]


def schema(table: str, levels: Sequence[float] = ()) -> pa.Schema:
    """The columns of a result table; `levels` are those of its intervals, if it has any."""
    bounds = bound_columns(levels) if table in _WITH_BOUNDS else []
    return pa.schema(_START | _FURTHER_COLUMNS[table] | _numbers(*bounds))


def row_bytes(table: str, levels: Sequence[float] = ()) -> int:
    """Of one row in Arrow, with labels as their codes."""
    bounds = 2 * len(levels) if table in _WITH_BOUNDS else 0
    kinds = (_START | _FURTHER_COLUMNS[table]).values()
    return 8 * bounds + sum(8 if kind is NUMBER else 4 for kind in kinds)

"""The few lines that a run prints: its headline figures, and where its files are."""

from __future__ import annotations

import collections
import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cohortcast.cli.terminal import columns, printable
from cohortcast.storage.folder import REPORT_NAME
from cohortcast.storage.record import RECORD_NAME
from cohortcast_proto.results import bound_columns

Row = dict[str, Any]

_MOST_ROWS_KEPT = 3000
_MOST_PATHS_SHOWN = 12
_MOST_YEARS_SHOWN = 8
_FIGURES = {
    "births": ("Births", ",.0f"),
    "deaths": ("Deaths", ",.0f"),
    "net_migration": ("Net migrants", ",.0f"),
}
_SCORES = {
    "method": ("Method", ""),
    "target": ("Target", ""),
    "size_class": ("Size of area", ""),
    "areas": ("Areas", ","),
    "median_error": ("Median error", ".1f"),
    "mean_error": ("Mean error", ".1f"),
    "bias": ("Bias", "+.1f"),
    "interval": ("Interval", "g"),
    "coverage": ("Coverage", ".1f"),
    "interval_score": ("Score", ".1f"),
}


class Summary:
    """Keeps the first rows of the top regions as they stream past, so nothing is read back."""

    def __init__(self) -> None:
        self._rows: dict[str, list[Row]] = {
            name: [] for name in ("totals", "intervals", "regions", "backtest")
        }

    def add(self, name: str, batch: pa.RecordBatch) -> None:
        kept = self._rows.get(name)
        if kept is None or len(kept) >= _MOST_ROWS_KEPT:
            return
        if name != "backtest":
            batch = batch.filter(pc.equal(batch["level"], 0))
        if name == "intervals":
            batch = batch.filter(pc.equal(batch["measure"], "population"))
        kept += batch[: _MOST_ROWS_KEPT - len(kept)].to_pylist()

    def text(self, record: Mapping[str, Any], folder: Path) -> str:
        settings = record["settings"]
        title = settings.get("title") or f"{settings.get('start')} to {settings.get('end')}"
        parts = [printable(title), self._figures(settings), _files(record, folder)]
        return "\n\n".join(filter(None, parts))

    def _figures(self, settings: Mapping[str, Any]) -> str:
        if scores := self._rows["backtest"]:
            heading = [label for label, _ in _SCORES.values()]
            rows = [[_cell(row[key], spec) for key, (_, spec) in _SCORES.items()] for row in scores]
            return (
                columns([heading, *rows], "<<<") + "\n  Errors, coverage and scores are in percent."
            )
        paths = self._paths()
        levels = (
            settings.get("uncertainty", {}).get("levels", []) if self._rows["intervals"] else []
        )
        if len(paths) == 1:
            return _by_year(paths[0], levels, settings.get("step", 1))
        names = {row["region"]: row["name"] for row in self._rows["regions"]}
        return _side_by_side(paths, levels, names) if paths else ""

    def _paths(self) -> list[list[Row]]:
        """The years of each scenario and region, with their interval bounds."""
        bounds = {(r["scenario"], r["region"], r["year"]): r for r in self._rows["intervals"]}
        paths = collections.defaultdict(list)
        for row in self._rows["totals"]:
            path = row["scenario"], row["region"]
            paths[path].append(bounds.get((*path, row["year"]), {}) | row)
        return [sorted(path, key=lambda row: row["year"]) for path in paths.values()]


def _by_year(path: list[Row], levels: list[float], step: int) -> str:
    stride = 1
    if len(path) > _MOST_YEARS_SHOWN:
        stride = math.ceil(len(path) / _MOST_YEARS_SHOWN / 5 * step) * 5 // step
    flows = {key: figure for key, figure in _FIGURES.items() if path[0][key] is not None}
    heading = ["Year", "Population", *_interval_headings(levels), *(f[0] for f in flows.values())]
    rows = [
        [
            str(row["year"]),
            _cell(row["population"]),
            *_intervals(row, levels),
            *(_cell(row[key], spec) for key, (_, spec) in flows.items()),
        ]
        for row in [*path[:-1:stride], path[-1]]
    ]
    note = f"\n  Births, deaths and migrants are over the next {step} years." if step > 1 else ""
    return columns([heading, *rows]) + (note if flows else "")


def _side_by_side(paths: list[list[Row]], levels: list[float], names: Mapping[str, str]) -> str:
    first_year, last_year = paths[0][0]["year"], paths[0][-1]["year"]
    whole = [
        (p[0], p[-1]) for p in paths if (p[0]["year"], p[-1]["year"]) == (first_year, last_year)
    ]
    heading = ["Scenario", "Region", str(first_year), str(last_year), "Change"]
    rows = [
        [
            last["scenario"],
            names.get(last["region"]) or last["region"],
            _cell(first["population"]),
            _cell(last["population"]),
            f"{last['population'] / first['population'] - 1:+.1%}" if first["population"] else "",
            *_intervals(last, levels[:1]),
        ]
        for first, last in whole[:_MOST_PATHS_SHOWN]
    ]
    more = "\n  ... and more, in the table totals." if len(paths) > len(rows) else ""
    return columns([heading + _interval_headings(levels[:1]), *rows], "<<") + more


def _interval_headings(levels: list[float]) -> list[str]:
    return [f"{level:g}% interval" for level in levels]


def _intervals(row: Row, levels: list[float]) -> list[str]:
    pairs = ([_cell(row.get(bound)) for bound in bound_columns([level])] for level in levels)
    return [f"{low} - {high}" if low != high else "" for low, high in pairs]


def _cell(value: object, spec: str = ",.0f") -> str:
    return "" if value is None else format(value, spec)


def _files(record: Mapping[str, Any], folder: Path) -> str:
    names = ", ".join([*(name for name in record["files"] if name != REPORT_NAME), RECORD_NAME])
    lines = [f"Results are in {folder}:", textwrap.indent(textwrap.fill(names, 96), "  ")]
    if REPORT_NAME in record["files"]:
        lines.append(f"Open {folder / REPORT_NAME} for charts and tables.")
    return "\n".join(lines)

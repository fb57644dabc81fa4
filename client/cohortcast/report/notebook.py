"""A result as a notebook shows it: the first area's people in a few years, and what else it has."""

from __future__ import annotations

from html import escape

import numpy as np

from cohortcast.report.figures import Figures
from cohortcast.report.source import Source
from cohortcast.report.table import Table
from cohortcast.report.tables import comparisons, people

_MOST_SCENARIOS = 8


def summary(source: Source) -> str:
    parts = [f"<p><strong>{escape(source.title)}</strong></p>"]
    if {"totals", "population"} & {*source.rows}:
        figures = Figures.of(source, source.outline.scenarios[:_MOST_SCENARIOS])
        figures = figures.but(chosen=np.arange(1), down=figures.across)
        make = comparisons.by_year if len(figures.scenarios) > 1 else people.totals
        parts += [_html(table.of(0), figures.areas.labels[0]) for table in make(figures)]
    listing = ", ".join(f"<code>{name}</code> ({rows:,})" for name, rows in source.rows.items())
    parts.append(f"<p>Tables, with their rows: {listing}.</p>")
    if source.warnings:
        parts.append(f"<p><code>.warnings</code> holds {len(source.warnings):,}.</p>")
    return f"<div>{''.join(parts)}</div>"


def _html(table: Table, area: str) -> str:
    caption = ", ".join(filter(None, [table.title, area]))
    heads = [table.stub, *(column.in_full for column in table.columns)]
    lines = ["".join(f"<th>{escape(head)}</th>" for head in heads)]
    for row, cells in zip(table.rows, table.texts(), strict=True):
        lines.append(f"<th>{escape(row.text)}</th>" + "".join(f"<td>{its}</td>" for its in cells))
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption>{escape(caption)}</caption>{body}</table>"

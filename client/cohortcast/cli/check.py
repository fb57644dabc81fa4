"""`cohortcast check`: how a projection was understood, without running it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from cohortcast.cli.connection import connection_options
from cohortcast.cli.terminal import columns, notices, quiet_option, say, warn
from cohortcast.clients import open_service
from cohortcast.job import Job
from cohortcast.storage.memory import in_order
from cohortcast_proto.v1 import projection_pb2 as pb


@click.command("check")
@click.argument("projection", type=click.Path(readable=False))
@connection_options
@quiet_option
def command(projection: str, **where_to_run: Any) -> None:
    """Show how the input was understood, without running it.

    Prints each table's columns, regions, years, ages and total, the quality of the base
    population's ages, and the size of the job.

    \b
    Example:
      cohortcast check examples/lesotho
    """
    job = Job(projection)
    with notices(), open_service(**where_to_run) as service:
        found = job.checked(service.check(job.upload))
    for heading, text in [
        ("Tables", _tables(found.tables)),
        ("Quality of the base", _quality(found.quality)),
        ("Notes", "\n".join(f"  {note}" for note in found.notes)),
        ("Size", _size(found.size)),
    ]:
        if text:
            say(f"{heading}\n{text}\n")
    for warning in found.warnings:
        warn(warning)
    say("The projection is ready to run.")


def _tables(tables: Sequence[pb.TableReading]) -> str:
    rows = [
        [
            table.setting,
            ", ".join(filter(None, [*table.keys, table.value_column])),
            _span(table.years),
            _span(table.ages),
            f"{table.regions:,}" if table.regions else "",
            f"{table.rows:,}",
            f"{table.total:,.0f}" if table.HasField("total") else "",
        ]
        for table in tables
    ]
    heading = ["Setting", "Columns", "Years", "Ages", "Regions", "Rows", "Total"]
    return columns([heading, *rows], "<<<<") if rows else ""


def _span(values: Sequence[int]) -> str:
    """Such as "0, 1, 5, ..., 80"."""
    shown = [str(value) for value in values]
    if len(shown) > 4:
        even = values[1] - values[0] == values[2] - values[1]
        shown = [*shown[: 2 if even else 3], "...", shown[-1]]
    return ", ".join(shown)


def _quality(indices: Sequence[pb.QualityIndex]) -> str:
    rows = [
        [index.name, f"{index.value:.1f}" if index.HasField("value") else "", index.verdict]
        for index in indices
    ]
    return columns(rows, "<><")


def _size(size: pb.JobSize) -> str:
    rows = [
        ["Regions", f"{size.regions:,}"],
        ["Scenarios", f"{size.scenarios:,}"],
        ["Years", f"{size.years:,}"],
        ["Draws", f"{size.draws:,}"],
        ["Work, in years of one path", f"{size.trajectory_years:,}"],
        ["Memory, estimated", _megabytes(size.memory_bytes)],
        ["Output, estimated", _megabytes(size.output_bytes)],
    ]
    rows += [
        [f"Rows of {name}", f"{size.table_rows[name]:,}"] for name in in_order(size.table_rows)
    ]
    return columns(rows, "<")


def _megabytes(count: int) -> str:
    return f"{max(count / 1e6, 0.1):,.1f} MB"

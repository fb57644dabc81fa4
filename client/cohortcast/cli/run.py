"""`cohortcast run`: a projection, streamed to a folder."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cohortcast.cli.connection import connection_options
from cohortcast.cli.summary import Summary
from cohortcast.cli.terminal import notices, progress_bar, quiet_option, say, warn
from cohortcast.clients import open_service
from cohortcast.job import Job
from cohortcast.report import can_draw, write_report
from cohortcast.storage.folder import FORMATS, ResultFolder
from cohortcast_proto.v1 import projection_pb2 as pb

_MOST_WARNINGS_SHOWN = 20

_OPTIONS: list[Callable[[Callable[..., None]], Callable[..., None]]] = [
    click.option(
        "--format",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        default="csv",
        show_default=True,
        help="How to write the tables.",
    ),
    click.option("--no-report", is_flag=True, help="Do not draw report.html."),
    connection_options,
    click.option(
        "--threads", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Share the work out on a Dask cluster."),
    quiet_option,
]


def run_options(function: Callable[..., None]) -> Callable[..., None]:
    """The flags that `run_to_folder` takes, but for --out."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


@click.command("run")
@click.argument("projection", type=click.Path(readable=False))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    default="results",
    show_default=True,
    help="The folder for the results.",
)
@run_options
def command(projection: str, **options: Any) -> None:
    """Project a population, and write tables and a report.

    PROJECTION is a .toml file, or a folder with projection.toml. Earlier results in DIR are
    replaced once the run is whole; any other file there is left alone.

    \b
    Example:
      cohortcast run examples/lesotho --out results/lesotho --format xlsx
    """
    run_to_folder(Job(projection), **options)


def run_to_folder(job: Job, out: Path, format: str, no_report: bool, **where_to_run: Any) -> None:
    summary = Summary()
    with contextlib.ExitStack() as stack:
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        stack.enter_context(notices())
        advance = stack.enter_context(progress_bar())
        report = write_report if can_draw() and not no_report else None
        folder = stack.enter_context(ResultFolder(out, format, report))
        service = stack.enter_context(open_service(**where_to_run))
        if format == "xlsx":
            from cohortcast.storage.workbook import require_room

            require_room(service.check(job.upload).size, job.upload.projection)
        for event in stack.enter_context(contextlib.closing(service.project(job.upload))):
            if batch := job.receive(event):
                folder.write(batch.table, batch.rows)
                summary.add(batch.table, batch.rows)
            elif isinstance(event, pb.Progress):
                advance(event.done, event.total)
        record = folder.finish(job.record())
    for warning in job.warnings[:_MOST_WARNINGS_SHOWN]:
        warn(warning)
    if len(job.warnings) > _MOST_WARNINGS_SHOWN:
        warn(f"run.json lists {len(job.warnings) - _MOST_WARNINGS_SHOWN:,} more warnings.")
    say(summary.text(record, out))

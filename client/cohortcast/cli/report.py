"""`cohortcast report`: report.html, from stored results."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path

import click

from cohortcast.cli.terminal import quiet_option, say, warn
from cohortcast.report import write_report
from cohortcast.storage.folder import REPORT_NAME, redraw_report


def map_options(function: Callable[..., None]) -> Callable[..., None]:
    boundaries = click.option(
        "--boundaries",
        type=click.Path(path_type=Path, readable=False),
        metavar="FILE",
        help="The regions' outlines as GeoJSON, for shaded maps.",
    )
    key = click.option(
        "--key",
        metavar="PROPERTY",
        help="The property with each region's code or name.  [default: the one that fits best]",
    )
    return boundaries(key(function))


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@map_options
@quiet_option
def command(folder: Path, boundaries: Path | None, key: str | None) -> None:
    """Draw report.html again from stored results, with maps if you give boundaries.

    DIR is a folder that `cohortcast run` wrote, in any format.

    \b
    Example:
      cohortcast report results/counties --boundaries counties.geojson --key GEOID
    """
    report = functools.partial(write_report, boundaries=boundaries, key=key)
    for warning in redraw_report(folder, report):
        warn(warning)
    say(f"The report is {folder / REPORT_NAME}")

"""`cohortcast report`: report.html, from stored results."""

from __future__ import annotations

from pathlib import Path

import click

from cohortcast.cli.terminal import quiet_option, say
from cohortcast.storage.folder import redraw_report


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@quiet_option
def command(folder: Path) -> None:
    """Draw report.html again from stored results.

    DIR is a folder that `cohortcast run` wrote, in any format.

    \b
    Example:
      cohortcast report results/lesotho
    """
    say(f"The report is {redraw_report(folder)}")

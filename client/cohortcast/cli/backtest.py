"""`cohortcast backtest`: how well past censuses would have foretold a later one."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from cohortcast.cli.run import run_options, run_to_folder
from cohortcast.clients import backtest_projection
from cohortcast.job import Job


@click.command("backtest")
@click.argument("history", type=click.Path(path_type=Path, readable=False))
@click.option("--start", type=int, required=True, metavar="YEAR", help="The census to launch from.")
@click.option("--end", type=int, required=True, metavar="YEAR", help="The census to score against.")
@click.option(
    "--earlier-year",
    type=int,
    metavar="YEAR",
    help="The census that the trend is measured from.  [default: as far back as --end is ahead]",
)
@click.option(
    "--tree",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="A table of region and parent. Small areas then lean on their parent.",
)
@click.option(
    "--rates",
    type=click.Path(path_type=Path, readable=False),
    metavar="PROJECTION",
    help="A projection whose birth and death rates to use. The county method is then scored too.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    default="backtest",
    show_default=True,
    help="The folder for the results.",
)
@run_options
def command(
    history: Path,
    start: int,
    end: int,
    earlier_year: int | None,
    tree: Path | None,
    rates: Path | None,
    **options: Any,
) -> None:
    """Score a projection from past censuses against a later census.

    HISTORY is a table of people by region, year, sex and age, with three censuses or more.

    \b
    Example:
      cohortcast backtest censuses.csv --start 2000 --end 2010
    """
    run_to_folder(
        Job(backtest_projection(history, start, end, earlier_year, tree, rates)), **options
    )

"""`cohortcast publish`: a volume of numbered tables, from stored results."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import click

from cohortcast.cli.report import map_options
from cohortcast.cli.terminal import progress_bar, quiet_option, say, warn
from cohortcast.report.areas import Areas
from cohortcast.report.source import Source
from cohortcast.storage.folder import Stored
from cohortcast.storage.record import read_record
from cohortcast.volume import FORMATS
from cohortcast.volume.choices import Choices
from cohortcast.volume.files import publish
from cohortcast_proto.errors import InputError, quoted


@click.command("publish")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--format",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="A volume in Word or PDF, or its tables alone.  [default: by --out, or else docx]",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="The file, or a folder for csv.  [default: in DIR]",
)
@click.option(
    "--regions",
    "--region",
    "regions",
    multiple=True,
    metavar="NAME,...",
    help="Only these codes or names, and the regions within them.",
)
@click.option("--level", type=int, metavar="N", help="No regions below this level; 0 is the top.")
@click.option("--years", metavar="YEARS", help="Such as 2025-2030,2040, or all.")
@click.option("--scenario", metavar="NAME", help="The one printed in full.  [default: main]")
@click.option("--open-age", type=int, metavar="AGE", help="Close tables by age here, as in 80+.")
@click.option(
    "--round", "round_to", default=1, metavar="N", help="Round counts to multiples of 10, 100 ..."
)
@map_options
@click.option(
    "--map",
    "maps",
    multiple=True,
    metavar="MEASURE",
    help="What to shade.  [default: growth and percent_65_plus]",
)
@click.option("--publisher", metavar="NAME", help="For the title page and the source lines.")
@click.option(
    "--template",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="A Word document whose styles, page and footer to use.",
)
@quiet_option
def command(
    folder: Path,
    format: str | None,
    out: Path | None,
    regions: tuple[str, ...],
    years: str | None,
    **choices: Any,
) -> None:
    """Make a volume with findings, method, charts and numbered tables.

    DIR is a folder that `cohortcast run` wrote, in any format. An earlier volume is replaced,
    unless it has been edited.

    \b
    Example:
      cohortcast publish results/lesotho --format pdf --open-age 80
    """
    record = read_record(folder)
    stored = Stored(folder, record)
    source = Source(stored, record)
    if out is None:
        format = format or "docx"
        out = folder / FORMATS[format]
    chosen = Choices(_regions(regions, source), years=_years(years, source), **choices)
    with progress_bar("Publishing") as advance:
        warnings = publish(source, out, format, chosen, advance)
    for warning in [*stored.warnings, *warnings]:
        warn(warning)
    say(f"Published {out}")


def _regions(given: tuple[str, ...], source: Source) -> list[str]:
    """Commas part the names, unless they belong to one."""
    areas = Areas(source)
    known = {*areas.codes, *areas.labels, *areas.names}
    return [name for text in given for name in ([text] if text in known else re.split(", *", text))]


def _years(text: str | None, source: Source) -> list[int] | None:
    """A range stands for its ends, and the years between them that the result has."""
    known = source.outline.years
    if text is None or text == "all":
        return known if text else None
    years = []
    for part in text.split(","):
        if not (match := re.fullmatch(r"\s*(\d{1,4})(?:-(\d{1,4}))?\s*", part)):
            raise InputError(f"--years has {quoted(part)}. Give years such as 2025-2030,2040.")
        first, last = sorted(map(int, match.groups(match[1])))
        years += [first, *(year for year in known if first < year < last), last]
    return list(dict.fromkeys(years))

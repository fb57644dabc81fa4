"""`cohortcast import`: a Spectrum file, or the UN's downloads, as a projection folder."""

from __future__ import annotations

from pathlib import Path

import click

from cohortcast.cli.init import write_projection
from cohortcast.cli.terminal import quiet_option, say
from cohortcast.prospects import import_prospects
from cohortcast.spectrum import import_spectrum
from cohortcast_proto.errors import InputError

_PATH = click.Path(path_type=Path, readable=False)


@click.command("import")
@click.argument("file", metavar="FILE...", nargs=-1, required=True, type=_PATH)
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option("--country", metavar="NAME", help="In the UN's files: a name, ISO code or M49 code.")
@click.option(
    "--start",
    type=int,
    metavar="YEAR",
    help="With --country: the base year, before which the history ends. By default, the latest.",
)
@quiet_option
def command(file: tuple[Path, ...], folder: Path, country: str | None, start: int | None) -> None:
    """Turn a Spectrum file, or the UN's downloads, into a projection folder.

    From a Spectrum file it takes the base population, fertility, survival, migration and adult HIV.

    With --country it takes a base and a history to forecast from, out of World Population
    Prospects 2022 or later. Give the demographic indicators and the population by age and sex, as
    CSV or Excel files, or the folder that holds them.

    No file in DIR is replaced.

    \b
    Examples:
      cohortcast import botswana.PJNZ botswana
      cohortcast import WPP2024_*.csv.gz kenya --country Kenya
    """
    if country is not None:
        files, left_out = import_prospects(file, country, start)
    elif len(file) > 1 or start is not None or file[0].name.startswith("WPP") or file[0].is_dir():
        raise InputError(
            "Give one Spectrum file, or World Population Prospects files with --country NAME."
        )
    else:
        files, left_out = import_spectrum(file[0])
    write_projection(folder, {name: text.encode() for name, text in files.items()})
    say("Left out:\n" + "\n".join(f"  - {what}" for what in left_out))

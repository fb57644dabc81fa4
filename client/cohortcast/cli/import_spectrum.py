"""`cohortcast import`: a Spectrum file as a projection folder."""

from __future__ import annotations

from pathlib import Path

import click

from cohortcast.cli.init import write_projection
from cohortcast.cli.terminal import quiet_option, say
from cohortcast.spectrum import import_spectrum


@click.command("import")
@click.argument("file", metavar="FILE.PJNZ", type=click.Path(path_type=Path, readable=False))
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@quiet_option
def command(file: Path, folder: Path) -> None:
    """Turn a Spectrum file into a projection folder.

    It takes the base population, fertility, survival and migration. No file in DIR is replaced.

    \b
    Example:
      cohortcast import botswana.PJNZ botswana
    """
    files, left_out = import_spectrum(file)
    write_projection(folder, {name: text.encode() for name, text in files.items()})
    say("Left out:\n" + "\n".join(f"  - {what}" for what in left_out))

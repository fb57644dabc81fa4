"""`cohortcast init`: a small projection to start from."""

from __future__ import annotations

import os
import shlex
from importlib import resources
from pathlib import Path

import click

from cohortcast.cli.terminal import quiet_option, say
from cohortcast_proto.errors import InputError

_FILES = ("projection.toml", "population.csv", "life_expectancy.csv")


@click.command("init")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@quiet_option
def command(folder: Path) -> None:
    """Write a small projection to start from.

    It runs as it is, for a made-up country. No file in DIR is replaced.

    \b
    Example:
      cohortcast init my-country
    """
    starter = resources.files(__package__) / "starter"
    write_projection(folder, {name: (starter / name).read_bytes() for name in _FILES})


def write_projection(folder: Path, files: dict[str, bytes]) -> None:
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} already holds {' and '.join(taken)}. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except FileExistsError:
        raise InputError(f"{folder} is a file; a projection needs a folder.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}.") from None
    say(f"Wrote {', '.join(files)} in {folder}. Next:")
    say("  " + shlex.join(["cohortcast", "run", str(folder), "--out", str(folder / "results")]))

"""The `cohortcast` command: finds a subcommand, and turns failures into messages."""

from __future__ import annotations

import importlib.util
import os
from typing import Any

import click

from cohortcast.cli.terminal import quiet_option
from cohortcast_proto import __version__
from cohortcast_proto.errors import InputError

# The module of this package that holds each `command`. Only the one that is used gets imported.
COMMANDS = {
    "init": "init",
    "check": "check",
    "run": "run",
    "report": "report",
    "publish": "publish",
    "backtest": "backtest",
    "import": "importing",
    "serve": "serve",
    "bench": "bench",
}
if not importlib.util.find_spec("cohortcast_server"):  # The light client.
    del COMMANDS["serve"]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{COMMANDS[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("COHORTCAST_TRACEBACK"):
                raise
            click.echo(f"Error: {_explained(error)}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


def _explained(error: Exception) -> str:
    from cohortcast.transport import ServiceError

    if isinstance(error, InputError | ServiceError | OSError):
        return str(error)
    if isinstance(error, ModuleNotFoundError) and "serve" not in COMMANDS:
        return f"The light client cannot do this ({error}). Install the whole of cohortcast."
    if isinstance(error, MemoryError):
        return "This machine ran out of memory. Ask for fewer draws, measures or tables."
    return (
        f"cohortcast failed with {type(error).__name__}: {error}\n"
        "This is a fault of the program. Set COHORTCAST_TRACEBACK=1 to see where, and report it."
    )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="cohortcast", message="%(prog)s %(version)s")
@quiet_option
def main() -> None:
    """Project populations by age and sex.

    Exit status: 0 done, 2 the input is at fault, 1 anything else.

    \b
    Example:
      cohortcast init my-country
      cohortcast run my-country --out results
    """

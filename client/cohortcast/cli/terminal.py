"""What commands print: answers to standard output, and everything else to standard error."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
import sys
from collections.abc import Callable, Iterator, Sequence

import click

_QUIET = "cohortcast.quiet"


def _remember_quiet(context: click.Context, _: click.Parameter, quiet: bool) -> None:
    if quiet:
        context.meta[_QUIET] = True


quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=_remember_quiet,
    help="Print only warnings and errors.",
)


def is_quiet() -> bool:
    return _QUIET in click.get_current_context().meta


def say(text: str) -> None:
    if not is_quiet():
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def warn(text: str) -> None:
    click.echo(f"Warning: {text}", err=True)


def printable(text: str) -> str:
    """A user's text, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def columns(rows: Sequence[Sequence[str]], align: str = "") -> str:
    """Rows as lined-up text. `align` has < or > for the first columns; the rest go right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    formats = [
        f"{side}{width}" for side, width in zip(align + ">" * len(widths), widths, strict=False)
    ]
    return "\n".join("  " + "   ".join(map(format, row, formats)).rstrip() for row in cells)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: a progress bar replaces the stream, to keep lines above itself.
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextlib.contextmanager
def notices() -> Iterator[None]:
    """Show what the engine announces, such as that it is compiling."""
    logger, handler = logging.getLogger("cohortcast"), _Notices()
    level = logger.level
    logger.setLevel(logging.WARNING if is_quiet() else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def progress_bar(doing: str = "Projecting") -> Iterator[Callable[[int, int], None]]:
    """Gives a function of (done, total), which draws only on a terminal."""
    # The light client has no rich.
    if is_quiet() or not sys.stderr.isatty() or not importlib.util.find_spec("rich"):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        task = bar.add_task(doing, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

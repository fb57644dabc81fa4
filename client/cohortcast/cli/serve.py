"""`cohortcast serve`: the service, over gRPC and HTTP."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import click

from cohortcast.embedded import Limits, Settings, from_environment, serve
from cohortcast_proto import limits
from cohortcast_proto.credentials import TOKEN_VARIABLE

_Decorator = Callable[[Callable[..., None]], Callable[..., None]]
_PORT = click.IntRange(0, 65535)
_COUNT = click.IntRange(min=1)
_DAY = 86_400


class _Option(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        return from_environment(str(self.envvar))


def _option(flag: str, metavar: str | None, help: str, **attributes: Any) -> _Decorator:
    """A flag with an environment variable, whose default is that of `Settings`."""
    name = flag.removeprefix("--").replace("-", "_")
    attributes = {"default": getattr(Settings, name, None), "show_default": True} | attributes
    variable = f"COHORTCAST_{name.upper()}"
    return click.option(
        flag,
        cls=_Option,
        metavar=metavar,
        help=help,
        envvar=variable,
        show_envvar=True,
        **attributes,
    )


def _amount(name: str) -> Callable[[object], int]:
    return lambda text: limits.parse(name, str(text))


def _limit_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, meaning in reversed(limits.LIMITS.items()):
        default = getattr(Limits, name, None)
        command = _option(
            limits.flag(name),
            "SIZE" if name.endswith("_bytes") else "N",
            f"The limit on a job's {meaning}.",
            type=_amount(name),
            show_default=limits.shown(name, default) if default else "half of the machine's",
        )(command)
    return command


@click.command("serve")
@_option("--host", "HOST", "The address to listen on.")
@_option("--port", "PORT", "The port for gRPC; 0 picks a free one.", type=_PORT)
@_option("--http-port", "PORT", "Also answer HTTP, on this port.", type=_PORT)
@_option("--cors-origin", "ORIGIN", "Let pages from here call; may be repeated.", multiple=True)
@_option("--threads", "N", "Cores to use.", type=_COUNT, show_default="all")
@_option("--scheduler", "ADDRESS", "Share the work out on a Dask cluster.")
@_option("--token-file", "FILE", f"Lines of NAME TOKEN; or one token, as in {TOKEN_VARIABLE}.")
@_option("--tls-cert", "FILE", "The server's certificate; turns TLS on.")
@_option("--tls-key", "FILE", "Its private key.")
@_option("--tls-client-ca", "FILE", "Ask callers for a certificate from this authority.")
@_option("--allow-unauthenticated", None, "Let in anyone, even beyond loopback.", is_flag=True)
@_option("--metrics-port", "PORT", "Serve Prometheus metrics here.", type=_PORT)
@_option("--metrics-host", "HOST", "The address for metrics, which are open to all who reach it.")
@_option("--max-calls", "N", "Calls in progress or queued; more are turned away.", type=_COUNT)
@_option(
    "--stall-seconds",
    "SECONDS",
    "Cancel a call whose upload or reader stops for this long.",
    type=click.FloatRange(0.1, _DAY),
)
@_option(
    "--heartbeat-seconds",
    "SECONDS",
    "Break a silence this long, so that proxies keep the call open.",
    type=click.FloatRange(0.05, _DAY),
)
@_option(
    "--drain-seconds",
    "SECONDS",
    "After SIGTERM, the time that calls have to end.",
    type=click.FloatRange(0, _DAY),
)
@_limit_options
def command(**options: Any) -> None:
    """Answer projections over gRPC and HTTP, until SIGTERM or Ctrl-C.

    The log is one JSON object a line, on standard error.

    \b
    Example:
      cohortcast serve --port 50051 --http-port 8080 --max-memory-bytes 8GiB
    """
    amounts = {name: options.pop(f"max_{name}") for name in limits.LIMITS}
    given = {name: amount for name, amount in amounts.items() if amount is not None}
    serve(Settings(**options, token=os.environ.get(TOKEN_VARIABLE), limits=Limits(**given)))

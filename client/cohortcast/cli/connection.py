"""The flags for reaching a server, which several commands share."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from cohortcast.transport.connection import Connection
from cohortcast_proto.credentials import TOKEN_VARIABLE, find_token

_FLAGS: dict[str, dict[str, Any]] = {
    "token_file": {"metavar": "FILE", "help": f"Holds the token.  [default: ${TOKEN_VARIABLE}]"},
    "tls": {"is_flag": True, "help": "Encrypt, trusting SSL_CERT_FILE or the public authorities."},
    "tls_ca": {"metavar": "FILE", "help": "Encrypt, trusting this authority."},
    "tls_cert": {"metavar": "FILE", "help": "This client's certificate, for mutual TLS."},
    "tls_key": {"metavar": "FILE", "help": "Its private key."},
    "timeout": {"type": float, "metavar": "SECONDS", "help": "Give up on the server after this."},
    "retries": {
        "type": click.IntRange(min=0),
        "metavar": "N",
        "help": f"Further tries while the server is unavailable.  [default: {Connection.retries}]",
    },
}


def connection_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --server and its flags. The command gets `server` and, as given, `Remote`'s options."""

    @functools.wraps(command)
    def with_connection(**options: Any) -> None:
        values = {name: options.pop(name) for name in _FLAGS}
        given = {name: value for name, value in values.items() if not _is_unset(value)}
        if given and options["server"] is None:
            raise click.UsageError(f"{_flag(next(iter(given)))} applies only with --server.")
        if "token_file" in given:
            given["token"] = find_token(given.pop("token_file"))
        command(**options, **given)

    decorated: Callable[..., None] = with_connection
    for name, attributes in reversed(_FLAGS.items()):
        decorated = click.option(_flag(name), **attributes)(decorated)
    server = click.option("--server", metavar="HOST:PORT", help="Use `cohortcast serve` there.")
    return server(decorated)


def _is_unset(value: object) -> bool:
    return value is None or value is False


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")

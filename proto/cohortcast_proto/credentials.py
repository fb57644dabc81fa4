"""Where client and server both find their token and their certificates."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeAlias

from cohortcast_proto.errors import InputError

TOKEN_VARIABLE = "COHORTCAST_TOKEN"
File: TypeAlias = str | os.PathLike[str]


def find_token(file: File | None = None) -> str | None:
    """The bearer token in `file`, or else in the environment, or else None."""
    if file is not None:
        return checked_token(_read(file).decode("utf-8-sig", "replace"), os.fspath(file))
    if TOKEN_VARIABLE in os.environ:
        return checked_token(os.environ[TOKEN_VARIABLE], TOKEN_VARIABLE)
    return None


def checked_token(text: str, origin: str) -> str:
    token = text.strip()
    if not token or not all("!" <= character <= "~" for character in token):
        raise InputError(
            f"The token in {origin} must be one word of ASCII letters, digits and punctuation. "
            "`openssl rand -hex 32` makes a good one."
        )
    return token


def read_pem(file: File | None) -> bytes | None:
    if file is None:
        return None
    if b"-----BEGIN " not in (content := _read(file)):
        raise InputError(f"{os.fspath(file)} is not a certificate or key in PEM form.")
    return content


def _read(file: File) -> bytes:
    try:
        return Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {os.fspath(file)}: {error.strerror}.") from None

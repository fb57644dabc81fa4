"""Where client and server both find their token and their certificates."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeAlias

from cohortcast_proto.errors import InputError

TOKEN_VARIABLE = "COHORTCAST_TOKEN"
_UNNAMED = "default"
File: TypeAlias = str | os.PathLike[str]


def find_token(file: File | None = None) -> str | None:
    """The bearer token in `file`, or else in the environment, or else None."""
    if file is not None:
        return _only_token(read_text(file), os.fspath(file))
    if TOKEN_VARIABLE in os.environ:
        return _only_token(os.environ[TOKEN_VARIABLE], TOKEN_VARIABLE)
    return None


def _only_token(text: str, origin: str) -> str:
    token, *others = named_tokens(text, origin)
    if others:
        raise InputError(f"{origin} holds several tokens. Give a client only its own.")
    return token


def named_tokens(text: str, origin: str) -> dict[str, str]:
    """The caller's name for each token. A line is `NAME TOKEN`, a token alone, or `# a remark`."""
    names: dict[str, str] = {}
    lines = [words for line in text.splitlines() if (words := line.split())]
    if len(text.split()) > 1:  # A lone token may begin with any character.
        lines = [words for words in lines if not words[0].startswith("#")]
    for words in lines or [[""]]:
        name, *rest = words if len(words) > 1 else (_UNNAMED, *words)
        token = checked_token(" ".join(rest), origin)
        if names.setdefault(token, name) != name:
            raise InputError(f"Two callers in {origin} have the same token. Give each its own.")
    return names


def checked_token(text: str, origin: str) -> str:
    token = text.strip()
    if not token or not all("!" <= character <= "~" for character in token):
        raise InputError(
            f"The token in {origin} must be one word of ASCII letters, digits and punctuation. "
            "`openssl rand -hex 32` makes a good one."
        )
    return token


def read_text(file: File) -> str:
    return _read(file).decode("utf-8-sig", "replace")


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

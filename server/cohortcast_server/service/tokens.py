"""Bearer tokens, each with its caller's name."""

from __future__ import annotations

import contextlib
import hashlib
import hmac
import logging
import threading
from pathlib import Path

from cohortcast_proto.credentials import TOKEN_VARIABLE, File, named_tokens, read_text
from cohortcast_proto.errors import InputError
from cohortcast_server.service.calls import Unauthenticated
from cohortcast_server.service.telemetry import log


class Tokens:
    """Those in `file`, which is read again whenever it changes, or else those in `text`."""

    def __init__(self, text: str | None, file: File | None) -> None:
        self._file = None if file is None else Path(file)
        self._lock = threading.Lock()
        self._stamp = self._file_stamp()
        self._callers: dict[bytes, str] = {}
        if self._file:
            self._keep(read_text(self._file), str(self._file))
        elif text is not None:
            self._keep(text, TOKEN_VARIABLE)

    def __bool__(self) -> bool:
        return bool(self._callers)

    def caller(self, authorization: str) -> str | None:
        """Whose token the header holds; None if this server asks for none."""
        if not self:
            return None
        self._refresh()
        scheme, _, token = authorization.partition(" ")
        given = _digest(token)
        for digest, name in self._callers.items():
            if hmac.compare_digest(digest, given) and scheme.lower() == "bearer":
                return name
        raise Unauthenticated

    def _refresh(self) -> None:
        with self._lock:
            if self._file and (stamp := self._file_stamp()) != self._stamp:
                self._stamp = stamp
                try:
                    self._keep(read_text(self._file), str(self._file))
                except InputError as error:
                    log(f"The tokens stay as they were. {error}", logging.WARNING)
                else:
                    log("tokens", callers=sorted(set(self._callers.values())))

    def _keep(self, text: str, origin: str) -> None:
        self._callers = {_digest(token): name for token, name in named_tokens(text, origin).items()}

    def _file_stamp(self) -> tuple[int, ...] | None:
        with contextlib.suppress(OSError):
            if self._file:
                status = self._file.stat()
                return status.st_ino, status.st_ctime_ns, status.st_size
        return None


def _digest(token: str) -> bytes:
    """Digests have one length, so comparing them does not even give away the token's."""
    return hashlib.sha256(token.encode(errors="replace")).digest()

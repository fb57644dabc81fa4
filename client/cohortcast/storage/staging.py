"""Files are written aside and moved into place together, and only ever over our own."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from cohortcast.storage.record import RECORD_NAME, fingerprint, read_record, write_record
from cohortcast_proto.errors import InputError

_PREFIX = ".cohortcast-partial-"
_ADVICE = "Move it, or choose another folder for the results."


class Staging:
    """A hidden folder inside `folder`. Until `commit`, nothing else there changes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names: list[str] = []
        self._fingerprints: dict[tuple[str, int, int, int], dict[str, int]] = {}

    def __enter__(self) -> Self:
        try:
            with _locked(self._folder):
                self._earlier = _earlier_files(self._folder)
            upwards = [self._folder, *self._folder.parents]
            self._made = list(itertools.takewhile(lambda path: not path.exists(), upwards))
            self._folder.mkdir(parents=True, exist_ok=True)
            _sweep(self._folder)
            self.aside = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{os.getpid()}-", dir=self._folder))
        except FileExistsError:
            raise InputError(f"{self._folder} is a file; results need a folder.") from None
        except OSError as error:
            raise InputError(
                f"Results cannot be written to {self._folder}: {error.strerror}."
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.aside, ignore_errors=True)
        with contextlib.suppress(OSError):
            for made in self._made:
                made.rmdir()

    def claim(self, name: str) -> Path:
        """Where to write the file `name`, unless that would replace a file that is not ours."""
        with _locked(self._folder):
            self._earlier = _earlier_files(self._folder)
            self._require_ours(name)
        self._names.append(name)
        return self.aside / name

    def commit(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """Move the claimed files in, and list them in the record after those it already has.

        Earlier files that the record no longer lists are removed. The folder is looked at afresh,
        since another run or the user may have written to it meanwhile.
        """
        files = record["files"] | {name: fingerprint(self.aside / name) for name in self._names}
        whole = {**record, "files": files}
        write_record(whole, self.aside / RECORD_NAME)
        with _locked(self._folder):
            self._earlier = _earlier_files(self._folder)
            if record["files"] and record["files"] != self._earlier:
                raise InputError(f"Another run has just written to {self._folder}. Try again.")
            for name in self._names:
                self._require_ours(name)
            stale = [name for name in self._earlier if name not in files and self._is_ours(name)]
            with _uninterrupted():
                self._swap([*self._names, RECORD_NAME], stale)
        return whole

    @contextlib.contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """Say of a failed write, as on a full disk, where it was and that nothing is lost."""
        try:
            yield
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else str(error)
            safe = " The earlier results there are as they were." if self._earlier else ""
            raise type(error)(
                f"Results cannot be written to {self._folder}: {reason}.{safe} "
                "Make room, close any program that has them open, or choose another folder."
            ) from error

    def _require_ours(self, name: str) -> None:
        path = self._folder / name
        if os.path.lexists(path) and not self._is_ours(name):
            if name in self._earlier:
                raise InputError(f"{path} has been changed since cohortcast wrote it. {_ADVICE}")
            raise InputError(f"{path} is in the way, and cohortcast did not write it. {_ADVICE}")

    def _swap(self, new: list[str], stale: list[str]) -> None:
        """All or nothing: a file that is open in a spreadsheet cannot be moved on Windows."""
        old = [name for name in [*new, *stale] if (self._folder / name).exists()]
        moves = [(self._folder / name, self.aside / f"{name}.old") for name in old]
        moves += [(self.aside / name, self._folder / name) for name in new]
        with contextlib.ExitStack() as undo:
            for source, target in moves:
                source.rename(target)
                undo.callback(target.rename, source)
            undo.pop_all()

    def _is_ours(self, name: str) -> bool:
        path = self._folder / name
        if name not in self._earlier or path.is_symlink() or not path.is_file():
            return False
        status = path.stat()
        version = name, status.st_ino, status.st_size, status.st_ctime_ns + status.st_mtime_ns
        if version not in self._fingerprints:
            self._fingerprints[version] = fingerprint(path)
        return bool(self._fingerprints[version] == self._earlier[name])


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """One run at a time looks at a folder or changes it, where the file system has locks."""
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _earlier_files(folder: Path) -> dict[str, Any]:
    if not os.path.lexists(folder / RECORD_NAME):
        return {}
    try:
        return dict(read_record(folder)["files"])
    except InputError as error:
        raise InputError(f"{error} {_ADVICE}") from None


def _sweep(folder: Path) -> None:
    """Remove what a killed run left half written."""
    for left in folder.glob(f"{_PREFIX}*"):
        import psutil

        process = left.name.removeprefix(_PREFIX).partition("-")[0]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            shutil.rmtree(left, ignore_errors=True)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block ends. Only the main thread gets them."""
    held: list[int] = []

    def raise_held() -> None:
        for number in held:
            signal.raise_signal(number)

    with contextlib.ExitStack() as restore:
        restore.callback(raise_held)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if (before := signal.getsignal(number)) is not None:
                    restore.callback(signal.signal, number, before)
                    signal.signal(number, lambda caught, _: held.append(caught))
        yield

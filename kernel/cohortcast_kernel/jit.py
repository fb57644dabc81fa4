"""How kernels are compiled, and where the compiled code is kept.

Numba's own cache watches only a function's own file, so it goes stale when a callee in another
file changes. Ours is a folder named after all the kernel's sources.
"""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it reorders sums, and results must not depend on how work is split.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


@functools.cache
def cache_folder() -> Path | None:
    """The folder for this version of the sources, or None where it cannot be written."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("cohortcast")
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if (folder := cache_folder()) and not numba.config.DISABLE_JIT:
        # Numba reads its global setting only here, so other users of numba are left alone.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    return cast(Function, compiled)


def part(function: Function) -> Function:
    """Compile a piece of a kernel: only other kernels can call it, and they inline it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    # Parts never allocate, so they can do without reference counts on every array view.
    return cast(Function, numba.njit(**_OPTIONS, **options, _nrt=False)(function))

"""How kernels are compiled, and where the compiled code is kept.

Numba's own cache watches only a function's own file, so it goes stale when a callee in another
file changes. Ours is a folder named after all the kernel's sources.
"""

from __future__ import annotations

import functools
import hashlib
import logging
import os
import tempfile
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it reorders sums, and results must not depend on how work is split.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


@functools.cache
def cache_folder() -> Path | None:
    """The folder for this version of the sources, or None where it cannot be written."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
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


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why there is a wait. Kernels that are read from disk raise no event."""

    told = False

    def on_start(self, compiling: Any) -> None:
        if not self.told and compiling.data["dispatcher"].__module__.startswith(__package__):
            self.told = True
            kept = "; this happens once" if cache_folder() else ", which cannot be kept on disk"
            logging.getLogger("cohortcast").info("Compiling the kernels for this machine%s.", kept)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())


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


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Keeps a part as LLVM source. Numba would also optimise it and make machine code of it, once
    for each level of calls, which takes most of the time and is never run.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Numba would write the address of a Python environment into the machine code."""
        return types.SimpleNamespace(set_env=lambda name, environment: None)


class _PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def part(function: Function, **more: Any) -> Function:
    """Compile a piece of a kernel: only other kernels can call it, and they inline it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    # Parts never allocate, so they can do without reference counts on every array view.
    compile_part = numba.njit(
        **_OPTIONS, **options, **more, _nrt=False, pipeline_class=_PartCompiler
    )
    return cast(Function, compile_part(function))


def inlined(function: Function) -> Function:
    """As `part`, for one that returns a view of an array, which numba allows only inline."""
    return cast(Function, numba.njit(inline="always")(function))

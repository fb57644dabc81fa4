"""How kernels are compiled, and where the compiled code is kept.

Numba's own cache watches only a function's own file, so it goes stale when a callee in another
file changes. Ours has a folder for each module, named after all the sources that it imports.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import types
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event, serialize
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it reorders sums, and results must not depend on how work is split.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_CHECKSUM_BYTES = 32


_IMPORT = re.compile(rf"^ *from ({__package__}[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _source(module: str) -> str:
    """Empty for a name that is no module."""
    path = Path(__file__).parent.parent.joinpath(*module.split("."))
    files = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
    return files[0].read_text(encoding="utf-8") if files else ""


@functools.cache
def fingerprint(module: str) -> str:
    """Of a module's source, and that of every kernel module that it imports, however indirectly."""
    found = [module]
    for name in found:
        for package, names in _IMPORT.findall(_source(name)):
            imported = [package, *(f"{package}.{its}" for its in re.findall(r"\w+", names))]
            found += [its for its in dict.fromkeys(imported) if its not in found and _source(its)]
    setup = f"{module} {numba.__version__} {np.__version__} {numba.config.BOUNDSCHECK}"
    return hashlib.sha256("".join([setup, *map(_source, found)]).encode()).hexdigest()[:16]


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("cohortcast"))


class _DiskCache(NullCache):  # type: ignore[misc]
    """One file for each compiled signature, written whole or not at all.

    A file that cannot be read is compiled again, and a folder that cannot be written is only read.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._function = function.__module__, function.__qualname__

    @property
    def cache_path(self) -> Path:
        return cache_root() / f"kernels-{fingerprint(self._module)}"

    def _file(self, signature: Any, codegen: Any) -> Path:
        target = f"{signature} {codegen.magic_tuple()} {sys.version_info[:2]}"
        return self.cache_path / f"{self._function}-{hashlib.sha256(target.encode()).hexdigest()}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._file(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() != stored[:_CHECKSUM_BYTES]:
            return None
        return CompileResult._rebuild(context, *pickle.loads(stored[_CHECKSUM_BYTES:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        file, code = self._file(signature, compiled.codegen), serialize.dumps(compiled._reduce())
        unfinished = file.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(hashlib.sha256(code).digest() + code)
            unfinished.replace(file)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why there is a wait. Kernels that are read from disk raise no event."""

    told = False

    def on_start(self, compiling: Any) -> None:
        if not self.told and compiling.data["dispatcher"].__module__.startswith(__package__):
            self.told = True
            folder = next(its for its in (cache_root(), *cache_root().parents) if its.exists())
            is_kept = folder.is_dir() and os.access(folder, os.W_OK)
            kept = "; this happens once" if is_kept else ", which cannot be kept on disk"
            logging.getLogger("cohortcast").info("Compiling the kernels for this machine%s.", kept)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = _DiskCache(function)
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


# Parts never allocate, so they can do without reference counts on every array view.
_PART_OPTIONS = _OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "forceinline": True,
    "_nrt": False,
    "pipeline_class": _PartCompiler,
}


def part(function: Function, **more: Any) -> Function:
    """Compile a piece of a kernel: only other kernels can call it, and they inline it."""
    compiled = numba.njit(**_PART_OPTIONS, **more)(function)
    if not numba.config.DISABLE_JIT:
        # Numba would compile it anew for each constant that it is called with.
        template = compiled.get_call_template
        compiled.get_call_template = lambda kinds, named: template(
            tuple(map(numba.types.unliteral, kinds)), named
        )
    return cast(Function, compiled)


def chosen_by_class(parts: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A part that is one of `parts`, by the class of its first argument. Only that one compiles."""

    def chosen(*_: Any) -> Any:
        raise TypeError("A part works only inside a compiled kernel.")

    def signature_of(context: Any, kinds: Any) -> tuple[Any, Any]:
        given = getattr(kinds[0], "instance_class", object)
        choice = numba.typeof(next(parts[its] for its in given.__mro__ if its in parts))
        return choice, context.resolve_function_type(choice, kinds, {})

    class _Typing(AbstractTemplate):  # type: ignore[misc]
        key = chosen

        def generic(self, kinds: Any, _: Any) -> Any:
            return signature_of(self.context, kinds)[1]

    infer_global(chosen, numba.types.Function(_Typing))

    @lower_builtin(chosen, numba.types.VarArg(numba.types.Any))  # type: ignore[untyped-decorator]
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choice, _ = signature_of(context.typing_context, signature.args)
        compiled = choice.dispatcher.get_compile_result(signature)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)

    return chosen


def inlined(function: Function) -> Function:
    """As `part`, for one that returns a view of an array, which numba allows only inline."""
    return cast(Function, numba.njit(inline="always")(function))

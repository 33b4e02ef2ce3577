"""How kernels are compiled and cached.

Numba's cache does not notice a change in a callee that lives in another file, so the cache folder is named after
a hash of all the compiled sources. It lies outside the package, which may be read-only.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import codegen, compiler, event, types
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

from reconfx.files import PACKAGE

Function = TypeVar("Function", bound=Callable[..., Any])
Array: TypeAlias = Any  # a NumPy array as compiled code sees it
Slot: TypeAlias = Any  # an unsigned index, which spares Numba's check for negatives
Record: TypeAlias = Any  # one row of a structured array, with its fields as attributes

_COMPILES = re.compile(rb"from reconfx\.compiled\.\w+ import (?!Array\r?\n)")  # that type alone compiles nothing

# Sums may be reordered, which lets loops vectorise. Infinities and NaNs keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def record(**fields: Any) -> np.dtype:
    """A structured type. Kernels take a few arrays of records, since each array argument costs seven words."""
    return np.dtype(list(fields.items()), align=True)


@cache
def _cache_folder() -> str | None:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for source in sorted(PACKAGE.rglob("*.py")):
        text = source.read_bytes()
        if _COMPILES.search(text) or source.parent.name == "compiled":
            digest.update(text)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    user_id = getattr(os, "getuid", lambda: 0)()
    temporary = Path(tempfile.gettempdir()) / f"reconfx-{user_id}"
    for root in (Path(numba.config.CACHE_DIR or user_cache) / "reconfx", temporary):
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds executable code, so a folder that another user made in a shared place is not used.
            if root.stat().st_uid == user_id:
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return str(folder)
        except OSError:
            continue
    return None


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Code that is optimised and turned into machine code only as part of the kernel that calls it.

    Numba otherwise does both for every function together with all below it, which triples the compile time.
    """

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class _LinkOnlyCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _compile(function: Function, **options: Any) -> Any:
    # Without Numba's runtime a kernel cannot allocate, and pays no reference counting on its arrays.
    options.setdefault("fastmath", _FAST_MATH)
    return numba.njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)(function)


def _compile_callee(function: Function, **options: Any) -> Function:
    dispatcher = _compile(function, no_cpython_wrapper=True, pipeline_class=_LinkOnlyCompiler, **options)
    if not numba.config.DISABLE_JIT:
        # One version serves all signed integers, where Numba would compile one for each width and each constant.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda arguments, named: resolve(tuple(map(_widened, arguments)), named)
    return cast(Function, dispatcher)


def _widened(kind: Any) -> Any:
    kind = unliteral(kind)
    return types.int64 if kind == types.int32 else kind


def _load_cached(stored: Any, signature: Any, context: Any) -> Any:
    """Numba would first load all that compiling needs, which is a quarter of a small job's time."""
    rtsys.initialize(context)
    try:
        return stored._load_overload(signature, context)
    except Exception:  # a cache file that a full disk cut short is compiled again
        stored.flush()
        return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL."""
    folder, users_folder = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        dispatcher = _compile(function, nogil=True, cache=folder is not None)
    finally:
        numba.config.CACHE_DIR = users_folder
    if hasattr(stored := getattr(dispatcher, "_cache", None), "_load_overload"):
        stored.load_overload = partial(_load_cached, stored)  # type: ignore[union-attr]
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _compile_callee(function)


def inlined(function: Function) -> Function:
    """Like `step`, for a function so short that passing its arguments would cost more than running it."""
    return _compile_callee(function, forceinline=True)


def as_bracketed(function: Function) -> Function:
    """Like `inlined`, but the arithmetic keeps the order that it is written in."""
    return _compile_callee(function, forceinline=True, fastmath=_FAST_MATH - {"reassoc"})


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled inside the block."""

    class Listener(event.Listener):
        notified = False

        def on_start(self, started: Any) -> None:
            if not self.notified and started.data["dispatcher"].py_func.__module__.startswith("reconfx."):
                self.notified = True
                notify()

        def on_end(self, ended: Any) -> None:
            """Only the start is of interest."""

    with event.install_listener("numba:compile", Listener()):
        yield

"""Compiling kernels, and keeping them in the user's cache folder.

A read-only or corrupt cache costs time and nothing else.
"""

import contextlib
import ctypes
import hashlib
import os
import sys
import tempfile
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache

from bayesgarch.engine import runtime


class Compiled:
    """A C function whose arguments are arrays of doubles and 64-bit integers.

    `signature` names them, with * after each array. A call takes arrays as addresses, and runs
    without the interpreter lock.
    """

    def __init__(self, function: Any, address: int, signature: str) -> None:
        # Holding the function keeps its machine code alive.
        self._function = function
        self.address = address
        self.call = c_prototype(signature)(address)
        # What a function that is really Python raised. It cannot unwind through compiled callers.
        self.failure: BaseException | None = None

    def check(self) -> None:
        """Raise what went wrong since the last check, Ctrl-C included."""
        failure, self.failure = self.failure, None
        if failure is not None:
            raise failure


def c_prototype(signature: str) -> Any:
    """Give the ctypes type of a function with this signature."""
    kinds = [
        ctypes.c_void_p if name.endswith("*") else ctypes.c_int64 for name in signature.split()
    ]
    return ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)


def cache_folder() -> Path:
    """Give the folder of compiled kernels, which ``BAYESGARCH_CACHE`` overrides."""
    return Path(os.environ.get("BAYESGARCH_CACHE") or platformdirs.user_cache_dir("bayesgarch"))


@cache
def compile_function(function: Callable[..., int], signature: str) -> Compiled:
    """Compile a Python function, through Numba's disk cache where that works."""
    kinds = [runtime.POINTER if name.endswith("*") else numba.int64 for name in signature.split()]
    typed = numba.int64(*kinds)
    try:
        compiled = numba.cfunc(typed, cache=True, **runtime.OPTIONS)(function)
    except Exception:
        # A damaged entry can raise anything. A fault in the function itself is raised again below.
        with contextlib.suppress(Exception):
            FunctionCache(function).flush()
        compiled = numba.cfunc(typed, **runtime.OPTIONS)(function)
    return Compiled(compiled, compiled.address, signature)


@cache
def compile_source(source: str, signature: str) -> Compiled:
    """Compile the function ``kernel`` of a printed module."""
    name = f"bayesgarch_{hashlib.sha256(_runtime_text() + source.encode()).hexdigest()[:32]}"
    path = cache_folder() / f"{name}.py"
    with contextlib.suppress(OSError):
        _write_once(path, source.encode())
    # The text in memory is what runs. The file only tells Numba where to cache.
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, str(path), "exec"), module.__dict__)
    return compile_function(module.kernel, signature)


@cache
def _runtime_text() -> bytes:
    return Path(runtime.__file__).read_bytes()


def _write_once(path: Path, content: bytes) -> None:
    # Numba drops its cache when the file changes, so a good file is left alone.
    if path.exists() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".tmp", delete=False) as file:
        file.write(content)
    os.replace(file.name, path)

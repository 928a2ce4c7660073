"""Compiling kernels, and keeping their machine code in the user's cache folder.

Numba's own cache sees a change only in the file that defines a function, runs damaged code, and
has an index on which processes can race. Here an entry is one file, named after all that decides
its content and sealed with a digest. So a read-only, shared or damaged cache costs time and nothing
else. The price is Numba's private serialisation, for which its version is capped.
"""

import contextlib
import ctypes
import hashlib
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult

from bayesgarch.core.files import write_atomically
from bayesgarch.engine import runtime

_SEAL_SIZE = hashlib.sha256().digest_size
# Numba's settings that change the machine code.
_CODE_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "USING_SVML")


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
    """Compile a Python function, or load what an earlier process compiled."""
    kinds = [runtime.POINTER if name.endswith("*") else numba.int64 for name in signature.split()]
    typed = (tuple(kinds), numba.int64)
    compiled: Any = CFunc(function, typed, locals={}, options=dict(runtime.OPTIONS))
    compiled._cache = _Entry(function)
    compiled.compile()
    return Compiled(compiled, compiled.address, signature)


@cache
def compile_source(source: str, signature: str) -> Compiled:
    """Compile the function ``kernel`` of a printed module."""
    name = f"bayesgarch_{hashlib.sha256(source.encode()).hexdigest()[:32]}"
    # Numba finds a loaded function's module by its name.
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, f"<{name}>", "exec"), module.__dict__)
    return compile_function(module.kernel, signature)


def stored_source(key: str) -> str | None:
    """Give the printed source that `store_source` kept under a key, if it is there and sound."""
    with contextlib.suppress(OSError):
        path = _source_path(key)
        stored = path.read_bytes()
        if stored[:_SEAL_SIZE] == _seal(path, stored[_SEAL_SIZE:]):
            return stored[_SEAL_SIZE:].decode()
    return None


def store_source(key: str, source: str) -> None:
    """Keep printed source for later processes. The key must hold everything that decides it."""
    path, content = _source_path(key), source.encode()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _seal(path, content) + content)


def _source_path(key: str) -> Path:
    return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.source"


class _Entry:
    """One function's place in the cache, with the two methods that Numba calls."""

    def __init__(self, function: Callable[..., int]) -> None:
        self._code = [*_ingredients(function, set()), repr(runtime.OPTIONS)]

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        # Besides the errors of a folder, a sound entry that does not load here can raise anything.
        with contextlib.suppress(Exception):
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            content = stored[_SEAL_SIZE:]
            if stored[:_SEAL_SIZE] == _seal(path, content):
                return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            # It holds addresses of this process.
            return
        path, content = self._path(signature, result.codegen), serialize.dumps(result._reduce())
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, _seal(path, content) + content)

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        key = repr([self._code, str(signature), tools, settings, _processor(codegen)])
        return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"


def _processor(codegen: Any) -> tuple[str, ...]:
    """Give the platform, the kind of CPU and its features."""
    return codegen.magic_tuple()


def _seal(path: Path, content: bytes) -> bytes:
    # With the name, so that a sound entry in another's place is not run either.
    return hashlib.sha256(path.name.encode() + content).digest()


def _ingredients(value: Any, seen: set[Any]) -> Iterator[str]:
    """Describe a function with every function and constant that it reaches.

    This reads the code in memory, since the files may have been upgraded after the import.
    """
    if hasattr(value, "__wrapped__"):
        yield repr(sorted(getattr(value, "targetoptions", {}).items()))
        yield from _ingredients(value.__wrapped__, seen)
    elif isinstance(value, types.FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value in seen:
            return
        seen.add(value)
        blocks = list(_blocks(value.__code__))
        for code in blocks:
            constants = [one for one in code.co_consts if not isinstance(one, types.CodeType)]
            yield repr([code.co_code, constants, code.co_names])
        names = dict.fromkeys(name for code in blocks for name in code.co_names)
        reached = [value.__globals__[name] for name in names if name in value.__globals__]
        for module in [one for one in reached if isinstance(one, types.ModuleType)]:
            if module.__name__.startswith("bayesgarch"):
                reached += [vars(module)[name] for name in names if name in vars(module)]
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        for one in [*reached, *enclosed, value.__defaults__]:
            yield from _ingredients(one, seen)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    else:
        yield repr((value.dtype, value.tolist()) if isinstance(value, np.ndarray) else value)


def _blocks(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _blocks(constant)

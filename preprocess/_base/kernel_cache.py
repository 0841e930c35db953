"""Compiled kernels on disk. The cache saves time, and is never needed.

Numba's own cache does not serve. It writes into the installed package, where its files outlive
the installation. It misses changes to the helpers and constants that a kernel takes from other
files. And its index can pair a signature with the wrong code if two processes write at once.

So each compiled kernel has one file here, named by a digest of all that went into it. This rests
on private parts of Numba. If any of them fails, the kernel is compiled as if there were no cache.
"""

# ruff: noqa: SLF001, PLC0415

import contextlib
import functools
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite
import numba
import numpy as np

from .cache_files import kernel_prefix, read_cached, write_cached

#: Numba's settings that change the code which it makes.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML")


def load(function: Callable[..., object], signature: object) -> Any:
    """Return Numba's `CompileResult` for the function, or None if there is no intact file."""
    with contextlib.suppress(Exception):
        from numba.core.compiler import CompileResult
        from numba.core.registry import cpu_target
        from numba.core.runtime import rtsys

        context = cpu_target.target_context
        if payload := read_cached(_file_name(function, signature, context)):
            # Compiled code needs only the runtime. The rest of Numba takes 0.3 s to load.
            rtsys.initialize(context)
            return CompileResult._rebuild(context, *pickle.loads(payload))
    return None


def save(function: Callable[..., object], signature: object, compiled: Any) -> None:
    """Write Numba's `CompileResult` for the function to its file, if that can be done."""
    try:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        name = _file_name(function, signature, compiled.target_context)
        payload = dumps(compiled._reduce())
    except Exception:
        return
    write_cached(name, payload)


def _file_name(function: Callable[..., object], signature: object, context: Any) -> str:
    """Name the kernel's file by a digest of everything that affects its machine code."""
    options = _digest_of_file(str(Path(__file__).with_name("machine_code.py")))
    source = hashlib.sha256(b"\0".join([options, *_dependencies(function, set())])).hexdigest()
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    processor = context.codegen().magic_tuple()
    key = (source, signature, versions, np.__version__, settings, processor)
    return f"{kernel_prefix(function)}{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"


def globals_of(function: Callable[..., object]) -> list[object]:
    """List the values of the global names that a function uses."""
    names = [name for code in _with_inner(function.__code__) for name in code.co_names]
    return [function.__globals__[name] for name in names if name in function.__globals__]


def _dependencies(value: object, seen: set[int]) -> Iterator[bytes]:
    """Yield as bytes all that Numba would compile into a kernel that uses this value.

    For a function, this follows the globals, closure cells and defaults that it uses. `seen` holds
    the ids of the functions that were already visited.
    """
    function = inspect.unwrap(value) if callable(value) else None
    if inspect.isfunction(function):
        yield f"{function.__module__}.{function.__qualname__}".encode()
        if id(function) in seen or function.__module__.startswith(("numpy.", "numba.")):
            return
        seen.add(id(function))
        # The file may have changed since it was imported, so the code that really runs counts too.
        yield _digest_of_file(function.__code__.co_filename)
        for code in _with_inner(function.__code__):
            constants = [
                constant for constant in code.co_consts if not isinstance(constant, CodeType)
            ]
            yield code.co_code + repr((code.co_names, constants)).encode()
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        for used in [*globals_of(function), *cells, function.__defaults__]:
            yield from _dependencies(used, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, int | float | complex | str | tuple | np.generic):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None))).encode()


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object and all that are nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


@functools.cache
def _digest_of_file(name: str) -> bytes:
    return hashlib.sha256(Path(name).read_bytes()).digest()

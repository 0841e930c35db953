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
from typing import TYPE_CHECKING

import llvmlite
import numba
import numpy as np

from .cache_files import cache_folder, read_cached, write_cached

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.codegen import Codegen
    from numba.core.compiler import CompileResult

#: Numba's settings that change the code which it makes.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML")


class KernelCache:
    """A replacement for the cache of Numba's dispatcher, for one function and its options."""

    def __init__(self, function: Callable[..., object], options: dict[str, object]) -> None:
        self._function = function
        self._options = {k: sorted(v) if isinstance(v, set) else v for k, v in options.items()}

    @staticmethod
    def can_replace(cache: object) -> bool:
        """Whether this Numba's own cache is still called in the way that this one expects."""
        kind: type = type(cache)
        return _argument_counts(kind) == _argument_counts(KernelCache)

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, signature: object, context: "BaseContext") -> "CompileResult | None":
        """Load the kernel for this signature, or return None if there is no intact file."""
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if payload := read_cached(self._name(signature, context.codegen())):
                # Compiled code needs only the runtime. The rest of Numba takes 0.3 s to load.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: object, compiled: "CompileResult") -> None:
        """Write the compiled kernel to its file atomically. A failure is ignored."""
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
                return
            write_cached(self._name(signature, compiled.codegen), dumps(compiled._reduce()))

    def flush(self) -> None:
        """No file is ever out of date, so there is nothing to clear."""

    def _name(self, signature: object, codegen: "Codegen") -> str:
        """Name the kernel's file by a digest of everything that affects its machine code."""
        versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = codegen.magic_tuple()
        key = (
            self._source,
            signature,
            self._options,
            versions,
            np.__version__,
            settings,
            processor,
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return f"{self._function.__name__}-{digest}.kernel"

    @functools.cached_property
    def _source(self) -> str:
        return hashlib.sha256(b"\0".join(_dependencies(self._function, set()))).hexdigest()


@functools.cache
def _argument_counts(kind: type) -> dict[str, int]:
    """Count the arguments of each method of this class that loads or saves."""
    methods = {name: getattr(kind, name) for name in dir(kind) if name.endswith("_overload")}
    return {name: len(inspect.signature(method).parameters) for name, method in methods.items()}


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
        # The file holds any overloads of operators. It may have changed since it was imported, so
        # the code that really runs counts too.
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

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
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs

#: A file begins with the SHA-256 digest of its remainder, so that damaged code is never run.
_CHECKSUM_BYTES = 32
#: Numba's settings that change the code which it makes.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML")


def cache_folder() -> Path:
    """In NUMBA_CACHE_DIR if that is set, and otherwise in the user's cache folder."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, "gsim-jax")
    return platformdirs.user_cache_path("gsim-jax", appauthor=False)


class KernelCache:
    """What Numba's dispatcher asks of a cache, for one function compiled with these options."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = {k: sorted(v) if isinstance(v, set) else v for k, v in options.items()}

    @staticmethod
    def can_replace(cache: object) -> bool:
        """Whether this Numba's own cache is still called in the way that this one expects."""
        kind: type = type(cache)
        return _calls_of(kind) == _calls_of(KernelCache)

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None."""
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                # Compiled code needs only the runtime. The rest of Numba takes 0.3 s to load.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
                return
            payload = dumps(compiled._reduce())
            path = self._path(signature, compiled.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                os.replace(partial, path)
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """No file is ever out of date, so there is nothing to clear."""

    def _path(self, signature: Any, generator: Any) -> Path:
        versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = generator.magic_tuple()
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
        return cache_folder() / f"{self._function.__name__}-{digest}.kernel"

    @functools.cached_property
    def _source(self) -> str:
        return hashlib.sha256(b"\0".join(_ingredients(self._function, set()))).hexdigest()


@functools.cache
def _calls_of(kind: type) -> dict[str, int]:
    """The number of arguments of each method that loads or saves."""
    methods = {name: getattr(kind, name) for name in dir(kind) if name.endswith("_overload")}
    return {name: len(inspect.signature(method).parameters) for name, method in methods.items()}


def _ingredients(value: Any, seen: set[int]) -> Iterator[bytes]:
    """What Numba would compile into a kernel that uses this value, however indirectly."""
    function = inspect.unwrap(value) if callable(value) else None
    if inspect.isfunction(function):
        yield f"{function.__module__}.{function.__qualname__}".encode()
        if id(function) in seen or function.__module__.startswith(("numpy.", "numba.")):
            return
        seen.add(id(function))
        # The file holds any overloads of operators. It may have changed since it was imported, so
        # the code that really runs counts too.
        yield _digest_of_file(function.__code__.co_filename)
        codes = list(_with_inner(function.__code__))
        for code in codes:
            constants = [own for own in code.co_consts if not isinstance(own, CodeType)]
            yield code.co_code + repr((code.co_names, constants)).encode()
        names = [name for code in codes for name in code.co_names if name in function.__globals__]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        for used in [*map(function.__globals__.get, names), *cells, function.__defaults__]:
            yield from _ingredients(used, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, int | float | complex | str | tuple | np.generic):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None))).encode()


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


@functools.cache
def _digest_of_file(name: str) -> bytes:
    return hashlib.sha256(Path(name).read_bytes()).digest()

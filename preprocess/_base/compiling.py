"""The decorator of every Numba kernel. Its cache on disk saves time, and is never needed."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

#: What a folder that is full or forbidden raises, and a file that was cut short.
_CACHE_FAILURES = (OSError, EOFError, pickle.UnpicklingError)


class _OptionalCache(FunctionCache):
    """Numba's cache, except that a kernel which cannot be read or stored is just compiled."""

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(function)
        self._digest = digest

    def _index_key(self, signature: Any, generator: Any) -> Any:
        return (*super()._index_key(signature, generator), self._digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first load all that it needs to compile, which takes a third of a second.
        # Compiled code needs only the runtime, and compiling loads the rest for itself.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except _CACHE_FAILURES:
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except _CACHE_FAILURES:
            # The index is written first, and may point to the code of an older source. Empty it.
            with contextlib.suppress(OSError):
                self.flush()


def compiler(sources: Iterable[Path] = (), **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, free of the GIL, and cached on disk where that works.

    Numba notices changes only in a kernel's own file. `sources` are the others that it draws on.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
        # Numba raises RuntimeError if it can write to no folder, and has no hook for a cache.
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher._cache = _OptionalCache(function, digest)  # noqa: SLF001
        return dispatcher

    return decorate


kernel = compiler()

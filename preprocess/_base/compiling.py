"""The decorator of every Numba kernel. Its cache on disk saves time, and is never needed."""

import contextlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

#: What a folder that is full or forbidden raises, and a file that was cut short.
_CACHE_FAILURES = (OSError, EOFError, pickle.UnpicklingError)


class _OptionalCache(FunctionCache):
    """Numba's cache, except that a kernel which cannot be read or stored is just compiled."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except _CACHE_FAILURES:
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except _CACHE_FAILURES:
            # The index is written first, and may point to the code of an older source. Empty it.
            with contextlib.suppress(OSError):
                self.flush()


def compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, free of the GIL, and cached on disk where that works."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
        # Numba raises RuntimeError if it can write to no folder, and has no hook for a cache.
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher._cache = _OptionalCache(function)  # noqa: SLF001
        return dispatcher

    return decorate


kernel = compiler()

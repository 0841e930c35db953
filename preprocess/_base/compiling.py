"""The decorator of every Numba kernel."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba

from .kernel_cache import KernelCache


def compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, free of the GIL, and cached on disk where that works."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**options)(function)
        with contextlib.suppress(AttributeError):  # Numba has no public hook for a cache
            if KernelCache.can_replace(dispatcher._cache):  # noqa: SLF001
                dispatcher._cache = KernelCache(function, options)  # noqa: SLF001
        return dispatcher

    return decorate


kernel = compiler()

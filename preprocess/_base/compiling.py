"""The decorator of every Numba kernel."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

import numba

from .kernel_cache import KernelCache

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher


def compiler(**options: object) -> Callable[[Callable[..., object]], "Dispatcher"]:
    """Return `numba.njit` with these options, free of the GIL and cached on disk if possible."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Callable[..., object]) -> "Dispatcher":
        dispatcher = numba.njit(**options)(function)
        with contextlib.suppress(AttributeError):  # Numba has no public hook for a cache
            if KernelCache.can_replace(dispatcher._cache):  # noqa: SLF001
                dispatcher._cache = KernelCache(function, options)  # noqa: SLF001
        return dispatcher

    return decorate


kernel = compiler()

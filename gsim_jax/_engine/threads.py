"""The threads on which the kernel runs."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba


def thread_count() -> int:
    """The usable cores, or what the environment variable NUMBA_NUM_THREADS says."""
    return int(numba.config.NUMBA_NUM_THREADS)


def run_on_threads(function: Callable[..., None], jobs: list[Any]) -> None:
    """Call the function with each job as its arguments: the first here, the others in the pool."""
    futures = [_pool().submit(function, *job) for job in jobs[1:]]
    try:
        function(*jobs[0])
    finally:  # XLA frees the buffers as soon as the callback returns
        for future in futures:
            future.result()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    # Numba's own default thread pool aborts when two XLA threads enter it at once.
    return ThreadPoolExecutor(thread_count(), "gsim-jax")


if hasattr(os, "register_at_fork"):
    # A forked process inherits the pool but not its threads, and would wait for them for ever.
    os.register_at_fork(after_in_child=_pool.cache_clear)

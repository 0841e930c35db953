"""The threads on which the kernel runs."""

import concurrent.futures
import contextlib
import functools
import os
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from gsim_jax._engine.jax_extensions import interrupts
from gsim_jax._preprocess import Array

#: From this many element updates on, the calling thread only waits, so that it can heed Ctrl-C.
_LONG = 200_000_000


def thread_count() -> int:
    """The usable cores, or what the environment variable NUMBA_NUM_THREADS says."""
    return int(numba.config.NUMBA_NUM_THREADS)


def stop_flag() -> Array:
    """What a kernel looks at now and then. It returns early once this is set to one."""
    return np.zeros(1, np.uint8)


def compile_here(kernel: Callable[..., None], job: tuple[Any, ...], stop: Array) -> None:
    """Compile the kernel on this thread, where Ctrl-C can end that, and run none of the job."""
    stop[0] = 1
    kernel(*job)
    stop[0] = 0


def run_on_threads(
    kernel: Callable[..., None], jobs: list[tuple[Any, ...]], stop: Array, updates: float
) -> None:
    """Call the kernel with each job as its arguments. Together they update so many elements."""
    if len(jobs) == 1 and updates < _LONG:
        kernel(*jobs[0])
        return
    tasks = [_Task(kernel, job) for job in jobs]
    here = tasks[:1] if updates < _LONG else []
    try:
        futures = []
        for task in tasks[len(here) :]:
            try:
                futures.append(_pool().submit(task.run))
            except RuntimeError:  # Python is shutting down, or has no thread to spare
                here.append(task)
        for task in here:
            task.run()
        for future in futures:
            _wait_for(future)
    except BaseException:
        stop[0] = 1
        while tasks:  # XLA frees the buffers when the callback returns, so every thread must end
            with contextlib.suppress(KeyboardInterrupt):
                tasks[-1].cancel()
                tasks.pop()
        raise


class _Task:
    """A job that runs at most once. A pool that fails to start a thread may still have kept it."""

    def __init__(self, kernel: Callable[..., None], job: tuple[Any, ...]) -> None:
        self._calls = [functools.partial(kernel, *job)]
        self._lock = threading.Lock()

    def run(self) -> None:
        with self._lock:
            if self._calls:
                self._calls.pop()()

    def cancel(self) -> None:
        """If it is running, this waits for it."""
        with self._lock:
            self._calls.clear()


def _wait_for(future: "concurrent.futures.Future[None]") -> None:
    while True:
        try:
            return future.result(interrupts.SECONDS_BETWEEN_LOOKS)
        except TimeoutError:
            interrupts.check()


@functools.cache
def _pool() -> concurrent.futures.Executor:
    # Numba's own default thread pool aborts when two XLA threads enter it at once.
    return concurrent.futures.ThreadPoolExecutor(thread_count(), "gsim-jax")


if hasattr(os, "register_at_fork"):
    # A forked process inherits the pool but not its threads, and would wait for them for ever.
    os.register_at_fork(after_in_child=_pool.cache_clear)

"""Run a kernel's jobs on a pool of threads, in such a way that Ctrl-C can stop them."""

import concurrent.futures
import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Sequence

import numpy as np

from gsim_jax._engine.jax_extensions import interrupts
from gsim_jax._preprocess import Array

#: From this many element updates on, the calling thread only waits, so that it can handle Ctrl-C.
_LONG = 200_000_000


@functools.cache
def thread_count() -> int:
    """Return the number of usable cores, or the value of the variable NUMBA_NUM_THREADS."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if asked.isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def even_shares(count: int, threads: int) -> list[tuple[int, int]]:
    """Cut range(count) into so many nearly equal ranges, each as (begin, end)."""
    return list(itertools.pairwise(count * k // threads for k in range(threads + 1)))


def stop_flag() -> Array:
    """Return a new flag for a kernel to poll. The kernel returns early once it is set to one."""
    return np.zeros(1, np.uint32)


def run_on_threads(
    kernel: Callable[..., None], jobs: Sequence[tuple[object, ...]], stop: Array, updates: float
) -> None:
    """Call the kernel with each job as its arguments, in parallel, and wait for all of them.

    `updates` estimates their total work in element updates. After an error or Ctrl-C, this sets
    `stop` and waits for the running jobs before it raises.
    """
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
    """A job that runs at most once, even if a pool queued it but could not start a thread."""

    def __init__(self, kernel: Callable[..., None], job: tuple[object, ...]) -> None:
        self._calls = [functools.partial(kernel, *job)]
        self._lock = threading.Lock()

    def run(self) -> None:
        with self._lock:
            if self._calls:
                self._calls.pop()()

    def cancel(self) -> None:
        """Keep the job from starting, or wait for it if it is running."""
        with self._lock:
            self._calls.clear()


def _wait_for(future: "concurrent.futures.Future[None]") -> None:
    """Wait for the job to end, and check for Ctrl-C meanwhile."""
    while True:
        try:
            return future.result(interrupts.POLL_SECONDS)
        except TimeoutError:
            interrupts.check()


@functools.cache
def _pool() -> concurrent.futures.Executor:
    pool = concurrent.futures.ThreadPoolExecutor(thread_count(), "gsim-jax")
    # If Ctrl-C strikes while the pool starts a thread, the pool loses track of it, and Python then
    # waits for it for ever at exit. So all are started at once, where no signal handler runs.
    starter = threading.Thread(target=_start_all_threads, args=(pool,))
    with contextlib.suppress(RuntimeError):  # Python is shutting down, or has no thread to spare
        starter.start()
        starter.join()
    return pool


def _start_all_threads(pool: concurrent.futures.Executor) -> None:
    """Keep each thread busy until all exist, since the pool starts one only if none is idle."""
    release = threading.Event()
    try:
        with contextlib.suppress(RuntimeError):
            for _ in range(thread_count()):
                pool.submit(release.wait)
    finally:
        release.set()


if hasattr(os, "register_at_fork"):
    # A forked process inherits the pool but not its threads, and would wait for them for ever.
    os.register_at_fork(after_in_child=_pool.cache_clear)

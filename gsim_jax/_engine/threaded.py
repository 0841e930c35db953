"""The tuned CPU path: calling the kernel from JAX, on a few threads."""

import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numba
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from gsim_jax._engine.kernels import sweep
from gsim_jax._engine.layout import lay_out
from gsim_jax._engine.meshes import typed_like
from gsim_jax._preprocess import Array, Program

#: Below this many element updates, handing work to another thread costs more than it saves.
_THREAD_WORTHY = 1_000_000
#: From this many samples for each thread on, an uneven share of them hardly matters.
_MANY_SAMPLES = 8
#: A tile of one column takes about as long as if it had this many.
_LEAST_COLUMNS = 4


def thread_count() -> int:
    """The usable cores, or what the environment variable NUMBA_NUM_THREADS says."""
    return int(numba.config.NUMBA_NUM_THREADS)


class ThreadedSweeps:
    """Forward and backward sweeps over an array shaped like `start`, and zero where it must be.

    Gates mix neither parts nor columns, so each tile goes through the circuit alone, and one
    that starts as zero is skipped.
    """

    def __init__(self, program: Program, start: Array) -> None:
        parts, rows, columns = start.shape
        self.tables, work = lay_out(program, parts, rows)
        width = _tile_width(columns, bool(program.frames))
        self.lanes = (0,) * width
        live = np.logical_or.reduceat(start.any(1), np.arange(0, columns, width), axis=1)
        #: Whether the tiles cover the whole array.
        self.complete = bool(live.all())
        tiles: Array = np.argwhere(live) * np.array([1, width])
        #: The part and the first column of each tile, dearest first.
        self.tiles = tiles[np.argsort(-work[tiles[:, 0]], kind="stable")]
        self.costs = work[self.tiles[:, 0]] * max(width, _LEAST_COLUMNS)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        """The array x after all layers."""
        return _call_back(self._forward, _shape_of(x), theta, x)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The cotangents of theta and of the start, from the final array x and its cotangent y."""
        return _call_back(self._backward, (_shape_of(theta), _shape_of(x)), theta, x, y)

    def _forward(self, _: Any, out: Any, theta: Any, x: Any) -> None:
        self._run(np.asarray(out), None, theta, x, x)

    def _backward(self, _: Any, out: Any, theta: Any, x: Any, y: Any) -> None:
        gradient, start = out
        self._run(np.asarray(start), np.asarray(gradient), theta, x, y)

    def _run(self, out: Array, gradient: Array | None, theta: Any, x: Any, y: Any) -> None:
        """Fill XLA's buffers `out` and, going backward, `gradient`. `vmap` adds leading axes."""
        backward = gradient is not None
        batch = out.shape[:-3]
        count = math.prod(batch)
        theta = _as_samples(theta, batch, rank=2)
        x = _as_samples(x, batch, rank=3)
        y = _as_samples(y, batch, rank=3)
        target = out.reshape(count, *out.shape[-3:]).astype(np.float64, copy=False)
        if not self.complete:
            target[...] = 0.0

        tile_shares, sample_shares = self._share_work(count, layers=theta.shape[1])
        # Threads that work on the same sample each add to a gradient of their own.
        partials = np.zeros((len(tile_shares), count if backward else 0, *theta.shape[1:]))
        jobs = [
            (self.lanes, self.tables, tiles, samples, theta, x, y, target, partial, backward)
            for tiles, partial in zip(tile_shares, partials)
            for samples in sample_shares
        ]
        _sweep_on_threads(jobs)

        if out.dtype != np.float64:
            out[...] = target.reshape(out.shape)
        if gradient is not None:
            gradient[...] = partials.sum(0).reshape(gradient.shape)

    def _share_work(self, count: int, layers: int) -> tuple[list[Array], list[Array]]:
        """Shares of the tiles and shares of `count` samples. Each pair of them gets a thread.

        Threads share out the samples if they divide well, and otherwise the tiles.
        """
        busy = count * layers * self.costs.sum() >= _THREAD_WORTHY
        threads = thread_count() if busy else 1
        samples_divide = count % threads == 0 or count >= _MANY_SAMPLES * threads
        tile_shares = [self.tiles] if samples_divide else self._deal_tiles(threads)
        threads_per_share = max(min(threads // len(tile_shares), count), 1)
        return tile_shares, np.array_split(np.arange(count), threads_per_share)

    def _deal_tiles(self, threads: int) -> list[Array]:
        """Deal the tiles, dearest first, each to the thread with the least work so far."""
        loads = [0.0] * max(min(threads, len(self.tiles)), 1)
        owner = np.empty(len(self.tiles), int)
        for tile, cost in enumerate(self.costs.tolist()):
            idlest = loads.index(min(loads))
            owner[tile] = idlest
            loads[idlest] += cost + 1
        return [self.tiles[owner == thread] for thread in range(len(loads))]


def _tile_width(columns: int, has_frames: bool) -> int:
    """Wide tiles spread each plane's overhead best, but frames need their sums in registers."""
    if columns < _LEAST_COLUMNS:
        return 1
    if columns < 256 or has_frames:
        return 16
    return 32


def _shape_of(array: jax.Array) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(array.shape, array.dtype)


def _call_back(callback: Callable[..., None], result: Any, *arrays: jax.Array) -> Any:
    """JAX types a callback's result as equal on all devices, whatever went in. Correct that."""
    outputs = buffer_callback(callback, result, vmap_method="expand_dims")(*arrays)
    return typed_like(outputs, arrays)


def _as_samples(buffer: Any, batch: tuple[int, ...], rank: int) -> Array:
    """A read-only float64 array with one leading axis, of length one if it is not batched."""
    array = np.asarray(buffer)
    shape = array.shape[-rank:]
    if array.size != math.prod(shape):
        array = np.broadcast_to(array, batch + shape)
    samples = np.ascontiguousarray(array, np.float64).reshape(-1, *shape).view()
    samples.flags.writeable = False
    return samples


def _sweep_on_threads(jobs: list[Any]) -> None:
    """Call `sweep` with each job as its arguments: the first here, and the others in the pool."""
    futures = [_pool().submit(sweep, *job) for job in jobs[1:]]
    try:
        sweep(*jobs[0])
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

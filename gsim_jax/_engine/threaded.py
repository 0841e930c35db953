"""The tuned CPU path: lay a program out for the kernel, and call it from JAX on a few threads."""

import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numba
import numpy as np
import scipy.sparse as sp
from jax.experimental.buffer_callback import buffer_callback

from gsim_jax._engine.kernels import BUNDLE, ENTER, EXPAND, LEAVE, PAD, PLANES, Tables, sweep
from gsim_jax._engine.meshes import typed_like
from gsim_jax._preprocess import Array, Program, blocks_of, expansion_matrix, groups

#: Below this many element updates, handing work to another thread costs more than it saves.
_THREAD_WORTHY = 1_000_000


def thread_count() -> int:
    """The usable cores, or what the environment variable NUMBA_NUM_THREADS says."""
    return int(numba.config.NUMBA_NUM_THREADS)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    # Numba's own default thread pool aborts when two XLA threads enter it at once.
    return ThreadPoolExecutor(thread_count(), "gsim-jax")


if hasattr(os, "register_at_fork"):
    # A forked process inherits the pool but not its threads, and would wait for them for ever.
    os.register_at_fork(after_in_child=_pool.cache_clear)


class ThreadedSweeps:
    """Forward and backward sweeps over an array shaped like `start`, and zero where it must be."""

    def __init__(self, program: Program, start: Array) -> None:
        parts, rows, columns = start.shape
        self.tables, work = _lay_out(program, parts, rows)
        # Wide tiles spread each plane's overhead best, but frames need their sums in registers.
        width = 1 if columns < 4 else 16 if columns < 256 or program.frames else 32
        self.lanes = (0,) * width
        live = np.logical_or.reduceat(start.any(1), np.arange(0, columns, width), axis=1)
        self.complete = bool(live.all())
        tiles: Array = np.argwhere(live) * np.array([1, width])
        self.tiles = tiles[np.argsort(-work[tiles[:, 0]], kind="stable")]
        self.costs = work[self.tiles[:, 0]] * max(width, 4)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        result = jax.ShapeDtypeStruct(x.shape, x.dtype)
        return _call_back(self._forward, result, theta, x)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        result = tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in (theta, x))
        return _call_back(self._backward, result, theta, x, y)

    def _forward(self, _: Any, out: Any, theta: Any, x: Any) -> None:
        self._run(np.asarray(out), None, theta, x, x)

    def _backward(self, _: Any, out: Any, theta: Any, x: Any, y: Any) -> None:
        self._run(np.asarray(out[1]), np.asarray(out[0]), theta, x, y)

    def _run(self, out: Array, slopes: Array | None, theta: Any, x: Any, y: Any) -> None:
        batch = out.shape[:-3]
        inputs = [_flat(a, batch, rank) for a, rank in ((theta, 2), (x, 3), (y, 3))]
        count, shape = math.prod(batch), inputs[0].shape[1:]
        target = out.reshape(count, *out.shape[-3:]).astype(np.float64, copy=False)
        if not self.complete:
            target[...] = 0.0
        busy = count * shape[0] * self.costs.sum() >= _THREAD_WORTHY
        threads = thread_count() if busy else 1
        # Threads share out the samples if they divide well, and otherwise the tiles.
        even = count % threads == 0 or count >= 8 * threads
        shares = [self.tiles] if even else self._share(threads)
        ranges = np.array_split(np.arange(count), max(min(threads // len(shares), count), 1))
        gradients = np.zeros((len(shares), 0 if slopes is None else count, *shape))
        jobs = [
            (self.lanes, self.tables, tiles, samples, *inputs, target, gradient, slopes is not None)
            for tiles, gradient in zip(shares, gradients)
            for samples in ranges
        ]
        futures = [_pool().submit(sweep, *job) for job in jobs[1:]]
        try:
            sweep(*jobs[0])
        finally:  # XLA frees the buffers as soon as this returns
            for future in futures:
                future.result()
        if out.dtype != np.float64:
            out[...] = target.reshape(out.shape)
        if slopes is not None:
            slopes[...] = gradients.sum(0).reshape(slopes.shape)

    def _share(self, threads: int) -> list[Array]:
        """Deal the tiles, dearest first, each to the thread with the least work so far."""
        loads = [0.0] * max(min(threads, len(self.tiles)), 1)
        owner = np.empty(len(self.tiles), int)
        for k, cost in enumerate(self.costs.tolist()):
            owner[k] = least = loads.index(min(loads))
            loads[least] += cost + 1
        return [self.tiles[owner == k] for k in range(len(loads))]


def _call_back(callback: Callable[..., None], result: Any, *arrays: jax.Array) -> Any:
    """JAX types a callback's result as equal on all devices, whatever went in. Correct that."""
    outputs = buffer_callback(callback, result, vmap_method="expand_dims")(*arrays)
    return typed_like(outputs, arrays)


def _flat(buffer: Any, batch: tuple[int, ...], rank: int) -> Array:
    """A read-only float64 array with one leading axis, of length one if it is not batched."""
    array = np.asarray(buffer)
    shape = array.shape[-rank:]
    if array.size != math.prod(shape):
        array = np.broadcast_to(array, batch + shape)
    flat = np.ascontiguousarray(array, np.float64).reshape(-1, *shape).view()
    flat.flags.writeable = False
    return flat


def _lay_out(program: Program, parts: int, height: int) -> tuple[Tables, Array]:
    """The kernel's tables, and the work that one column of each part takes in a layer."""
    planes = program.planes
    order = np.lexsort((planes.row, planes.value, planes.factor, planes.row // height))
    planes = planes.select(order)
    keys = (planes.row // height, planes.factor, planes.value)
    head = np.flatnonzero(np.any([np.diff(key, prepend=-1) != 0 for key in keys], axis=0))
    tail = np.append(head[1:], len(order))[: len(head)]
    slots, slot = np.unique(
        planes.angle[planes.factor[head]] + 1j * planes.value[head], return_inverse=True
    )
    angle, rate = slots.real.astype(int).tolist(), slots.imag.tolist()
    # Each op is listed as (part, factor, kind, a, b, c, work).
    ops = [np.broadcast_arrays(keys[0][head], keys[1][head], PLANES, head, tail, slot, tail - head)]

    rows, matrices = [np.zeros(0, int)], [np.zeros(0)]
    starts, stops, columns, values = ([np.zeros(0, int)] for _ in range(4))
    used = entries = stored = widest = 0
    expansions = program.expansions
    for same in groups(blocks_of(expansions, parts * height).owner):
        touched, matrix, bound = expansion_matrix(expansions.select(same))
        matrix = _in_bundles(matrix)
        factor, size = expansions.factor[same[0]], len(touched)
        op = (touched[:1] // height, factor, EXPAND, used, used + size, len(rate), 10 * matrix.nnz)
        ops.append(np.broadcast_arrays(*op))
        angle.append(expansions.angle[factor])
        rate.append(bound)
        rows.append(touched)
        starts.append(entries + matrix.indptr[:-1])
        stops.append(entries + matrix.indptr[1:])
        columns.append(matrix.indices)
        values.append(matrix.data / bound)
        used, entries, widest = used + size, entries + matrix.nnz, max(widest, size)
    for frames in program.frames:
        count, size = frames.rows.shape
        a, part = used + size * np.arange(count), frames.rows[:, 0] // height
        for kind, matrix in ((ENTER, frames.matrix), (LEAVE, frames.matrix.T)):
            op = (part, frames.factor, kind, a, a + size, stored, size * size // 4 + size)
            ops.append(np.broadcast_arrays(*op))
            matrices.append(np.pad(matrix, ((0, 0), (0, -size % PAD))).ravel())
        rows.append(frames.rows.ravel())
        used, stored, widest = (
            used + count * size,
            stored + 2 * len(matrices[-1]),
            max(widest, size),
        )

    part, factor, kinds, a, b, c, work = (np.concatenate(column) for column in zip(*ops))
    order = np.lexsort((np.array([1, 0, 2, 3])[kinds], factor, part))
    if len(order) == len(planes.row) == len(head):
        order = order[_wavefront(planes.row[a[order]], planes.col[a[order]], parts * height)]
    tables = Tables(
        np.searchsorted(part[order], np.arange(parts + 1)).astype(np.uint64),
        np.stack([kinds, a, b, c], axis=1)[order].astype(np.uint32),
        (np.stack([planes.row, planes.col], axis=1) % height).astype(np.uint32),
        (np.concatenate(rows) % height).astype(np.uint32),
        np.concatenate(matrices),
        np.concatenate(starts).astype(np.uint32),
        np.concatenate(stops).astype(np.uint32),
        np.concatenate(columns).astype(np.uint32),
        np.concatenate(values).astype(np.float64),
        np.array(angle, np.uint32),
        np.array(rate, np.float64),
        widest,
    )
    return tables, np.bincount(part, work, parts)


def _in_bundles(matrix: sp.csr_array) -> sp.csr_array:
    """The same matrix, with stored zeros that fill each row up to whole bundles."""
    missing = -np.diff(matrix.indptr) % BUNDLE
    at = np.repeat(matrix.indptr[1:], missing)
    pointers = matrix.indptr + np.append(0, np.cumsum(missing))
    return sp.csr_array(
        (np.insert(matrix.data, at, 0), np.insert(matrix.indices, at, 0), pointers), matrix.shape
    )


def _wavefront(first: Array, second: Array, size: int) -> Array:
    """An equivalent order of single planes that walks along the rows, reusing them from cache."""
    reached, keys = list(range(size)), []
    for u, v in zip(first.tolist(), second.tolist()):
        reached[u] = reached[v] = max(reached[u], reached[v])
        keys.append(reached[u])
    return np.argsort(keys, kind="stable")

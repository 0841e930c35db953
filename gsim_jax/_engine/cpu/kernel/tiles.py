"""Copy tiles between the caller's arrays, (samples, blocks, rows, columns), and the buffer x."""

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.simd import Lanes, load, splat, store
from gsim_jax._preprocess import Array

_CACHE_LINE_BYTES = 64


@compiled
def gather(
    lanes: Lanes, source: Array, group: Array, block: int, columns: Array, x: Array, base: int
) -> None:
    """Copy these columns of a group of samples into x. Lanes that are left over get zeros."""
    width = len(lanes)
    height, stride = source.shape[2:]
    if _is_one_run(lanes, columns):
        flat = source[group[0] % len(source), block].reshape(-1)
        for row in range(height):
            store(x, base + row * width, load(lanes, flat, row * stride + columns[0]))
        return
    for row in range(height):
        store(x, base + row * width, splat(lanes, 0.0))
    samples = width // len(columns)
    for s in range(len(group)):
        of_sample = source[group[s] % len(source), block]
        for c in range(len(columns)):
            if columns[c] >= 0:
                lane = x[base + c * samples + s :]
                column = np.uint64(columns[c])
                for row in range(height):
                    lane[np.uint64(row * width)] = of_sample[np.uint64(row), column]


@compiled
def scatter(
    lanes: Lanes, target: Array, group: Array, block: int, columns: Array, x: Array, base: int
) -> None:
    """Copy a tile from x to these columns of a group of samples: the inverse of `gather`."""
    width = len(lanes)
    height, stride = target.shape[2:]
    if _is_one_run(lanes, columns):
        flat = target[group[0], block].reshape(-1)
        for row in range(height):
            store(flat, row * stride + columns[0], load(lanes, x, base + row * width))
        return
    samples = width // len(columns)
    for s in range(len(group)):
        of_sample = target[group[s], block]
        for c in range(len(columns)):
            if columns[c] >= 0:
                lane = x[base + c * samples + s :]
                column = np.uint64(columns[c])
                for row in range(height):
                    of_sample[np.uint64(row), column] = lane[np.uint64(row * width)]


@compiled
def _is_one_run(lanes: Lanes, columns: Array) -> bool:
    """Tell whether each row of the tile is contiguous in the caller's array too."""
    in_step = 0
    for c in range(len(columns)):
        in_step += columns[c] == columns[0] + c
    return in_step == len(lanes)


@compiled
def aligned(size: int) -> Array:
    """Allocate an uninitialised array of at least `size` numbers that starts on a cache line."""
    buffer = np.empty(size + _CACHE_LINE_BYTES // 8)
    bytes_to_line = -np.int64(buffer.ctypes.data) % _CACHE_LINE_BYTES
    return buffer[bytes_to_line // 8 :]


@compiled
def round_up(size: int, multiple: int) -> int:
    return (size + multiple - 1) // multiple * multiple

"""Cut the propagated array into the kernel's tiles, and balance those among threads.

Gates mix neither blocks nor columns, so each tile goes through the circuit independently.
"""

from typing import NamedTuple

import numpy as np

from gsim_jax._engine.chains import Reach
from gsim_jax._engine.cpu.kernel.tables import Tiles
from gsim_jax._engine.cpu.layout import KernelLayout
from gsim_jax._preprocess import Array

#: With more tiles than this, one more or less for a thread hardly matters.
_FEW_TILES = 200


class Tiling(NamedTuple):
    """The nonzero tiles, and for each the work that one of its lanes takes over all rounds."""

    tiles: Tiles[Array, int]
    work: Array
    #: Whether they cover the whole array.
    complete: bool

    def split(self, threads: int) -> list[Tiles[Array, int]]:
        """Return a share of the tiles for each of at most so many threads, with about equal work.

        The tiles go, from the costliest down, each to the thread with the least work so far.
        """
        loads = [0.0] * max(min(threads, len(self.work)), 1)
        owner = np.empty(len(self.work), int)
        for tile in np.argsort(-self.work, kind="stable").tolist():
            idlest = loads.index(min(loads))
            owner[tile] = idlest
            loads[idlest] += self.work[tile] + 1
        if 0 < len(self.work) <= _FEW_TILES:
            _even_out(self.work, owner, len(loads))
        return [_select(self.tiles, owner == thread) for thread in range(len(loads))]


def _even_out(work: Array, owner: Array, threads: int) -> None:
    """Swap tiles between the busiest and the idlest thread while that narrows the gap between them.

    `owner` has the thread of each tile, and is changed in place.
    """
    for _ in range(len(work)):
        loads = np.bincount(owner, work, threads)
        gap = np.ptp(loads)
        of_busiest = np.flatnonzero(owner == loads.argmax())
        of_idlest = np.flatnonzero(owner == loads.argmin())
        new_gaps = np.abs(gap - 2 * np.subtract.outer(work[of_busiest], work[of_idlest]))
        if new_gaps.min(initial=gap) >= gap:
            return
        give, take = np.unravel_index(new_gaps.argmin(), new_gaps.shape)
        traded = [of_busiest[give], of_idlest[take]]
        owner[traded] = owner[traded[::-1]]


def cut_into_tiles(
    layout: KernelLayout, start: Array, width: int, rounds: int, from_start: bool
) -> Tiling:
    """Cut the array into tiles of `width` columns, and drop those in which `start` is zero.

    With `from_start`, the array is `start` itself, so its zeros are known entry by entry. Then each
    tile skips the chains that its nonzero rows have not reached yet, which changes neither the
    value nor the gradient.
    """
    blocks, _, columns = start.shape
    reach = layout.reach if from_start else None
    order = np.tile(np.arange(columns + -columns % max(width, 2)), (blocks, 1))
    if reach is not None:
        low, high = _supports(start, reach, order.shape[1])
        order = _pairs_by_position(low)
    chosen = order.reshape(-1, width)
    block = np.repeat(np.arange(blocks), len(chosen) // blocks)

    has_entries = np.pad(start.any(1), ((0, 0), (0, order.shape[1] - columns)))
    nonzero = has_entries[block[:, None], chosen].any(1)
    complete = bool((nonzero | (chosen >= columns).all(1)).all())
    block = block[nonzero]
    chosen = chosen[nonzero]

    first = layout.tables.first.astype(int)
    spans = np.stack([first[block], first[block + 1]], axis=1)[:, None]
    if reach is not None:
        at = (block[:, None], chosen)
        reached = _reached_chains(reach, low[at].min(1), high[at].max(1), rounds)
        spans = np.clip(reached, spans[..., :1], spans[..., 1:])
    work = np.diff(layout.work_before[spans])[..., 0]
    total = work.sum(1) + work[:, -1] * (rounds - work.shape[1])
    is_run = (np.diff(chosen) == 1).all(1) & (chosen[:, -1] < columns)
    tables = (np.ascontiguousarray(table, np.uint32) for table in (block, chosen, is_run, spans))
    return Tiling(Tiles._make([*tables, spans.shape[1], len(block)]), total, complete)


def _supports(start: Array, reach: Reach, columns: int) -> tuple[Array, Array]:
    """Return the lowest and the highest position of a nonzero entry, each as (blocks, columns)."""
    blocks, height, _ = start.shape
    low = np.full((blocks, columns), blocks * height)
    high = np.full((blocks, columns), -1)
    block, row, column = np.nonzero(start)
    position = reach.position[block * height + row]
    np.minimum.at(low, (block, column), position)
    np.maximum.at(high, (block, column), position)
    return low, high


def _pairs_by_position(low: Array) -> Array:
    """Order each block's columns by their lowest nonzero position, as indices (blocks, columns).

    The columns of a tile then reach similar chains. Columns 2k and 2k + 1 stay side by side, as a
    paired form needs.
    """
    pairs = np.argsort(low.reshape(len(low), -1, 2).min(2), axis=1, kind="stable")
    return (2 * pairs[..., None] + np.arange(2)).reshape(low.shape)


def _reached_chains(reach: Reach, low: Array, high: Array, rounds: int) -> Array:
    """Return the range of chains that each tile runs in each round, as (tiles, rounds, 2).

    The list of rounds ends early once no range grows any more.
    """
    spans = []
    for _ in range(rounds):
        first, stop = reach.chains(low, high)
        spans.append(np.stack([first, np.maximum(first, stop)], axis=1))
        before = (low, high)
        low, high = reach.after(low, high)
        if np.array_equal(before, (low, high)):
            break
    return np.stack(spans, axis=1)


def _select(tiles: Tiles[Array, int], keep: Array) -> Tiles[Array, int]:
    block, columns, is_run, spans, spans_of_tile, _ = tiles
    kept = (block[keep], columns[keep], is_run[keep], spans[keep])
    return Tiles(*kept, spans_of_tile, int(keep.sum()))

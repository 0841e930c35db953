"""Cutting an array into the kernel's tiles, and dealing those to threads.

Gates mix neither parts nor columns, so each tile goes through the circuit alone.
"""

from typing import NamedTuple

import numpy as np

from gsim_jax._engine.chains import Reach
from gsim_jax._engine.cpu.kernel.tables import Tiles
from gsim_jax._engine.cpu.layout import Layout
from gsim_jax._preprocess import Array

#: With more tiles than this, one more or less for a thread hardly matters.
_FEW_TILES = 200


class Tiling(NamedTuple):
    """The tiles that are not zero, and the work that one lane of each takes in all rounds."""

    tiles: Tiles
    work: Array
    #: Whether they cover the whole array.
    complete: bool

    def dealt(self, threads: int) -> list[Tiles]:
        """The tiles, dearest first, each given to the thread with the least work so far."""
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
    """Let the busiest and the idlest thread trade tiles, as long as that narrows their gap."""
    for _ in range(len(work)):
        loads = np.bincount(owner, work, threads)
        gap = np.ptp(loads)
        dear = np.flatnonzero(owner == loads.argmax())
        cheap = np.flatnonzero(owner == loads.argmin())
        new_gaps = np.abs(gap - 2 * np.subtract.outer(work[dear], work[cheap]))
        if new_gaps.min(initial=gap) >= gap:
            return
        give, take = np.unravel_index(new_gaps.argmin(), new_gaps.shape)
        traded = [dear[give], cheap[take]]
        owner[traded] = owner[traded[::-1]]


def tile(layout: Layout, start: Array, width: int, rounds: int, from_start: bool) -> Tiling:
    """Tiles of `width` columns, for an array that is zero in the columns where `start` is.

    If the array is `start` itself, its zeros are known entry by entry. Then each tile skips the
    chains that its rows have not reached yet, which leaves value and gradient as they are.
    """
    parts, _, columns = start.shape
    reach = layout.reach if from_start else None
    order = np.tile(np.arange(columns + -columns % max(width, 2)), (parts, 1))
    if reach is not None:
        low, high = _supports(start, reach, order.shape[1])
        order = _pairs_by_position(low)
    chosen = order.reshape(-1, width)
    part = np.repeat(np.arange(parts), len(chosen) // parts)

    filled = np.pad(start.any(1), ((0, 0), (0, order.shape[1] - columns)))
    live = filled[part[:, None], chosen].any(1)
    complete = bool((live | (chosen >= columns).all(1)).all())
    part = part[live]
    chosen = chosen[live]

    spans = np.stack([layout.first[part], layout.first[part + 1]], axis=1)[:, None]
    if reach is not None:
        at = (part[:, None], chosen)
        reached = _reached_chains(reach, low[at].min(1), high[at].max(1), rounds)
        spans = np.clip(reached, spans[..., :1], spans[..., 1:])
    work = np.diff(layout.work_before[spans])[..., 0]
    total = work.sum(1) + work[:, -1] * (rounds - work.shape[1])
    tiles = Tiles(part, np.where(chosen < columns, chosen, -1), np.ascontiguousarray(spans))
    return Tiling(tiles, total, complete)


def _supports(start: Array, reach: Reach, columns: int) -> tuple[Array, Array]:
    """For each part and column, the lowest and highest position of an entry that is not zero."""
    parts, height, _ = start.shape
    low = np.full((parts, columns), parts * height)
    high = np.full((parts, columns), -1)
    part, row, column = np.nonzero(start)
    position = reach.position[part * height + row]
    np.minimum.at(low, (part, column), position)
    np.maximum.at(high, (part, column), position)
    return low, high


def _pairs_by_position(low: Array) -> Array:
    """Each part's columns in the order of their rows. Those of a pair stay side by side."""
    pairs = np.argsort(low.reshape(len(low), -1, 2).min(2), axis=1, kind="stable")
    return (2 * pairs[..., None] + np.arange(2)).reshape(low.shape)


def _reached_chains(reach: Reach, low: Array, high: Array, rounds: int) -> Array:
    """For each tile and round, the range of chains to run, until no range grows any more."""
    spans = []
    for _ in range(rounds):
        first, stop = reach.chains(low, high)
        spans.append(np.stack([first, np.maximum(first, stop)], axis=1))
        before = (low, high)
        low, high = reach.after(low, high)
        if np.array_equal(before, (low, high)):
            break
    return np.stack(spans, axis=1)


def _select(tiles: Tiles, keep: Array) -> Tiles:
    return Tiles(*(table[keep] for table in tiles))

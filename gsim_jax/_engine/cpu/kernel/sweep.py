"""The kernel's entry: some tiles of some samples, through the whole circuit."""

from typing import Any

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.form import add_value, seed_cotangent, spread_weights
from gsim_jax._engine.cpu.kernel.rounds import apply_rounds, undo_rounds
from gsim_jax._engine.cpu.kernel.simd import splat, store
from gsim_jax._engine.cpu.kernel.tables import PAD, Blocks, Buffers, Form, Tables, Tiles
from gsim_jax._engine.cpu.kernel.tiles import aligned, gather, round_up, scatter
from gsim_jax._engine.cpu.kernel.trig import collect_slopes, tabulate
from gsim_jax._preprocess import Array

#: The table of sines covers as many rounds as fill about this many columns.
_TRIG_COLUMNS = 8192
#: The float64 numbers after which the cache's sets repeat.
_CACHE_PERIOD = 512


@compiled
def sweep(
    lanes: Any,
    samples: Any,
    tables: Tables,
    blocks: Blocks | None,
    tiles: Tiles,
    form: Form,
    buffers: Buffers,
    chosen: Array,
) -> None:
    """Compute what `buffers` asks for, on the chosen samples.

    With a cotangent, it only goes backward. Without one, it goes forward, and then back from the
    read-out if the gradient is wanted. Rounds are taken a chunk at a time by all tiles, which
    share the chunk's sines and cosines.
    """
    theta, source, cotangent, target, origin, value, gradient, stop = buffers
    if stop[0]:
        return
    width = len(lanes)
    rounds = -(-theta.shape[1] // tables.stride)
    columns_of_round = len(tables.rate) * len(samples)
    chunk = min(max(_TRIG_COLUMNS // columns_of_round, 1), rounds)
    last_chunk = (rounds - 1) // chunk * chunk

    # A tile's cotangent lies `dual` places after it, so that their rows share no cache set.
    size = source.shape[2] * width
    dual = round_up(size, _CACHE_PERIOD) + _CACHE_PERIOD // 2
    room = 2 * dual if len(gradient) else dual
    x = aligned(room * len(tiles.part))
    work = aligned(0 if blocks is None else 3 * (blocks.widest + PAD) * width)
    trig_columns = round_up(chunk * columns_of_round, PAD)
    trig = aligned(4 * trig_columns)[: 4 * trig_columns].reshape(4, trig_columns)
    _clear(samples, trig.reshape(-1), trig.size)

    for first in range(0, len(chosen), len(samples)):
        group = chosen[first : first + len(samples)]
        for t in range(len(tiles.part)):
            gather(lanes, source, group, tiles.part[t], tiles.columns[t], x, t * room)
            if len(cotangent):
                gather(lanes, cotangent, group, tiles.part[t], tiles.columns[t], x, t * room + dual)
            elif len(gradient):
                _clear(lanes, x[t * room + dual :], size)

        if not len(cotangent):
            for begin in range(0, rounds, chunk):
                some = range(begin, min(begin + chunk, rounds))
                tabulate(samples, tables, theta, group, some, trig)
                for t in range(len(tiles.part)):
                    if stop[0]:
                        return
                    tile = x[t * room :]
                    spans = tiles.spans[t]
                    apply_rounds(lanes, samples, tables, blocks, spans, some, trig, tile, work)
        if len(value):
            _read_out(lanes, samples, tiles, form, group, x, room, dual, value)

        if len(gradient):
            for begin in range(last_chunk, -1, -chunk):
                some = range(begin, min(begin + chunk, rounds))
                if begin != last_chunk or len(cotangent):
                    tabulate(samples, tables, theta, group, some, trig)
                for t in range(len(tiles.part)):
                    if stop[0]:
                        return
                    tile = x[t * room :]
                    spans = tiles.spans[t]
                    undo_rounds(lanes, samples, tables, blocks, spans, some, trig, tile, dual, work)
                collect_slopes(samples, tables, gradient, group, some, trig)

        if len(target):
            for t in range(len(tiles.part)):
                base = t * room + dual if len(cotangent) else t * room
                scatter(lanes, target, group, tiles.part[t], tiles.columns[t], x, base)
                if len(origin):
                    scatter(lanes, origin, group, tiles.part[t], tiles.columns[t], x, t * room)


@compiled
def _read_out(
    lanes: Any,
    samples: Any,
    tiles: Tiles,
    form: Form,
    group: Array,
    x: Array,
    room: int,
    dual: int,
    value: Array,
) -> None:
    """Add the tiles' share to each sample's value. Seed their cotangents, if there is room."""
    weights = np.empty(len(lanes))
    sums = np.zeros(len(lanes))
    for t in range(len(tiles.part)):
        part = tiles.part[t]
        spread_weights(lanes, form, part, tiles.columns[t], weights)
        add_value(lanes, samples, form, part, weights, x, t * room, sums)
        if room > dual:
            seed_cotangent(lanes, samples, form, part, weights, x, t * room, dual)
    for lane in range(len(lanes)):
        if lane % len(samples) < len(group):
            value[group[lane % len(samples)]] += sums[lane]


@compiled
def _clear(lanes: Any, x: Array, size: int) -> None:
    for at in range(0, size, len(lanes)):
        store(x, at, splat(lanes, 0.0))

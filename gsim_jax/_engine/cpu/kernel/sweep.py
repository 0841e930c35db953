"""The kernel's entry point, which takes some tiles of some samples through all rounds."""

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.form import add_value, seed_cotangent, spread_weights
from gsim_jax._engine.cpu.kernel.rounds import apply_rounds, undo_rounds
from gsim_jax._engine.cpu.kernel.simd import Lanes, splat, store
from gsim_jax._engine.cpu.kernel.tables import (
    PAD,
    Buffers,
    ComponentTables,
    FormTables,
    OpTables,
    Tiles,
)
from gsim_jax._engine.cpu.kernel.tiles import aligned, gather, round_up, scatter
from gsim_jax._engine.cpu.kernel.trig import collect_gradient, tabulate
from gsim_jax._preprocess import Array

#: The table of sines covers as many rounds as fill about this many columns.
_TRIG_COLUMNS = 8192
#: The float64 numbers after which the cache's sets repeat.
_CACHE_PERIOD = 512


@compiled
def sweep(
    lanes: Lanes,
    samples: Lanes,
    tables: OpTables,
    components: ComponentTables | None,
    tiles: Tiles,
    form: FormTables,
    buffers: Buffers,
    chosen: Array,
) -> None:
    """Compute the outputs that `buffers` asks for, for the samples with the indices `chosen`.

    Given a cotangent, this runs only the backward pass. Otherwise it runs the forward pass, and
    then the backward pass from the form's value if the gradient is wanted. All tiles take the
    rounds one chunk at a time, so that they share the chunk's sines and cosines.
    """
    theta, source, cotangent, target, origin, value, gradient, stop = buffers
    if stop[0]:
        return
    width = len(lanes)
    rounds = -(-theta.shape[1] // tables.stride)
    columns_of_round = len(tables.rate) * len(samples)
    chunk = min(max(_TRIG_COLUMNS // columns_of_round, 1), rounds)
    last_chunk = (rounds - 1) // chunk * chunk

    # Tiles lie `spacing` numbers apart in x. The offset from a tile to its cotangent is chosen
    # such that the same row of both falls into different cache sets.
    size = source.shape[2] * width
    y_offset = round_up(size, _CACHE_PERIOD) + _CACHE_PERIOD // 2
    spacing = 2 * y_offset if len(gradient) else y_offset
    x = aligned(spacing * len(tiles.block))
    work = aligned(0 if components is None else 3 * (components.widest + PAD) * width)
    trig_columns = round_up(chunk * columns_of_round, PAD)
    trig = aligned(4 * trig_columns)[: 4 * trig_columns].reshape(4, trig_columns)
    _clear(samples, trig.reshape(-1), trig.size)

    for first in range(0, len(chosen), len(samples)):
        group = chosen[first : first + len(samples)]
        for t in range(len(tiles.block)):
            gather(lanes, source, group, tiles.block[t], tiles.columns[t], x, t * spacing)
            if len(cotangent):
                gather(
                    lanes,
                    cotangent,
                    group,
                    tiles.block[t],
                    tiles.columns[t],
                    x,
                    t * spacing + y_offset,
                )
            elif len(gradient):
                _clear(lanes, x[t * spacing + y_offset :], size)

        if not len(cotangent):
            for begin in range(0, rounds, chunk):
                in_chunk = range(begin, min(begin + chunk, rounds))
                tabulate(samples, tables, theta, group, in_chunk, trig)
                for t in range(len(tiles.block)):
                    if stop[0]:
                        return
                    tile = x[t * spacing :]
                    spans = tiles.spans[t]
                    apply_rounds(
                        lanes, samples, tables, components, spans, in_chunk, trig, tile, work
                    )
        if len(value):
            _measure(lanes, samples, tiles, form, group, x, spacing, y_offset, value)

        if len(gradient):
            for begin in range(last_chunk, -1, -chunk):
                in_chunk = range(begin, min(begin + chunk, rounds))
                if begin != last_chunk or len(cotangent):
                    tabulate(samples, tables, theta, group, in_chunk, trig)
                for t in range(len(tiles.block)):
                    if stop[0]:
                        return
                    tile = x[t * spacing :]
                    spans = tiles.spans[t]
                    undo_rounds(
                        lanes,
                        samples,
                        tables,
                        components,
                        spans,
                        in_chunk,
                        trig,
                        tile,
                        y_offset,
                        work,
                    )
                collect_gradient(samples, tables, gradient, group, in_chunk, trig)

        if len(target):
            for t in range(len(tiles.block)):
                base = t * spacing + y_offset if len(cotangent) else t * spacing
                scatter(lanes, target, group, tiles.block[t], tiles.columns[t], x, base)
                if len(origin):
                    scatter(lanes, origin, group, tiles.block[t], tiles.columns[t], x, t * spacing)


@compiled
def _measure(
    lanes: Lanes,
    samples: Lanes,
    tiles: Tiles,
    form: FormTables,
    group: Array,
    x: Array,
    spacing: int,
    y_offset: int,
    value: Array,
) -> None:
    """Add the tiles' share to each sample's value, and seed their cotangents if x holds any."""
    weights = np.empty(len(lanes))
    sums = np.zeros(len(lanes))
    for t in range(len(tiles.block)):
        block = tiles.block[t]
        spread_weights(lanes, form, block, tiles.columns[t], weights)
        add_value(lanes, samples, form, block, weights, x, t * spacing, sums)
        if spacing > y_offset:
            seed_cotangent(lanes, samples, form, block, weights, x, t * spacing, y_offset)
    for lane in range(len(lanes)):
        if lane % len(samples) < len(group):
            value[group[lane % len(samples)]] += sums[lane]


@compiled
def _clear(lanes: Lanes, x: Array, size: int) -> None:
    for at in range(0, size, len(lanes)):
        store(x, at, splat(lanes, 0.0))

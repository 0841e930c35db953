"""Cutting turns into batches, each of which mixes only blocks of amplitudes that fit the cache."""

from typing import NamedTuple

import numpy as np

from gsim_jax._preprocess import Array, PauliRotations, Span

#: A block is made of runs of 2^RUN_BITS neighbouring amplitudes, and has 2^_BLOCK_BITS in all.
RUN_BITS = 3
_BLOCK_BITS = 11


class Batches(NamedTuple):
    """Batch b has the turns from bounds[b] to bounds[b + 1].

    Its block k starts from amplitude origins[b, k], and has a run at that ^ each of runs[b].
    `flips` and `signs` are those within a block. With `outer`, the origin gives a further sign.
    """

    bounds: Array
    origins: Array
    runs: Array
    flips: Array
    signs: Array
    outer: Array
    power: Array


def batches_of(turns: PauliRotations, size: int) -> Batches:
    bits = size.bit_length() - 1
    block_bits = min(bits, _BLOCK_BITS)
    units = [1 << bit for bit in range(bits)]
    bounds = [0]
    bases = [units[:RUN_BITS]]
    span = Span(bases[-1])
    for number, flip in enumerate(turns.flips.tolist()):
        if flip not in span and span.dim == block_bits:
            bounds.append(number)
            bases.append(units[:RUN_BITS])
            span = Span(bases[-1])
        if flip not in span:
            bases[-1].append(flip >> RUN_BITS << RUN_BITS)
            span.add(bases[-1][-1])
    bounds.append(len(turns.flips))

    origins, runs, flips, signs = [], [], [], []
    for basis, begin, end in zip(bases, bounds, bounds[1:]):
        span = Span(basis)
        whole = basis + [unit for unit in units if unit not in span and span.add(unit)]
        origins.append(_sums(whole[block_bits:]))
        runs.append(_sums(whole[RUN_BITS:block_bits]))
        flips += [span.reduce(flip)[1] for flip in turns.flips[begin:end].tolist()]
        odd = np.bitwise_count(turns.signs[begin:end, None] & whole[:block_bits]) % 2
        signs += (odd @ np.array(units[:block_bits])).tolist()
    tables = (bounds, origins, runs, flips, signs, turns.signs, turns.power)
    return Batches(*(np.array(table, np.int64) for table in tables))


def _sums(basis: list[int]) -> Array:
    sums = np.zeros(1, np.int64)
    for vector in basis:
        sums = np.concatenate([sums, sums ^ vector])
    return sums

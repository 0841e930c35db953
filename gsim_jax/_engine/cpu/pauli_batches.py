"""Cut a list of Pauli rotations into batches that can run on cache-sized pieces of a state vector.

A rotation mixes amplitude a only with a ^ flips. If the flips of consecutive rotations lie in a
small subspace V of bit strings, those rotations mix amplitudes only within each coset of V. So a
coset can be loaded once, go through the whole batch, and be stored. V always includes the lowest
bits, so that a coset consists of contiguous runs.
"""

from typing import Generic, NamedTuple

import numpy as np

from gsim_jax._engine.cpu.llvm.records import ArrayT, Integers, IntT
from gsim_jax._preprocess import Array, ir, tools

#: A coset is made of runs of 2^RUN_BITS adjacent amplitudes, and has at most 2^_COSET_BITS in all.
RUN_BITS = 3
_COSET_BITS = 11


class RotationBatches(NamedTuple, Generic[ArrayT, IntT]):
    """Batches of consecutive rotations. Batch b has those from bounds[b] to bounds[b + 1].

    Its coset k consists of the runs that start at the amplitudes origins[b, k] ^ runs[b]. The other
    arrays have an entry for each rotation. `flips` and `signs` are as in `PauliRotations`, but for
    indices within a coset. Each bit in origin & `origin_signs` gives a further factor of -1.
    """

    bounds: Integers[ArrayT]
    origins: Integers[ArrayT]
    runs: Integers[ArrayT]
    flips: Integers[ArrayT]
    signs: Integers[ArrayT]
    origin_signs: Integers[ArrayT]
    power: Integers[ArrayT]
    rotations: IntT
    cosets: IntT
    runs_of_coset: IntT


def batches_of(rotations: ir.PauliRotations, size: int) -> RotationBatches[Array, int]:
    """Cut the rotations on `size` amplitudes into batches, each as long as its subspace allows."""
    bits = size.bit_length() - 1
    coset_bits = min(bits, _COSET_BITS)
    units = [1 << bit for bit in range(bits)]
    bounds = [0]
    bases = [units[:RUN_BITS]]
    span = tools.Span(bases[-1])
    for number, flip in enumerate(rotations.flips.tolist()):
        if flip not in span and span.dim == coset_bits:
            bounds.append(number)
            bases.append(units[:RUN_BITS])
            span = tools.Span(bases[-1])
        if flip not in span:
            bases[-1].append(flip >> RUN_BITS << RUN_BITS)
            span.add(bases[-1][-1])
    bounds.append(len(rotations.flips))

    origins, runs, flips, signs = [], [], [], []
    for basis, begin, end in zip(bases, bounds, bounds[1:]):
        span = tools.Span(basis)
        full_basis = basis + [unit for unit in units if unit not in span and span.add(unit)]
        origins.append(_all_sums(full_basis[coset_bits:]))
        runs.append(_all_sums(full_basis[RUN_BITS:coset_bits]))
        flips += [span.reduce(flip)[1] for flip in rotations.flips[begin:end].tolist()]
        odd = np.bitwise_count(rotations.signs[begin:end, None] & full_basis[:coset_bits]) % 2
        signs += (odd @ np.array(units[:coset_bits])).tolist()
    tables = (bounds, origins, runs, flips, signs, rotations.signs, rotations.power)
    sizes = (len(flips), len(origins[0]), len(runs[0]))
    return RotationBatches._make([*(np.array(table, np.int64) for table in tables), *sizes])


def _all_sums(basis: list[int]) -> Array:
    """List the span of these bit strings. Entry k is the XOR of those that the bits of k select."""
    sums = np.zeros(1, np.int64)
    for vector in basis:
        sums = np.concatenate([sums, sums ^ vector])
    return sums

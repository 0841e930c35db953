"""Tabulate how Pauli channels damp the rows of a basis of Pauli strings or their sums.

A channel multiplies a string by 1 - 2 Σ p, summed over the probabilities p of its errors that
anticommute with the string.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, ranges
from ..._base.errors import GsimError
from ..._base.limits import check_entries
from ..._base.packed import as_keys, pack, syndromes, to_bits
from ..._circuit.instructions import Channel
from ..._ir.noise import Damping
from ..._ir.problem import Problem
from ..._operators.symmetry import cyclic_shift, swap_first_two
from ..._operators.terms import term_name


class NoisyStrings(NamedTuple):
    """The packed strings of the rows from `first` on, and the channels that may act on them.

    `errors` has each channel's errors, packed on the same qubits as the strings.
    """

    first: int
    strings: Array
    channels: Sequence[Channel]
    errors: list[Array]


def on_all_qubits(group: Sequence[Channel], strings: Array, problem: Problem) -> Damping:
    """Return the damping of strings that are packed on all n qubits, by a group of channels."""
    errors = [pack((error[:2] for error in channel), problem.n) for channel in group]
    return damping_of([NoisyStrings(0, strings, group, errors)], len(strings), problem.max_dim)


def damping_of(pieces: Iterable[NoisyStrings], size: int, max_dim: int) -> Damping:
    """Return the damping of `size` rows, whose strings and channels come in pieces.

    The errors of a channel that anticommute with a string have some list of rates. Each distinct
    list is one kind of loss, and the table counts how often each row has each kind.
    """
    kinds: dict[tuple[int, ...], int] = {}
    rows = [np.zeros(0, int)]
    columns = [np.zeros(0, int)]
    entries = 0
    for piece in pieces:
        for channel, errors in zip(piece.channels, piece.errors):
            anticommuting = syndromes(piece.strings, errors)
            hit = np.flatnonzero(anticommuting.any(1))
            keys = as_keys(anticommuting[hit])
            _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
            rates = np.array([rate for _, _, rate in channel])
            flags = to_bits(anticommuting[hit[first]], len(channel)) > 0
            losses = (tuple(sorted(rates[flagged].tolist())) for flagged in flags)
            numbers = np.array([kinds.setdefault(loss, len(kinds)) for loss in losses], int)
            rows.append(piece.first + hit)
            columns.append(numbers[pattern])
            entries += len(hit)
            check_entries(entries, max_dim, "The tables of the channels")

    indices = (np.concatenate(rows), np.concatenate(columns))
    shape = (size, max(len(kinds), 1))
    counts = sp.csr_array((np.ones(len(indices[0]), np.int32), indices), shape)
    lengths = np.diff(counts.indptr)
    kind, power = np.zeros((2, size, max(lengths.max(), 1)), np.int32)
    slots = (np.repeat(np.arange(size), lengths), ranges(0 * lengths, lengths))
    kind[slots] = counts.indices
    power[slots] = counts.data
    return Damping(
        loss=np.array([number for loss, number in kinds.items() for _ in loss], np.int32),
        rate=np.array([rate for loss in kinds for rate in loss], np.int32),
        kind=kind,
        power=power,
    )


def require_symmetric_channels(problem: Problem, name: str) -> None:
    """Raise GsimError unless each group of channels has the symmetry of this name.

    The name is "translation" or "permutation". A group is the channels of one `LocalNoise`.
    """
    n = problem.n
    permutations: list[Callable[[int], int]] = [lambda mask: cyclic_shift(mask, 1, n)]
    if name == "permutation" and n > 1:
        permutations.append(swap_first_two)
    for group in problem.channels:
        for permute in permutations:
            permuted = (
                tuple(sorted((permute(x), permute(z), p) for x, z, p in channel))
                for channel in group
            )
            for channel in Counter(group) - Counter(permuted):
                x, z, _ = channel[0]
                raise GsimError(
                    f'The channel with the error "{term_name((x, z, 0))}" lacks {name} symmetry, '
                    "even with the channels beside it."
                )

"""How groups of Pauli channels damp the rows of an adjoint method."""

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
from ..._operators.symmetry import rotate, swap_first_two
from ..._operators.terms import term_name


class Rows(NamedTuple):
    """The strings of the rows from `first` on, and the channels that may meet them.

    `errors` has each channel's errors, packed on the same qubits as the strings.
    """

    first: int
    strings: Array
    channels: Sequence[Channel]
    errors: list[Array]


def on_all_qubits(group: Sequence[Channel], strings: Array, problem: Problem) -> Damping:
    errors = [pack((error[:2] for error in channel), problem.n) for channel in group]
    return damping_of([Rows(0, strings, group, errors)], len(strings), problem.max_dim)


def damping_of(blocks: Iterable[Rows], size: int, max_dim: int) -> Damping:
    """A channel takes from a string twice the rates of the errors that anticommute with it.

    Each distinct list of such rates is a kind of loss, which a row suffers some number of times.
    """
    kinds: dict[tuple[int, ...], int] = {}
    rows = [np.zeros(0, int)]
    columns = [np.zeros(0, int)]
    entries = 0
    for block in blocks:
        for channel, errors in zip(block.channels, block.errors):
            clashes = syndromes(block.strings, errors)
            hit = np.flatnonzero(clashes.any(1))
            keys = as_keys(clashes[hit])
            _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
            rates = np.array([rate for _, _, rate in channel])
            flags = to_bits(clashes[hit[first]], len(channel)) > 0
            losses = (tuple(sorted(rates[own].tolist())) for own in flags)
            numbers = np.array([kinds.setdefault(loss, len(kinds)) for loss in losses], int)
            rows.append(block.first + hit)
            columns.append(numbers[pattern])
            entries += len(hit)
            check_entries(entries, max_dim, "The tables of the channels")

    places = (np.concatenate(rows), np.concatenate(columns))
    shape = (size, max(len(kinds), 1))
    counts = sp.csr_array((np.ones(len(places[0]), np.int32), places), shape)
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
    """Channels that stand together must be unchanged by "translation" or by "permutation"."""
    n = problem.n
    moves: list[Callable[[int], int]] = [lambda mask: rotate(mask, 1, n)]
    if name == "permutation" and n > 1:
        moves.append(swap_first_two)
    for group in problem.channels:
        for move in moves:
            moved = (tuple(sorted((move(x), move(z), p) for x, z, p in own)) for own in group)
            for channel in Counter(group) - Counter(moved):
                x, z, _ = channel[0]
                raise GsimError(
                    f'The channel with the error "{term_name((x, z, 0))}" lacks {name} symmetry, '
                    "even with the channels beside it."
                )

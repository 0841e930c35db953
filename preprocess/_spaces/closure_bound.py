"""A quick proof that a set of Pauli strings is too large to list.

If the string P is reached and anticommutes with k of some independent generators that all commute,
then P times any subset of those is reached too: 2^k strings. These all anticommute with the same
ones, so strings with different patterns add disjoint sets. Random walks supply the P. The bound
that they give is certain, and only its size is random.
"""

import itertools
import random
from typing import NamedTuple

from .._base.arrays import Array
from .._base.binary import Span
from .._base.packed import set_bits, unpack

#: Bit w of an integer belongs to walk w, so that all walks move at once.
_WALKS = 1024
#: The generators that are looked at have about so many letters in all.
_LETTERS = 60_000
#: The walks are counted after each of so many rounds.
_ROUNDS = 6


class _Generator(NamedTuple):
    """A string as the vector x | z << n, and its set bits.

    Another string anticommutes with it if it has an odd number of the bits in `partners`.
    """

    vector: int
    bits: list[int]
    partners: list[int]


def least_closure_size(generators: Array, seeds: Array, n: int) -> int:
    """Return a lower bound on the number of strings that commutators with the generators reach.

    Both arguments are packed strings on n qubits, and the `seeds` are known to be reached.
    """
    gates = _first_generators(generators, n)
    commuting = _commuting_subset(gates, n)
    sweeps = max(_LETTERS // (_ROUNDS * sum(len(gate.bits) for gate in gates) + 1), 1)
    walks = _Walks(seeds, n)
    patterns: set[tuple[str, ...]] = set()
    for _ in range(_ROUNDS):
        walks.move(gates * sweeps)
        patterns |= walks.patterns(commuting)
    return _count(patterns)


def least_propagated_size(generators: Array, seeds: Array, n: int) -> int:
    """Return the same bound for rotations that meet the `seeds` once each, in their order."""
    gates = _first_generators(generators, n)
    walks = _Walks(seeds, n)
    bound = 0
    cuts = [len(gates) * k // _ROUNDS for k in range(_ROUNDS + 1)]
    for begin, end in itertools.pairwise(cuts):
        bound = max(bound, _count(walks.patterns(_commuting_subset(gates[begin:], n))))
        walks.move(gates[begin:end])
    return bound


class _Walks:
    """Random strings, each of which is reached from a seed."""

    def __init__(self, seeds: Array, n: int) -> None:
        self._rng = random.Random(0)
        # Entry b holds bit b of every walk's string.
        self._bits = [0] * (2 * n)
        strings = unpack(seeds[-_WALKS:])
        for first, (x, z) in enumerate(strings):
            owners = sum(1 << walk for walk in range(first, _WALKS, len(strings)))
            for bit in set_bits(x | z << n):
                self._bits[bit] |= owners

    def move(self, gates: list[_Generator]) -> None:
        """Multiply a walk by each generator that it anticommutes with, three times out of four."""
        for gate in gates:
            coins = self._rng.getrandbits(_WALKS) | self._rng.getrandbits(_WALKS)
            moves = _parities(self._bits, gate.partners) & coins
            for bit in gate.bits:
                self._bits[bit] ^= moves

    def patterns(self, gates: list[_Generator]) -> set[tuple[str, ...]]:
        """Return for each walk a "1" for each generator that it anticommutes with, or a "0"."""
        rows = (_parities(self._bits, gate.partners) for gate in gates)
        return set(zip(*(f"{row:0{_WALKS}b}" for row in rows)))


def _count(patterns: set[tuple[str, ...]]) -> int:
    return sum(2 ** pattern.count("1") for pattern in patterns if "1" in pattern)


def _first_generators(strings: Array, n: int) -> list[_Generator]:
    gates: list[_Generator] = []
    letters = 0
    for x, z in unpack(strings[:_LETTERS]):
        bits = list(set_bits(x | z << n))
        gates.append(_Generator(x | z << n, bits, [(bit + n) % (2 * n) for bit in bits]))
        letters += len(bits)
        if letters > _LETTERS:
            break
    return gates


def _parities(columns: list[int], chosen: list[int]) -> int:
    total = 0
    for index in chosen:
        total ^= columns[index]
    return total


def _commuting_subset(gates: list[_Generator], n: int) -> list[_Generator]:
    """Greedily pick generators that commute and are independent."""
    span = Span()
    chosen: list[_Generator] = []
    # Bit k of holders[b] says that the k-th chosen string has the bit b.
    holders = [0] * (2 * n)
    for gate in gates:
        if not _parities(holders, gate.partners) and gate.vector not in span:
            span.add(gate.vector)
            for bit in gate.bits:
                holders[bit] |= 1 << len(chosen)
            chosen.append(gate)
    return chosen

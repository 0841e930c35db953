"""A quick proof that a closure of Pauli strings is too large to list.

If the string P is in the closure and anticommutes with k of some independent generators that all
commute, then P times any subset of those is in the closure too: 2^k strings. These all anticommute
with the same ones, so strings with different patterns add disjoint sets. Random walks supply the P.
The bound that they give is certain, and only its size is random.
"""

import random

from .._base.arrays import Array
from .._base.binary import Span
from .._base.packed import set_bits, unpack

#: Bit w of an integer belongs to walk w, so that all walks move at once.
_WALKS = 1024
#: The walks take about so many steps in all, and are counted after each of so many rounds.
_STEPS = 40_000
_ROUNDS = 8


def least_closure_size(generators: Array, seeds: Array, n: int) -> int:
    """Return a lower bound on the number of strings that commutators with the generators reach.

    Both arguments are packed strings on n qubits, and the `seeds` are known to be reached.
    """
    strings = unpack(generators[:_STEPS])
    commuting = _commuting_subset(strings, n)
    gates = [_bits_of(string, n) for string in strings]
    # walks[q] has the X bits of qubit q, and walks[n + q] its Z bits.
    walks = [0] * (2 * n)
    for walk, seed in enumerate(unpack(seeds[-_WALKS:])):
        for bit in _bits_of(seed, n)[0]:
            walks[bit] |= 1 << walk

    rng = random.Random(0)
    sweeps = max(_STEPS // (_ROUNDS * sum(len(bits) for bits, _ in gates) // 2 + 1), 1)
    patterns: set[tuple[str, ...]] = set()
    for _ in range(_ROUNDS):
        for bits, partners in gates * sweeps:
            moves = _anticommuting(walks, partners) & rng.getrandbits(_WALKS)
            for bit in bits:
                walks[bit] ^= moves
        rows = (_anticommuting(walks, gates[index][1]) for index in commuting)
        patterns.update(zip(*(f"{row:0{_WALKS}b}" for row in rows)))
    return sum(2 ** pattern.count("1") for pattern in patterns if "1" in pattern)


def _bits_of(string: tuple[int, int], n: int) -> tuple[list[int], list[int]]:
    """Return the string's set bits, and those whose parity tells what anticommutes with it."""
    x, z = string
    return list(set_bits(x | z << n)), list(set_bits(z | x << n))


def _anticommuting(walks: list[int], partners: list[int]) -> int:
    """Return the bit set of the walks that anticommute with the string of these `partners`."""
    flags = 0
    for bit in partners:
        flags ^= walks[bit]
    return flags


def _commuting_subset(strings: list[tuple[int, int]], n: int) -> list[int]:
    """Greedily pick the indices of strings that commute and are independent."""
    span = Span()
    chosen: list[int] = []
    # Bit k of holders[b] says that the k-th chosen string has the bit b.
    holders = [0] * (2 * n)
    for index, (x, z) in enumerate(strings):
        bits, partners = _bits_of((x, z), n)
        if not _anticommuting(holders, partners) and span.add(x | z << n):
            for bit in bits:
                holders[bit] |= 1 << len(chosen)
            chosen.append(index)
    return chosen

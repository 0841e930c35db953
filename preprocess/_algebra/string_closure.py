"""The algebra of single Pauli strings, and its ideals, by bit arithmetic alone.

Each connected set of anticommuting generators gives 2^c copies of one simple algebra, one for
each choice of signs for the c independent central strings that map its basis onto itself.
"""

import functools
import math

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, components, groups
from .._base.packed import pack, products, syndromes, to_bits, unpack
from .._base.progress import Bar
from .._spaces.modes import ConservedStrings
from .._spaces.strings import StringSpace
from .algebra import Algebra
from .names import simple_name
from .spanned import SpannedAlgebra


def close_strings(space: StringSpace, generators: Array, bar: Bar) -> SpannedAlgebra:
    """Grow the empty `space` to the closure of these packed strings, and return their algebra."""
    space.index(generators, grow=True)
    generators = space.strings.copy()
    space.close(generators, bar.update)
    algebra = SpannedAlgebra(
        space,
        space.size,
        lambda: sp.eye_array(space.size, format="csr"),
        lambda _: _split(space, generators),
    )
    algebra.splits_quickly = True
    return algebra


def _split(space: StringSpace, generators: Array) -> tuple[Algebra, list[Algebra]]:
    """Return the centre and the simple ideals. The generators are the first rows of the space."""
    anticommuting = syndromes(space.strings, generators)
    # A string lies in the same component as any generator that it anticommutes with. One of those
    # from each 64-bit word is enough, once the generators themselves are linked in full.
    row, word = anticommuting.nonzero()
    lowest_bits = (anticommuting & -anticommuting)[row, word]
    generator = 64 * word + np.bitwise_count(lowest_bits - np.uint64(1))
    first, second = to_bits(anticommuting[: len(generators)], len(generators)).nonzero()
    component = components(np.append(row, first), np.append(generator, second), space.size)

    central = np.flatnonzero(~anticommuting.any(1))
    non_central = np.flatnonzero(anticommuting.any(1))
    center = SpannedAlgebra(
        space, len(central), lambda: sp.eye_array(space.size, format="csr")[central]
    )
    ideals = [
        ideal
        for same in groups(component[non_central])
        for ideal in _copies(space, non_central[same], anticommuting)
    ]
    return center, ideals


def _copies(space: StringSpace, rows: Array, anticommuting: Array) -> list[Algebra]:
    """Return the 2^c isomorphic simple ideals that the rows of one connected component span.

    `anticommuting[r]` is the bit set of the generators that anticommute with row r of the space.
    """
    strings = space.strings
    # Strings that anticommute with the same generators differ by a central string.
    like_the_first = rows[(anticommuting[rows] == anticommuting[rows[0]]).all(1)]
    symmetries = ConservedStrings()
    for x, z in unpack(strings[like_the_first] ^ strings[rows[0]]):
        symmetries.express(x, z)
    central = pack(symmetries.basis, space.n)
    if len(central):
        _, first = np.unique(anticommuting[rows], axis=0, return_index=True)
        rows = rows[np.sort(first)]

    # Row m of these tables is the product m of central strings times each representative.
    index = rows[None]
    sign = np.ones(index.shape)
    for k in range(len(central)):
        images, powers = products(central, np.full(index.size, k), strings, index.ravel())
        index = np.concatenate([index, space.index(images).reshape(index.shape)])
        sign = np.concatenate([sign, sign * (1 - powers.reshape(sign.shape))])
    copies, dim = index.shape

    def span(sector: int) -> sp.csr_array:
        characters = 1.0 - 2 * (np.bitwise_count(np.arange(copies) & sector) & 1)
        values = (sign * characters[:, None]).ravel() / math.sqrt(copies)
        indices = (np.tile(np.arange(dim), copies), index.ravel())
        return sp.csr_array((values, indices), (dim, space.size))

    name = _name(strings[rows], space.n)
    return [
        SpannedAlgebra(space, dim, functools.partial(span, sector), simple_name=name)
        for sector in range(copies)
    ]


def _anticommute_with_first(strings: Array) -> Array:
    return syndromes(strings, strings[:1])[:, 0] != 0


def _name(basis: Array, n: int) -> str:
    """Name the simple algebra that has these packed strings as its basis.

    A maximal set of commuting strings spans a Cartan subalgebra, which gives the rank r. Rank and
    dimension do not separate so(2r + 1) from sp(r). The positive roots that do not vanish on one
    string do: there are 2r - 1 in the first, and r(r + 1)/2 in the second.
    """
    rank = 0
    candidates = basis
    while len(candidates):
        candidates = candidates[~_anticommute_with_first(candidates)][1:]
        rank += 1
    moved_roots = int(_anticommute_with_first(basis).sum()) // 2
    short_roots = {rank * (rank + 1) // 2: rank * (rank - 1), 2 * rank - 1: rank}
    name = simple_name(rank, (len(basis) - rank) // 2, short_roots.get(moved_roots, 0))
    if name == "su(4)" and n > 2:
        return "so(6)"  # the same algebra, by the name that continues a chain's so(2n)
    return name or f"an unknown simple algebra of rank {rank}"

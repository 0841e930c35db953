"""The algebra of single Pauli strings, and its ideals, by bit arithmetic alone.

Each connected set of anticommuting generators gives 2^c copies of one simple algebra, one for
each choice of signs for the c independent central strings that map its basis onto itself.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from preprocess._algebra.algebra import Algebra
from preprocess._common import Array
from preprocess._families.fermions import Symmetries
from preprocess._families.strings import StringSpace
from preprocess._packed import anticommuting_sets, pack, products, syndromes, unpack
from preprocess._program import groups
from preprocess._representation import components


def close_strings(space: StringSpace, generators: Array, bar: Any) -> Algebra:
    space.index(generators, grow=True)
    generators, done = space.strings.copy(), 0
    while done < space.size:
        rows, done = np.arange(done, space.size), space.size
        space.extend(generators, rows)
        bar.update(len(rows))
    algebra = Algebra(
        space, done, lambda: sp.eye_array(done, format="csr"), lambda _: _split(space, generators)
    )
    algebra._quick = True
    return algebra


def _split(space: StringSpace, generators: Array) -> tuple[Algebra, list[Algebra]]:
    marks = syndromes(space.strings, generators)
    row, word = marks.nonzero()
    # A string lies in the part of any generator that it anticommutes with, and so does that one.
    ends = [(row, 64 * word + np.bitwise_count((marks & -marks)[row, word] - np.uint64(1)))]
    for g, mask in enumerate(anticommuting_sets(generators, generators)):
        others = np.flatnonzero(np.frombuffer(bin(mask)[:1:-1].encode(), np.uint8) == ord("1"))
        ends.append((0 * others + g, others))
    first, second = map(np.concatenate, zip(*ends))
    part = components(first, second, space.size)
    central, moving = np.flatnonzero(~marks.any(1)), np.flatnonzero(marks.any(1))
    center = Algebra(space, len(central), lambda: sp.eye_array(space.size, format="csr")[central])
    return center, [
        ideal for same in groups(part[moving]) for ideal in _copies(space, moving[same], marks)
    ]


def _copies(space: StringSpace, rows: Array, marks: Array) -> list[Algebra]:
    strings, symmetries = space.strings, Symmetries()
    for x, z in unpack(strings[rows[(marks[rows] == marks[rows[0]]).all(1)]] ^ strings[rows[0]]):
        symmetries.express(x, z)
    central = pack(symmetries.basis, space.n)
    first = (
        np.unique(marks[rows], axis=0, return_index=True)[1]
        if len(central)
        else np.arange(len(rows))
    )
    # Row m of these tables is the product m of central strings times each representative.
    index, sign = rows[None, np.sort(first)], np.ones((1, len(first)))
    for k in range(len(central)):
        images, powers = products(central, np.full(index.size, k), strings, index.ravel())
        index = np.concatenate([index, space.index(images).reshape(index.shape)])
        sign = np.concatenate([sign, sign * (1 - powers.reshape(sign.shape))])
    copies, dim = index.shape

    def span(sector: int) -> sp.csr_array:
        characters = 1.0 - 2 * (np.bitwise_count(np.arange(copies) & sector) & 1)
        values = (sign * characters[:, None]).ravel() / math.sqrt(copies)
        return sp.csr_array(
            (values, (np.tile(np.arange(dim), copies), index.ravel())), (dim, space.size)
        )

    clashes = int(syndromes(strings[index[0]], strings[rows[:1]]).sum())
    name = _name(dim, clashes, space.n)
    return [
        Algebra(space, dim, functools.partial(span, sector), simple=name)
        for sector in range(copies)
    ]


def _name(dim: int, clashes: int, n: int) -> str:
    """Strings generate free fermions, or su, so or sp on 2^k states."""
    side, modes = math.isqrt(dim + 1), (1 + math.isqrt(1 + 8 * dim)) // 2
    free = dim == math.comb(modes, 2) and clashes == 2 * (modes - 2)
    if side * side == dim + 1 and side & (side - 1) == 0 and not (free and dim == 15 and n > 2):
        return f"su({side})"
    return f"so({modes})" if free or modes % 2 == 0 else f"sp({modes // 2})"

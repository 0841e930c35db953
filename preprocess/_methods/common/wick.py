"""Products of four or more Majorana modes in Gaussian states, by Wick's theorem."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._spaces.modes import Entry, Modes, in_sectors
from ..._states.base import State
from .representation import Representation

#: Wick's theorem is applied to products of up to this many modes, which have 945 pairings.
MAX_DEGREE = 10


@functools.cache
def pairings(degree: int) -> list[tuple[int, tuple[int, ...]]]:
    """The terms of a Pfaffian: a sign, and the positions 0 to degree - 1 in pairs."""

    def pair_up(left: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...]]]:
        if not left:
            yield 1, ()
        for k in range(1, len(left)):
            for sign, rest in pair_up(left[1:k] + left[k + 1 :]):
                yield sign * (-1) ** (k + 1), (left[0], left[k], *rest)

    return list(pair_up(tuple(range(degree))))


def require_gaussian(state: State, sectors: list[tuple[float, sp.coo_array]], modes: Modes) -> None:
    """A stabiliser state obeys Wick's theorem if at most one pair of its modes is left unpaired."""
    for chance, upper in sectors:
        unpaired = np.diff(modes.starts) - 2 * np.bincount(
            modes.component[upper.row], minlength=len(modes.starts) - 1
        )
        if not state.is_stabiliser or (chance and (unpaired // 2).sum() > 1):
            raise GsimError(
                "The observable has products of four or more modes, and the state is no Gaussian "
                'stabiliser state, so Wick\'s theorem does not apply; "strings" has no such limit.'
            )


def with_products(
    result: Representation, modes: Modes, measured: list[Entry], sectors: list[int], chances: Array
) -> Representation:
    """Add the terms of four or more modes, as Pfaffians of each sector's normalised covariance."""
    quadratic, shape = result.quadratic, (len(sectors), modes.count, modes.count)
    assert quadratic is not None
    keys: list[Array] = []
    matrices = [result.matrix]
    for degree in sorted({len(entry[1]) for entry in measured} - {2}):
        item, part, found, value = in_sectors(measured, sectors, degree)
        signs, orders = map(np.array, zip(*pairings(degree)))
        a, b = found[:, orders[:, ::2]], found[:, orders[:, 1::2]]
        term, pairing = (modes.component[a] == modes.component[b]).all(2).nonzero()
        keys.append(
            np.ravel_multi_index((part[term, None], a[term, pairing], b[term, pairing]), shape)
        )
        places = item[term], np.arange(len(term))
        matrices.append(
            sp.csr_array(
                (value[term] * signs[pairing], places), (result.matrix.shape[0], len(term))
            )
        )
    if not keys:
        return result
    old: Any = np.ravel_multi_index(quadratic.entries.T, shape)
    needed: Array = np.unique(np.concatenate([old, *(key.ravel() for key in keys)]))
    pairs = result.matrix.tocoo()
    places = pairs.row, np.searchsorted(needed, old)[pairs.col]
    matrices[0] = sp.csr_array((pairs.data, places), (pairs.shape[0], len(needed)))
    quadratic = replace(
        quadratic,
        entries=np.stack(np.unravel_index(needed, shape), axis=1),
        weights=quadratic.weights / np.where(chances, chances, 1.0)[:, :, None],
        monomials=tuple(np.searchsorted(needed, key) for key in keys),
        scale=chances,
    )
    return replace(result, matrix=sp.hstack(matrices, format="csr"), quadratic=quadratic)

"""The couplings of one stretch of a course."""

import numpy as np

from ..._base.arrays import Array, ranges
from .representation import Couplings, Turns


def couplings_of(couplings: Couplings, generators: Array) -> Couplings:
    """These generators in this order, which may repeat some. The k-th takes angle k."""
    if np.array_equal(generators, np.arange(couplings.angle.max(initial=-1) + 1)):
        return couplings
    factors, angle = _members(couplings.angle, generators)
    entries, factor = _members(couplings.factor, factors)
    return couplings.select(entries)._replace(angle=angle, factor=factor.astype(np.int32))


def turns_of(turns: Turns, generators: Array) -> Turns:
    """As `couplings_of`."""
    chosen, angle = _members(turns.generator, generators)
    return Turns(angle, *(column[chosen] for column in turns[1:]))


def _members(owners: Array, chosen: Array) -> tuple[Array, Array]:
    """The items of each chosen owner in turn, and for each item its owner's place in `chosen`."""
    order = np.argsort(owners, kind="stable")
    first = np.searchsorted(owners[order], chosen)
    counts = np.searchsorted(owners[order], chosen, side="right") - first
    return order[ranges(first, counts)], np.repeat(np.arange(len(chosen)), counts)

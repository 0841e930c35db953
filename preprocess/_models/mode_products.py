"""Write many packed Pauli strings at once as products of Majorana modes.

This does on whole arrays what `Modes.locate` and `Modes.split` do on each string.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, groups
from .._base.packed import as_keys, from_bits, pack, products, syndromes, to_bits, unpack
from .._spaces.modes import Modes, String


class ModeProducts(NamedTuple):
    """The strings at `indices` equal signs[k] C B_ab B_cd ..., for the ascending `modes[k]`."""

    indices: Array
    signs: Array
    #: The string C, which commutes with all terms.
    conserved: String
    #: Of shape (strings, modes in each).
    modes: Array


def mode_products(modes: Modes, strings: Array) -> Iterator[ModeProducts]:
    """Yield the strings in groups. Those that are not even in every chain's modes are left out."""
    paths = pack(map(modes.path, range(modes.count)), modes.n)
    terms = pack(modes.edges, modes.n)
    # B_ab is the product of the two paths, times i unless a is the first mode of its chain.
    pair_power = np.ones(modes.count, int)
    pair_power[modes.starts[:-1]] = 0
    masks = _even_modes(modes, syndromes(strings, paths))
    for indices in groups(np.bitwise_count(masks).sum(1, dtype=int)):
        factors = _positions_of_ones(masks[indices]).reshape(len(indices), -1)
        rests = strings[indices]
        powers = pair_power[factors[:, ::2]].sum(1)
        for column in np.ascontiguousarray(factors.T):
            rests, power = products(rests, np.arange(len(rests)), paths, column)
            powers += power
        _, first, kind = np.unique(as_keys(rests), return_index=True, return_inverse=True)
        is_conserved = np.count_nonzero(syndromes(rests[first], terms), axis=1) == 0
        kept = np.flatnonzero(is_conserved[kind])
        for members in (kept[group] for group in groups(kind[kept])):
            (conserved,) = unpack(rests[members[:1]])
            signs = 1 - powers[members] % 4
            yield ModeProducts(indices[members], signs, conserved, factors[members])


def _even_modes(modes: Modes, anticommuting: Array) -> Array:
    """Return the bit set of each string's modes, from that of the paths it anticommutes with.

    In each chain they are either those modes or all the others: the smaller even set, if any.
    """
    masks = anticommuting.copy()
    for span in modes.spans():
        words = masks[:, span.start // 64 : (span.stop + 63) // 64]
        in_chain = np.zeros((1, 64 * words.shape[1]), np.uint8)
        in_chain[0, span.start % 64 :][: len(span)] = 1
        whole = from_bits(in_chain)
        count = np.bitwise_count(words & whole).sum(1, dtype=int)
        others = len(span) - count
        is_odd = count % 2 == 1
        words[(others % 2 == 0) & (is_odd | (others < count))] ^= whole
        words[(others % 2 == 1) & is_odd] &= ~whole
    return masks


def _positions_of_ones(masks: Array) -> Array:
    """List the positions of the ones in all bit sets, row after row and ascending within each."""
    row, word = masks.nonzero()
    index, bit = np.divmod(np.flatnonzero(to_bits(masks[row, word][:, None], 64).view(bool)), 64)
    return 64 * word[index] + bit

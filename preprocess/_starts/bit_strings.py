"""A bit string from which to look for the ground state of a Hamiltonian."""

import contextlib

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError
from .._base.packed import pack, to_bits
from .._models.ground import likeliest_bits
from .._operators.operator import Operator
from .._operators.terms import strings

#: The table of which move changes which diagonal term has at most this many entries.
_MAX_TABLE = 4_000_000
#: On up to this many qubits, the descent is repeated from every neighbour of its result.
_MAX_QUBITS_FOR_RESTARTS = 64
#: A gain this much smaller than the coefficients is rounding.
_ROUNDING = 1e-12


def best_bits(hamiltonian: Operator, n: int) -> Array:
    """Return the likeliest bit string of the ground state, as (n,) zeros and ones.

    If the Hamiltonian's matrix is too large for that, return one of low energy.
    """
    with contextlib.suppress(GsimError):
        return likeliest_bits(hamiltonian, n)
    return low_bits(hamiltonian, n)


def low_bits(hamiltonian: Operator, n: int) -> Array:
    """Return a bit string at a local minimum of the Hamiltonian's diagonal, by steepest descent.

    For a molecule it is the Hartree-Fock state, as a rule.

    A move flips one qubit, or those that a term flips. Those are the excitations in any encoding.
    """
    terms = strings(hamiltonian)
    diagonal = {z: value.real for (x, z), value in terms.items() if z and not x}
    strongest_first = sorted(terms, key=lambda term: (-abs(terms[term]), term))
    flips = [1 << qubit for qubit in range(n)] + [x for x, _ in strongest_first if x]
    most_moves = max(_MAX_TABLE // max(len(diagonal), n), n)
    moves = _bit_rows(list(dict.fromkeys(flips))[:most_moves], n)
    supports = _bit_rows(list(diagonal), n).astype(float)
    changes = moves @ supports.T % 2
    coefficients = np.array(list(diagonal.values()))
    least_gain = _ROUNDING * np.abs(coefficients).sum()

    def descend(bits: Array) -> tuple[float, Array]:
        values = coefficients * (1 - 2 * (supports @ bits % 2))
        while (gains := changes @ values).max() > least_gain:
            move = gains.argmax()
            bits = bits ^ moves[move]
            values = values * (1 - 2 * changes[move])
        return values.sum(), bits

    energy, bits = descend(np.zeros(n, np.uint8))
    while n <= _MAX_QUBITS_FOR_RESTARTS:
        lower, found = min((descend(bits ^ flip) for flip in moves[:n]), key=lambda end: end[0])
        if lower >= energy - least_gain:
            break
        energy, bits = lower, found
    return bits


def _bit_rows(masks: list[int], n: int) -> Array:
    """Return the bits of these integer masks, as (masks, n)."""
    return to_bits(pack(((mask,) for mask in masks), n, masks=1), n)

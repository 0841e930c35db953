"""The amplitude encoder of Farias et al., which loads a real vector into a fixed-weight sector.

The bit strings of weight k are visited in a Gray code. One controlled RBS gate for each step moves
the remaining amplitude on to the next bit string, so the angles are the vector's hyperspherical
coordinates. See Bärligea, Sims-Goh and Kottmann, arXiv:2604.16701.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array
from .._base.checks import finite_array, whole_number
from .._base.errors import GsimError, TooLargeError
from .._base.limits import MAX_DIM, check_size
from .._base.packed import set_bits
from .._operators.build import rbs
from .._operators.operator import Operator
from .._operators.terms import MAX_QUBITS

#: C(n, k) is above 1e59 where k and n - k both pass this, and takes long to work out.
_MAX_CHOSEN = 100
#: At the default limit, this admits weight 1 on 22,000 qubits and weight 2 on 1,000.
_LETTERS_PER_LABEL = 250
#: Each one in a label is a control of a gate.
_ONES_PER_LABEL = 50


class Encoding(NamedTuple):
    """The encoder's gates and angles, and the state that they prepare.

    Entry j of the unit `vector` is the amplitude of labels[j], whose index in the sector is
    order[j].
    """

    gates: list[Operator]
    angles: Array
    vector: Array
    labels: list[str]
    order: Array


def encode(vector: ArrayLike, n: int, k: int, max_dim: int) -> Encoding:
    """Return the circuit that takes the first bit string of weight k to the normalised vector."""
    n = whole_number(n, "n", 1)
    masks = gray_code(n, whole_number(k, "k"), max_dim)
    unit = padded_vector(vector, len(masks))
    labels = [f"{mask:0{n}b}"[::-1] for mask in masks]
    order = np.argsort(sorted(range(len(labels)), key=labels.__getitem__))
    return Encoding(encoder_gates(masks), hyperspherical_angles(unit), unit, labels, order)


def _check_sector(n: int, k: int, max_dim: int) -> None:
    """Raise GsimError unless the sector exists and its labels fit the size limits."""
    if k > n:
        raise GsimError(f"The weight {k} is more than the {n} qubits; lower it.")
    check_size(n, MAX_QUBITS, "The encoder has {} qubits", None)
    if min(k, n - k) > _MAX_CHOSEN:
        raise TooLargeError(
            f"The sector of weight {k} on {n:,} qubits has a dimension above 1e59, past any "
            "limit; lower n or k."
        )
    size = math.comb(n, k)
    check_size(size, max_dim, f"The sector of weight {k} on {n} qubits has dimension {{}}")
    letters = max(max_dim, MAX_DIM) * _LETTERS_PER_LABEL
    check_size(size * n, letters, f"The encoder's {size:,} labels would have {{}} letters in all")
    ones = max(max_dim, MAX_DIM) * _ONES_PER_LABEL
    check_size(size * k, ones, f"The encoder's {size:,} labels would have {{}} ones in all")


def gray_code(n: int, k: int, max_dim: int) -> list[int]:
    """List all masks with k of n bits in revolving-door order: neighbours differ by one swap."""
    _check_sector(n, k, max_dim)
    if k == n:
        return [(1 << n) - 1]
    # by_weight[j] is the code with j ones on the qubits so far. A new qubit appends the code with
    # one fewer, in reverse and with that qubit set.
    by_weight: list[list[int]] = [[0]] + [[] for _ in range(k)]
    for qubit in range(n):
        unreachable = k - n + qubit  # too few qubits are left to bring this weight up to k
        for ones in range(min(k, qubit + 1), max(unreachable, 0), -1):
            by_weight[ones] += [mask | 1 << qubit for mask in reversed(by_weight[ones - 1])]
        if unreachable >= 0:
            by_weight[unreachable] = []
    return by_weight[k]


def encoder_gates(order: list[int]) -> list[Operator]:
    """Return an RBS gate from each bit string to the next, controlled on the ones they share.

    A qubit that has been 1 in every bit string so far needs no control.
    """
    gates = []
    untouched = order[0]
    for old, new in itertools.pairwise(order):
        [source] = set_bits(old & ~new)
        [target] = set_bits(new & ~old)
        gates.append(rbs(source, target, set_bits(old & new & ~untouched)))
        untouched &= new
    return gates


def padded_vector(vector: ArrayLike, size: int) -> Array:
    """Return the real vector with unit norm, padded with zeros to this size."""
    values = finite_array(vector, "The vector to encode")
    if values.ndim != 1:
        raise GsimError(f"The vector to encode must be flat, not of shape {values.shape}.")
    if len(values) > size:
        raise GsimError(
            f"The vector has {len(values)} entries but the sector only {size}; raise n or k."
        )
    if not values.any():
        raise GsimError("The vector to encode is zero, which is no state; give a non-zero entry.")
    if size == 1 and values[0] < 0:
        raise GsimError(
            "The sector has one state, so the circuit has no gate and cannot prepare the global "
            "sign of a negative entry. Negate the vector, or choose k between 1 and n - 1."
        )
    values = values / np.abs(values).max()
    return np.pad(values / np.linalg.norm(values), (0, size - len(values)))


def hyperspherical_angles(vector: Array) -> Array:
    """Return θ with vector[j] = sin θ_0 ... sin θ_j-1 cos θ_j. The last entry has no cosine."""
    tails = np.hypot.accumulate(np.abs(vector[::-1]))[::-1]
    tails[-1] = vector[-1]
    return np.arctan2(tails[1:], vector[:-1])

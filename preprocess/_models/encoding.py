"""The fixed-weight amplitude encoder of Farias et al., as the paper describes it."""

import itertools
import math
from typing import Any

import numpy as np

from preprocess._common import Array, GsimError, check_size, finite_array, set_bits
from preprocess._operators.build import rbs
from preprocess._operators.operator import Operator


def gray_code(n: int, k: int, max_dim: int) -> list[int]:
    """All masks with k of n bits, in the revolving-door order: neighbours differ by one swap."""
    if k > n:
        raise GsimError(f"The weight {k} is more than the {n} qubits; lower it.")
    check_size(
        math.comb(n, k), max_dim, f"The sector of weight {k} on {n} qubits has dimension {{}}"
    )
    lists: list[list[int]] = [[0]] + [[] for _ in range(k)]
    for qubit in range(n):
        for ones in range(min(k, qubit + 1), max(k - n + qubit, 0), -1):
            lists[ones] += [mask | 1 << qubit for mask in reversed(lists[ones - 1])]
    return lists[k]


def encoder_gates(order: list[int]) -> list[Operator]:
    """An RBS gate from each string to the next. A qubit that has always been 1 needs no control."""
    gates, untouched = [], order[0]
    for old, new in itertools.pairwise(order):
        (source,), (target,) = set_bits(old & ~new), set_bits(new & ~old)
        gates.append(rbs(source, target, set_bits(old & new & ~untouched)))
        untouched &= new
    return gates


def padded_vector(vector: Any, size: int) -> Array:
    """The real vector with unit norm, padded with zeros."""
    values = finite_array(vector, "The vector to encode")
    if values.ndim != 1:
        raise GsimError(f"The vector to encode must be flat, not of shape {values.shape}.")
    if len(values) > size:
        raise GsimError(
            f"The vector has {len(values)} entries but the sector only {size}; raise n or k."
        )
    if not values.any():
        raise GsimError("The vector to encode is zero, which is no state; give a non-zero entry.")
    values = values / np.abs(values).max()
    return np.pad(values / np.linalg.norm(values), (0, size - len(values)))


def hyperspherical_angles(vector: Array) -> Array:
    tails = np.hypot.accumulate(np.abs(vector[::-1]))[::-1]
    tails[-1] = vector[-1]
    return np.arctan2(tails[1:], vector[:-1])

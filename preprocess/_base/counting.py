"""Combinatorics of Pauli orbits: their order, their sizes, and Krawtchouk polynomials.

The orbit (p, q, r) is the set of Pauli strings on n qubits with p X's, q Y's and r Z's, which the
permutations of the qubits map to each other. Its Pauli weight is p + q + r. As an operator, an
orbit is the average of its strings. The orbits are a basis of the permutation-invariant operators
(Bärligea, Sims-Goh and Kottmann, arXiv:2604.16701).
"""

import functools
import math

import numpy as np

from .arrays import Array
from .limits import check_size
from .packed import from_codes

#: The size of an orbit is below 4^n, which float64 holds up to here.
_MAX_QUBITS = 500


@functools.lru_cache(maxsize=4)
def orbit_labels(n: int) -> Array:
    """List every (p, q, r) on n qubits as (orbits, 3), by Pauli weight, then p, then q."""
    layers = []
    for weight in range(n + 1):
        p, rest = np.triu_indices(weight + 1)
        layers.append(np.stack([p, rest - p, weight - rest], axis=1))
    return np.concatenate(layers)


def checked_orbit_count(n: int, max_dim: int) -> int:
    """Return the number of orbits on n qubits, C(n + 3, 3), or raise TooLargeError."""
    count = math.comb(n + 3, 3)
    check_size(count, max_dim, f"The orbit basis on {n} qubits has {{}} dimensions")
    check_size(n, _MAX_QUBITS, "Orbit sizes overflow float64 on {} qubits", None)
    return count


def orbit_index(p: Array, q: Array, r: Array) -> Array:
    """Return the index of each (p, q, r) in `orbit_labels`, which does not depend on n."""
    weight = p + q + r
    lighter = weight * (weight + 1) * (weight + 2) // 6
    with_fewer_x = p * (2 * weight + 3 - p) // 2
    return lighter + with_fewer_x + q


@functools.lru_cache(maxsize=4)
def binomials(n: int) -> Array:
    """Return the table of C(a, b) for a, b <= n, each correctly rounded to float64."""
    return np.array([[float(math.comb(a, b)) for b in range(n + 1)] for a in range(n + 1)])


def orbit_sizes(labels: Array, n: int) -> Array:
    """Count the strings in each orbit of `labels`, as floats."""
    p, q, r = labels.T
    choose = binomials(n)
    return choose[n, p] * choose[n - p, q] * choose[n - p - q, r]


def orbit_strings(labels: Array, n: int) -> Array:
    """Return one packed string from each orbit: a run of X, then one of Y, of Z and of I."""
    run_ends = np.cumsum(labels, axis=1)
    qubit = np.arange(n)
    runs_passed = sum((qubit >= run_ends[:, k, None]).astype(np.uint8) for k in range(3))
    codes_of_xyzi = np.array([1, 3, 2, 0], np.uint8)
    return from_codes(codes_of_xyzi[runs_passed])


@functools.lru_cache(maxsize=2**18)
def krawtchouk(plus: int, minus: int, order: int) -> int:
    """Return the coefficient of t^order in (1 + t)^plus (1 - t)^minus, exactly."""
    terms = range(max(order - plus, 0), min(minus, order) + 1)
    return sum((-1) ** j * math.comb(minus, j) * math.comb(plus, order - j) for j in terms)


def spin_count(n: int, spin: int) -> int:
    """Return the multiplicity of total spin j on n qubits, where `spin` is 2j.

    It is C(n, s) - C(n, s - 1), for s = n/2 - j singlets.
    """
    singlets = (n - spin) // 2
    return math.comb(n, singlets) * (spin + 1) // (n - singlets + 1)

"""Combinatorics of Pauli orbits: their order, their sizes, and Krawtchouk sums."""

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
    """Every (p, q, r) with p + q + r <= n, by weight, then p, then q."""
    layers = []
    for weight in range(n + 1):
        p, rest = np.triu_indices(weight + 1)
        layers.append(np.stack([p, rest - p, weight - rest], axis=1))
    return np.concatenate(layers)


def checked_orbit_count(n: int, max_dim: int) -> int:
    """The number of orbits on n qubits, C(n + 3, 3), if they are within the limits."""
    count = math.comb(n + 3, 3)
    check_size(count, max_dim, f"The orbit basis on {n} qubits has {{}} dimensions")
    check_size(n, _MAX_QUBITS, "Orbit sizes overflow float64 on {} qubits", None)
    return count


def orbit_index(p: Array, q: Array, r: Array) -> Array:
    """The place of (p, q, r) in `orbit_labels`, whatever n is."""
    weight = p + q + r
    lighter = weight * (weight + 1) * (weight + 2) // 6
    with_fewer_x = p * (2 * weight + 3 - p) // 2
    return lighter + with_fewer_x + q


@functools.lru_cache(maxsize=4)
def binomials(n: int) -> Array:
    """C(a, b) for a, b <= n, each correctly rounded to float64."""
    return np.array([[float(math.comb(a, b)) for b in range(n + 1)] for a in range(n + 1)])


def orbit_sizes(labels: Array, n: int) -> Array:
    """The number of strings in each orbit, as a float."""
    p, q, r = labels.T
    choose = binomials(n)
    return choose[n, p] * choose[n - p, q] * choose[n - p - q, r]


def orbit_strings(labels: Array, n: int) -> Array:
    """One packed string from each orbit: a run of X, then one of Y, of Z and of I."""
    run_ends = np.cumsum(labels, axis=1)
    qubit = np.arange(n)
    runs_passed = sum((qubit >= run_ends[:, k, None]).astype(np.uint8) for k in range(3))
    codes_of_xyzi = np.array([1, 3, 2, 0], np.uint8)
    return from_codes(codes_of_xyzi[runs_passed])


@functools.lru_cache(maxsize=2**18)
def krawtchouk(plus: int, minus: int, order: int) -> int:
    """The coefficient of t^order in (1 + t)^plus (1 - t)^minus."""
    terms = range(max(order - plus, 0), min(minus, order) + 1)
    return sum((-1) ** j * math.comb(minus, j) * math.comb(plus, order - j) for j in terms)


def spin_count(n: int, spin: int) -> int:
    """How often 2j = `spin` occurs on n qubits: C(n, s) - C(n, s - 1), for s singlets."""
    singlets = (n - spin) // 2
    return math.comb(n, singlets) * (spin + 1) // (n - singlets + 1)

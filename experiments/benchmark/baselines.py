"""The paper's method in NumPy and SciPy, one gate at a time. Only evaluation is ever timed."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import expm_multiply

import gsim_jax as gs
import preprocess
from experiments._models import equivariant_generators, ising_strings


def ising(n: int) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """The energy of ΣZZ - ΣX and its gradient, in the strings of so(2n), by a reverse sweep."""
    labels, matrices = preprocess.adjoint_generators(ising_strings(n), basis="strings")
    # A gate turns pairs of strings into each other: the row and column of each positive entry.
    pairs = [np.stack(phi.coords).astype(np.intp)[:, phi.data > 0].copy() for phi in matrices]
    start = np.array([set(label) <= {"I", "X"} for label in labels], float)
    # The basis begins with the gates' own strings, which are the Hamiltonian's terms.
    observable = np.zeros(len(labels))
    observable[:n] = -1.0
    observable[n : len(pairs)] = 1.0

    def value_and_grad(theta: np.ndarray) -> tuple[float, np.ndarray]:
        cos = np.cos(2 * theta)
        sin = np.sin(2 * theta)
        turns = np.moveaxis(np.array([[cos, sin], [-sin, cos]]), (0, 1), (2, 3)).copy()
        means = start.copy()
        for layer in turns:
            for rows, turn in zip(pairs, layer):
                means[rows] = turn @ means[rows]
        value = float(means @ observable)

        cotangent = observable.copy()
        grad = np.zeros_like(theta)
        for layer, slopes in zip(turns[::-1], grad[::-1]):
            for k in reversed(range(len(pairs))):
                rows = pairs[k]
                x = means[rows]
                y = cotangent[rows]
                slopes[k] = 2 * (y[0] @ x[1] - y[1] @ x[0])
                back = layer[k].T
                means[rows] = back @ x
                cotangent[rows] = back @ y
        return value, grad

    return value_and_grad


def equivariant(n: int) -> Callable[[np.ndarray], np.ndarray]:
    """All orbit means from |+>^n, by one sparse exponential for each gate."""
    labels, matrices = preprocess.adjoint_generators(equivariant_generators(n), basis="orbits")
    start = np.array([label[1:] == (0, 0) for label in labels], np.float64)
    return _exponentials(matrices, start)


def encoder(gates: list[gs.Operator], bits: str) -> Callable[[np.ndarray], np.ndarray]:
    """All MGGM means from a bit string, likewise."""
    labels, matrices = preprocess.adjoint_generators(
        gates, basis="mggm", n_qubits=len(bits), weight=bits.count("1")
    )
    start = np.array([label == ("P", bits, bits) for label in labels], float)
    return _exponentials(matrices, start)


def _exponentials(matrices: list, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    layer = [phi.tocsr() for phi in matrices]

    def evolve(theta: np.ndarray) -> np.ndarray:
        means = start
        for angle, phi in zip(theta.ravel(), layer * len(theta)):
            means = expm_multiply(angle * phi, means, traceA=0.0)
        return means

    return evolve

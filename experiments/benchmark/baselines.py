"""The paper's method in NumPy and SciPy, one gate at a time. Only evaluation is ever timed."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import expm_multiply

import gsim_jax as gs
import preprocess
from experiments._models import equivariant_generators, ising_terms


def ising(n: int) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """The energy of ΣZZ - ΣX and its gradient, in the strings of so(2n), by a reverse sweep."""
    fields, bonds = ising_terms(n)
    labels, matrices = preprocess.adjoint_generators(fields + bonds, basis="strings")
    pairs = [np.stack(phi.coords).astype(np.intp)[:, phi.data > 0].copy() for phi in matrices]
    start = np.array([set(label) <= {"I", "X"} for label in labels], float)
    observable = np.pad([-1.0] * n + [1.0] * (n - 1), (0, len(labels) - len(pairs)))

    def value_and_grad(theta: np.ndarray) -> tuple[float, np.ndarray]:
        cos, sin = np.cos(2 * theta), np.sin(2 * theta)
        turns = np.moveaxis(np.array([[cos, sin], [-sin, cos]]), (0, 1), (2, 3)).copy()
        means, dual, grad = start.copy(), observable.copy(), np.zeros_like(theta)
        for layer in turns:
            for rows, turn in zip(pairs, layer):
                means[rows] = turn @ means[rows]
        value = float(means @ observable)
        for layer, slopes in zip(turns[::-1], grad[::-1]):
            for k in reversed(range(len(pairs))):
                rows, back = pairs[k], layer[k].T
                x, y = means[rows], dual[rows]
                slopes[k] = 2 * (y[0] @ x[1] - y[1] @ x[0])
                means[rows], dual[rows] = back @ x, back @ y
        return value, grad

    return value_and_grad


def _exponentials(matrices: list, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    rows = [phi.tocsr() for phi in matrices]

    def evolve(theta: np.ndarray) -> np.ndarray:
        means = start
        for angle, phi in zip(theta.ravel(), rows * len(theta)):
            means = expm_multiply(angle * phi, means, traceA=0.0)
        return means

    return evolve


def equivariant(n: int) -> Callable[[np.ndarray], np.ndarray]:
    """All orbit means from |+>^n, by one sparse exponential for each gate."""
    labels, matrices = preprocess.adjoint_generators(equivariant_generators(n), basis="orbits")
    return _exponentials(matrices, np.array([label[1:] == (0, 0) for label in labels], float))


def encoder(gates: list[gs.Operator], bits: str) -> Callable[[np.ndarray], np.ndarray]:
    """All MGGM means from a bit string, likewise."""
    labels, matrices = preprocess.adjoint_generators(
        gates, basis="mggm", n_qubits=len(bits), weight=bits.count("1")
    )
    return _exponentials(
        matrices, np.array([label == ("P", bits, bits) for label in labels], float)
    )

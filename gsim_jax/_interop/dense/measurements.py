"""The outputs of a final state, each with its pullback.

A state is a batch of vectors (rows, 2^n) or of transposed density matrices (rows, 2^n, 2^n), with
qubit q in bit q of an index. Results and their weights have the rows first.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from gsim_jax._interop.dense.gates import term_weights
from gsim_jax._interop.outputs import (
    ColumnsOutput,
    EntropyOutput,
    ExpectationsOutput,
    Output,
    ProbabilitiesOutput,
)
from gsim_jax._preprocess import Array, measurements


def _entries(state: Array, x: int) -> Array:
    """Return ρ[i ^ x, i] for each i, which is all that strings with the flips x see."""
    index = np.arange(state.shape[1])
    return state[:, index ^ x] * state.conj() if state.ndim == 2 else state[:, index, index ^ x]


def _pull_entries(state: Array, x: int, weights: Array, cotangent: Array) -> None:
    """Add the cotangent of Σ weights × `_entries`, where the weights are a Hermitian operator's."""
    index = np.arange(state.shape[1])
    if state.ndim == 2:
        cotangent += 2 * weights * state[:, index ^ x]
    else:
        cotangent[:, index, index ^ x] += weights.conj()


def _by_outcome(qubits: Sequence[int], n: int) -> Array:
    """Arrange all indices as (2^k, rest) by the bits of k qubits, the first most significant."""
    order = [*qubits, *(qubit for qubit in range(n) if qubit not in qubits)]
    return np.arange(2**n).reshape((2,) * n).T.transpose(order).reshape(2 ** len(qubits), -1)


class Expectations:
    """Terms that flip the same qubits are measured together. Constants are added exactly."""

    def __init__(self, output: ExpectationsOutput, n: int) -> None:
        self._n = n
        self._constants = np.zeros(len(output.observables))
        groups = defaultdict(list)
        for column, key in enumerate(output.observables):
            for (x, z, controls), value in key:
                if x or z or controls:
                    groups[x].append((z, controls, value.real, column))
                else:
                    self._constants[column] += value.real
        self._groups = {x: list(map(np.array, zip(*terms))) for x, terms in groups.items()}
        #: About as many gates would take as long.
        self.steps = 2 * len(groups) + sum(map(len, groups.values())) // 2

    def _terms(self) -> Iterator[tuple[int, Array, Array]]:
        """Yield each group's flips, its weights (terms, 2^n), and the observable of each term."""
        for x, (z, controls, values, columns) in self._groups.items():
            weights = term_weights(x, z[:, None], controls[:, None], self._n)
            yield x, values[:, None] * weights, columns

    def apply(self, state: Array) -> Array:
        means = np.repeat(self._constants[:, None], len(state), axis=1)
        for x, weights, columns in self._terms():
            np.add.at(means, columns, weights.dot(_entries(state, x).T).real)
        return means.T

    def pull(self, state: Array, weights: Array) -> Array:
        cotangent = np.zeros_like(state)
        for x, own, columns in self._terms():
            _pull_entries(state, x, weights[:, columns] @ own, cotangent)
        return cotangent


class Probabilities:
    steps = 2

    def __init__(self, output: ProbabilitiesOutput, n: int) -> None:
        self._qubits, self._n = output.qubits, n
        outcomes = output.outcomes
        self._chosen = slice(None) if outcomes is None else [int(bits, 2) for bits in outcomes]

    def apply(self, state: Array) -> Array:
        index = _by_outcome(self._qubits, self._n)[self._chosen]
        return np.maximum(_entries(state, 0).real[:, index].sum(2), 0.0)

    def pull(self, state: Array, weights: Array) -> Array:
        index = _by_outcome(self._qubits, self._n)[self._chosen]
        diagonal = np.zeros(state.shape[:2])
        np.add.at(diagonal.T, index, weights.T[:, None])
        cotangent = np.zeros_like(state)
        _pull_entries(state, 0, diagonal, cotangent)
        return cotangent


class Entropy:
    """A pure state's spectrum comes from singular values, which keep their digits near zero."""

    steps = 32

    def __init__(self, output: EntropyOutput, n: int) -> None:
        self._qubits, self._order, self._n = output.qubits, output.order, n

    def apply(self, state: Array) -> Array:
        return self._with_cotangent(state)[0]

    def pull(self, state: Array, weights: Array) -> Array:
        return (self._with_cotangent(state)[1].T * weights).T

    def _with_cotangent(self, state: Array) -> tuple[Array, Array]:
        index = _by_outcome(self._qubits, self._n)
        cotangent = np.zeros_like(state)
        if state.ndim == 2:
            left, roots, right = np.linalg.svd(state[:, index], full_matrices=False)
            entropy, slopes = self._of_spectrum(roots**2, measurements.LEAST_SINGULAR_VALUE**2)
            cotangent[:, index] = left * (2 * roots * slopes)[:, None] @ right
        else:
            traced = (slice(None), index[:, None], index[None])
            values, basis = np.linalg.eigh(state[traced].sum(3))
            entropy, slopes = self._of_spectrum(values, measurements.LEAST_EIGENVALUE)
            cotangent[traced] = (basis * slopes[:, None] @ basis.conj().mT)[..., None]
        return entropy, cotangent

    def _of_spectrum(self, values: Array, floor: float) -> tuple[Array, Array]:
        """Return the entropy and its derivatives. Eigenvalues up to `floor` count as zero."""
        kept = np.where(values > floor, values, 0.0)
        if self._order == 1:
            logs = np.log(np.maximum(values, floor))
            return 0.0 - (kept * logs).sum(1), -logs - 1
        total = (kept**self._order).sum(1)
        slopes = self._order * kept ** (self._order - 1) / total[:, None]
        return np.log(total) / (1 - self._order), slopes / (1 - self._order)


class Columns:
    """The state has k further qubits after the n, which hold the initial bits of each column."""

    steps = 2

    def __init__(self, output: ColumnsOutput, n: int) -> None:
        self._n, self._size = n, n + len(output.qubits)

    def _index(self) -> Array:
        order = [*range(self._n, self._size), *range(self._n)]
        return _by_outcome(order, self._size).reshape(-1, 2**self._n)

    def apply(self, state: Array) -> Array:
        columns = state[:, self._index()]
        return np.stack([columns.real, columns.imag], axis=1)

    def pull(self, state: Array, weights: Array) -> Array:
        cotangent = np.zeros_like(state)
        cotangent[:, self._index()] = weights[:, 0] + 1j * weights[:, 1]
        return cotangent


Measurement: TypeAlias = Expectations | Probabilities | Entropy | Columns


def measurement_of(output: Output, n: int) -> Measurement | None:
    """Return an output's measurement, or None if it is left to the engine.

    That holds for samples, which each method takes in its own way, and for no qubits, an error.
    """
    match output:
        case ExpectationsOutput():
            return Expectations(output, n)
        case ProbabilitiesOutput(qubits) if qubits:
            return Probabilities(output, n)
        case EntropyOutput(qubits) if qubits:
            return Entropy(output, n)
        case ColumnsOutput():
            return Columns(output, n)
    return None

"""Steps as operations on a block of amplitudes, each with its pullback.

A block has the shape (2^k, rest, rows): the gate's k qubits, with its qubit j in bit j of the
index; all other qubits; and the rows of a batch. A gate's `values` are (values, rows), beginning
with its own. The cotangent λ of a complex array ψ is such that the loss changes by Re <λ|dψ>.
"""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gsim_jax._interop.steps import (
    MAX_DENSE_QUBITS,
    FixedStep,
    NamedStep,
    OperatorKey,
    as_generator,
)
from gsim_jax._preprocess import Array, paulis, tools

#: A generator on more qubits than this is split into its terms, if they commute.
_WHOLE_QUBITS = 4


def term_weights(x: int, z: Array | int, controls: Array | int, n: int) -> Array:
    """Return the w of (T ψ)[i] = w[i] ψ[i ^ x] for a term T, or a row for each of a column."""
    source = np.arange(2**n) ^ x
    phases = np.array([1, 1j, -1, -1j])
    powers = np.bitwise_count(x & z) + 2 * np.bitwise_count(source & z)
    return phases[powers & 3] * (source & controls == controls)


def matrix_of(key: OperatorKey, n: int) -> Array:
    """Return an operator's matrix, with qubit j in bit j of its indices."""
    index = np.arange(2**n)
    matrix = np.zeros((2**n, 2**n), complex)
    for (x, z, controls), value in key:
        matrix[index, index ^ x] += value.real * term_weights(x, z, controls, n)
    return matrix


def _times(matrix: Array, block: Array) -> Array:
    return matrix.dot(block.reshape(len(block), -1)).reshape(block.shape)


class Unitary(NamedTuple):
    """A constant gate."""

    matrix: Array

    def apply(self, block: Array, values: Array) -> Array:
        return _times(self.matrix, block)

    def pull(self, block: Array, values: Array, cotangent: Array, gradient: Array) -> Array:
        """Return the cotangent of the input `block`, and add that of the values to `gradient`."""
        return _times(self.matrix.conj().T, cotangent)

    def conjugate(self) -> "Unitary":
        return Unitary(self.matrix.conj())


class Rotation(NamedTuple):
    """exp(-iθH), with the eigenvalues of H as (2^k, 1, 1). `basis` is None if H is diagonal.

    It is applied as 1 + V (exp(-iθE) - 1) V†, which leaves what does not rotate exactly as it is.
    """

    eigenvalues: Array
    basis: Array | None

    def apply(self, block: Array, values: Array) -> Array:
        exponents = -1j * self.eigenvalues * values[0]
        if self.basis is None:
            return block * np.exp(exponents)
        return block + _times(self.basis, np.expm1(exponents) * self._in_basis(block))

    def pull(self, block: Array, values: Array, cotangent: Array, gradient: Array) -> Array:
        changes = np.expm1(1j * self.eigenvalues * values[0])
        inner = self._in_basis(cotangent)
        change = changes * inner
        overlaps = ((inner + change).conj() * self._in_basis(block)).imag
        gradient[0] += (self.eigenvalues * overlaps).sum((0, 1))
        return cotangent + (change if self.basis is None else _times(self.basis, change))

    def conjugate(self) -> "Rotation":
        return Rotation(-self.eigenvalues, None if self.basis is None else self.basis.conj())

    def _in_basis(self, block: Array) -> Array:
        return block if self.basis is None else _times(self.basis.conj().T, block)


class Evolution(NamedTuple):
    """exp(-i Σ θ_j H_j), with the matrices H_j as (j, 2^k, 2^k)."""

    generators: Array

    def apply(self, block: Array, values: Array) -> Array:
        energies, basis = self._spectra(values)
        inner = basis.conj().mT @ block.transpose(2, 0, 1)
        return (basis @ (np.exp(-1j * energies)[..., None] * inner)).transpose(1, 2, 0)

    def pull(self, block: Array, values: Array, cotangent: Array, gradient: Array) -> Array:
        """Differentiate the exponential by its divided differences (Daleckii and Krein)."""
        energies, basis = self._spectra(values)
        inner, outer = (basis.conj().mT @ own.transpose(2, 0, 1) for own in (block, cotangent))
        left, right = energies[:, :, None] / 2, energies[:, None] / 2
        differences = -1j * np.exp(-1j * (left + right)) * np.sinc((left - right) / np.pi)
        weights = basis.conj() @ (differences * (outer.conj() @ inner.mT)) @ basis.mT
        gradient[: len(self.generators)] += np.tensordot(
            self.generators, weights, ((1, 2), (1, 2))
        ).real
        return (basis @ (np.exp(1j * energies)[..., None] * outer)).transpose(1, 2, 0)

    def conjugate(self) -> "Evolution":
        return Evolution(-self.generators.conj())

    def _spectra(self, values: Array) -> tuple[Array, Array]:
        return np.linalg.eigh(np.tensordot(values[: len(self.generators)].T, self.generators, 1))


class Channel(NamedTuple):
    """ρ + Σ p_e (E ρ E - ρ), on k qubits of the rows of ρ and then the same k of its columns.

    The probabilities are the values, unless there is one constant `probability` for all errors.
    """

    errors: tuple[tuple[int, int], ...]
    probability: float | None

    def apply(self, block: Array, values: Array) -> Array:
        rates = values if self.probability is None else [self.probability] * len(self.errors)
        return sum((p * change for change, p in zip(self._changes(block), rates)), block)

    def pull(self, block: Array, values: Array, cotangent: Array, gradient: Array) -> Array:
        for index, change in enumerate(self._changes(block) if self.probability is None else ()):
            gradient[index] += (cotangent.conj() * change).real.sum((0, 1))
        return self.apply(cotangent, values)  # the channel is its own adjoint

    def _changes(self, block: Array) -> list[Array]:
        index = np.arange(len(block))
        k = len(block).bit_length() // 2
        changes = []
        for x, z in self.errors:
            signs = (-1.0) ** np.bitwise_count(index & (z | z << k))
            changes.append(signs[:, None, None] * block[index ^ (x | x << k)] - block)
        return changes


UnitaryGate: TypeAlias = Unitary | Rotation | Evolution
#: Gates in their order, each with its qubits as positions among those of a step.
Factors: TypeAlias = list[tuple[UnitaryGate, Sequence[int]]]


@functools.cache
def named(name: str, k: int) -> Unitary:
    """Return a named gate. Four times the square of any part of an entry is a whole number."""
    step = as_generator(NamedStep(name, tuple(range(k))))
    assert isinstance(step, FixedStep)
    energies, basis = np.linalg.eigh(matrix_of(step.generator, k))
    parts = ((basis * np.exp(-1j * energies)) @ basis.conj().T).view(float)
    return Unitary((np.sign(parts) * np.sqrt(np.round(4 * parts**2)) / 2).view(complex))


@functools.lru_cache(maxsize=512)
def exponential(key: OperatorKey) -> Factors | None:
    """Return exp(-iθH) as gates that share θ, or None if H is wide and its terms do not commute."""
    support = functools.reduce(operator.or_, (x | z | c for (x, z, c), _ in key), 0)
    qubits = list(tools.set_bits(support))
    if not any(x for (x, _, _), _ in key):
        terms = _within(key, qubits)
        weights = (value.real * term_weights(*term, len(qubits)).real for term, value in terms)
        return [(Rotation(sum(weights, np.zeros(1)).reshape(-1, 1, 1), None), qubits)]
    if len(qubits) > _WHOLE_QUBITS and len(key) == 1:
        return _wide_string(*key[0])
    if len(qubits) > _WHOLE_QUBITS and paulis.terms_commute(term for term, _ in key):
        return [factor for entry in key for factor in exponential((entry,)) or ()]
    if len(qubits) > MAX_DENSE_QUBITS:
        return None
    energies, basis = np.linalg.eigh(matrix_of(_within(key, qubits), len(qubits)))
    return [(Rotation(energies.reshape(-1, 1, 1), basis), qubits)]


def _wide_string(term: paulis.Term, value: complex) -> Factors:
    """Return a term's rotation as that of a Z string, between two changes of basis."""
    x, z, controls = term

    def layer(name: str, mask: int) -> Factors:
        return [(named(name, 1), [qubit]) for qubit in tools.set_bits(mask)]

    diagonal = exponential((((0, x | z, controls), value),)) or []
    return layer("SDG", x & z) + layer("H", x) + diagonal + layer("H", x) + layer("S", x & z)


def _within(key: OperatorKey, qubits: list[int]) -> OperatorKey:
    """Renumber an operator, so that qubits[j] becomes qubit j."""
    if not qubits or qubits[-1] == len(qubits) - 1:
        return key

    def move(mask: int) -> int:
        return sum((mask >> qubit & 1) << j for j, qubit in enumerate(qubits))

    return tuple(((move(x), move(z), move(c)), value) for (x, z, c), value in key)

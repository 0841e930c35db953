"""The answers by dense matrices on the active qubits. It shares no code with the project."""

import functools
import itertools
from fractions import Fraction

import numpy as np

from tests.differential.problem import LETTERS, Channel, Gate, Points, Rotation, steps_of, words_of

GATES = {name: LETTERS[name] for name in "XYZ"} | {
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "S": np.diag([1, 1j]),
    "SDG": np.diag([1, -1j]),
    "T": np.diag([1, np.exp(0.25j * np.pi)]),
    "TDG": np.diag([1, np.exp(-0.25j * np.pi)]),
    "SX": np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    "CNOT": np.eye(4)[[0, 1, 3, 2]],
    "CZ": np.diag([1, 1, 1, -1]),
    "SWAP": np.eye(4)[[0, 2, 1, 3]],
    "ISWAP": np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]),
}
#: The step of finite differences. A power of two, so that adding it rounds nothing.
STEP = 2.0**-12


def kron(factors):
    return functools.reduce(np.kron, factors)


def word_matrix(letters, n):
    return kron([LETTERS[letter] for letter in letters.ljust(n, "I")]).astype(complex)


def matrix(operator, n):
    total = np.zeros((2**n, 2**n), complex)
    for weight, letters in words_of(operator):
        total += weight * word_matrix(letters, n)
    return total


def bit_table(n):
    """The bits of each index, with qubit 0 the most significant."""
    return np.array(list(itertools.product((0, 1), repeat=n)))


def columns(state):
    """A matrix A with ρ = A A†. A pure state has one column."""
    found = np.asarray(_STATES[state.kind](*state.arguments), complex)
    return found.reshape(len(found), -1) / np.linalg.norm(found)


def _root(density):
    values, vectors = np.linalg.eigh(density)
    return vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12])


def _product(vectors):
    paulis = np.array([LETTERS[letter] for letter in "XYZ"])
    return kron([_root(np.eye(2) + np.tensordot(own, paulis, 1)) for own in vectors])


def _graph(edges, n):
    bits = bit_table(n)
    return (-1.0) ** sum((bits[:, a] * bits[:, b] for a, b in edges), np.zeros(2**n))


def _stabilizer(strings, n):
    return _root(functools.reduce(np.matmul, [np.eye(2**n) + matrix(own, n) for own in strings]))


def _slater(orbitals):
    rows = np.array(orbitals)
    filled = bit_table(rows.shape[1]) == 1
    return [np.linalg.det(rows[:, own]) if own.sum() == len(rows) else 0 for own in filled]


def levels(hamiltonian, n, weights=None):
    """The energies and their eigenvectors, among the bit strings of these Hamming weights."""
    inside = np.isin(bit_table(n).sum(1), range(n + 1) if weights is None else weights)
    energies, vectors = np.linalg.eigh(matrix(hamiltonian, n)[np.ix_(inside, inside)])
    return energies, np.eye(2**n)[:, inside] @ vectors


def _ground(hamiltonian, n, weight):
    energies, vectors = levels(hamiltonian, n, weight)
    return vectors[:, energies < energies[0] + 1e-11]


def _thermal(hamiltonian, n, beta):
    energies, vectors = levels(hamiltonian, n)
    return vectors * np.exp(-beta * (energies - energies[0]) / 2)


_STATES = {
    "zeros": lambda n: np.eye(2**n)[0],
    "plus": lambda n: np.ones(2**n),
    "bits": lambda bits: np.eye(2 ** len(bits))[int(bits, 2)],
    "product": _product,
    "ghz": lambda n: bit_table(n).sum(1) % n == 0,
    "dicke": lambda n, k: bit_table(n).sum(1) == k,
    "graph": _graph,
    "vector": lambda amplitudes: amplitudes,
    "stabilizer": _stabilizer,
    "slater": _slater,
    "ground": _ground,
    "thermal": _thermal,
    "tensor": lambda states: kron(map(columns, states)),
    "mixture": lambda states, weights: np.hstack(
        [np.sqrt(weight) * columns(own) for own, weight in zip(states, weights)]
    ),
}


def closure_dimension(generators, n):
    """The dimension of the Lie algebra, without the identity.

    The rank is decided modulo a prime, where nothing is rounded: every weight has a few decimals,
    or is one over the size of an orbit.
    """
    prime, side = 2**21 - 9, 2**n

    def residues(dense):
        ratios = [Fraction(own).limit_denominator(10**6) for own in dense.view(float).ravel()]
        found = [own.numerator * pow(own.denominator, -1, prime) % prime for own in ratios]
        return np.moveaxis(np.reshape(found, (side, side, 2)), -1, 0)

    def bracket(a, b):
        real = a[0] @ b[0] - a[1] @ b[1]
        imaginary = a[0] @ b[1] + a[1] @ b[0]
        return np.array([-imaginary - imaginary.T, real - real.T]) % prime

    gates = [residues(matrix(own, n)) for own in generators]
    rows = [np.array([np.eye(side), np.zeros((side, side))], int).ravel()]
    pivots, waiting = [0], list(gates)
    while waiting:
        row = waiting.pop().ravel()
        for pivot, known in zip(pivots, rows):
            row = (row - row[pivot] * known) % prime
        if row.any():
            pivots.append(row.argmax())
            rows.append(row * pow(int(row.max()), -1, prime) % prime)
            waiting += [bracket(gate, row.reshape(2, side, side)) for gate in gates]
    return len(rows) - 1


def gate_matrix(gate, n):
    size = len(gate.qubits)
    identity = np.eye(2**n).reshape((2,) * n + (-1,))
    own = GATES[gate.name].reshape((2,) * 2 * size)
    product = np.tensordot(own, identity, (range(size, 2 * size), gate.qubits))
    return np.moveaxis(product, range(size), gate.qubits).reshape(2**n, 2**n)


class Oracle:
    """Takes the states of a draw through its circuit."""

    def __init__(self, draw):
        self.draw = draw
        self.points = Points(draw)
        self.matrix = functools.cache(lambda operator: matrix(operator, draw.n))
        self._word = functools.cache(lambda letters: word_matrix(letters, draw.n))
        self._gate = functools.cache(lambda gate: gate_matrix(gate, draw.n))
        self._spectrum = functools.cache(lambda operator: np.linalg.eigh(self.matrix(operator)))
        self._steps = steps_of(draw)
        self._starts = [columns(state) for state in draw.states]

    def finals(self, point):
        angles = self.points.angles(point)
        strength = point[-1] if self.draw.traces_rates else 1.0
        return [Final(self, start, angles, strength) for start in self._starts]

    def evolved(self, start, angles):
        for step in self._steps:
            start = self._applied(step, angles, start)
        return start

    def density(self, start, angles, strength):
        if not any(isinstance(step, Channel) for step in self._steps):
            end = self.evolved(start, angles)
            return end @ end.conj().T
        rho = start @ start.conj().T
        for step in self._steps:
            if isinstance(step, Channel):
                errors = [(self._word(letters), p) for _, letters, p in step.errors]
                rho = rho + sum(strength * p * (own @ rho @ own - rho) for own, p in errors)
            else:
                rho = self._applied(step, angles, self._applied(step, angles, rho).conj().T)
        return rho

    def _applied(self, step, angles, array):
        if isinstance(step, Gate):
            result = self._gate(step) @ array
        else:
            if isinstance(step, Rotation):
                angle, (values, vectors) = step.angle, self._spectrum(step.generator)
            elif len(step.places) == 1:
                angle, (values, vectors) = angles[step.places[0]], self._spectrum(*step.generators)
            else:
                terms = [angles[k] * self.matrix(own) for own, k in zip(*step)]
                angle, (values, vectors) = 1.0, np.linalg.eigh(sum(terms))
            result = vectors @ (np.exp(-1j * angle * values)[:, None] * (vectors.conj().T @ array))
        if self.draw.is_controlled:
            result[::2] = array[::2]
        return result


class Final:
    """One state at the end of the circuit."""

    def __init__(self, oracle, start, angles, strength):
        self._oracle, self._start, self._angles, self._strength = oracle, start, angles, strength
        self.n = oracle.draw.n
        self.matrix = oracle.matrix

    @functools.cached_property
    def rho(self):
        return self._oracle.density(self._start, self._angles, self._strength)

    @property
    def ket(self):
        return self._ket(self._angles)

    @property
    def tangents(self):
        """The derivative of the ket by each angle."""
        units = np.eye(len(self._angles))
        return np.array([slope(self._ket, self._angles, unit) for unit in units])

    def reduced(self, qubits):
        """The density matrix of these qubits, in this order."""
        order = [*qubits, *(qubit for qubit in range(self.n) if qubit not in qubits)]
        tensor = self.rho.reshape((2,) * 2 * self.n).transpose(order + [self.n + q for q in order])
        return np.einsum(
            "ikjk->ij", tensor.reshape(2 * (2 ** len(qubits), 2**self.n >> len(qubits)))
        )

    def _ket(self, angles):
        (ket,) = self._oracle.evolved(self._start, angles).T
        return ket


def slope(function, point, direction, step=STEP):
    """A directional derivative, with an error of the fourth order in the step."""
    far, near = (
        function(point + k * step * direction) - function(point - k * step * direction)
        for k in (2, 1)
    )
    return (8 * near - far) / (12 * step)

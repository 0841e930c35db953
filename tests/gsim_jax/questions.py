"""Dense answers to the questions that can be asked of a final state, and checks against them."""

import jax
import numpy as np
import scipy.linalg

import gsim_jax as gs
from tests import dense
from tests.gsim_jax import sequences


def reduced(rho, qubits):
    n = len(rho).bit_length() - 1
    order = [*qubits, *(q for q in range(n) if q not in qubits)]
    moved = rho.reshape((2,) * 2 * n).transpose([*order, *(q + n for q in order)])
    return np.einsum("ajbj->ab", moved.reshape((2 ** len(qubits), 2 ** (n - len(qubits))) * 2))


def entropy(rho, qubits, order):
    values = np.linalg.eigvalsh(reduced(rho, qubits))
    values = values[values > 1e-14]
    if order == 1:
        return -np.sum(values * np.log(values))
    return np.log(np.sum(values**order)) / (1 - order)


def thermal(hamiltonian, n, beta):
    rho = scipy.linalg.expm(-beta * dense.matrix(hamiltonian, n))
    return gs.states.thermal(hamiltonian, beta), rho / np.trace(rho)


def ground(hamiltonian, n):
    vectors = np.linalg.eigh(dense.matrix(hamiltonian, n))[1]
    return gs.states.ground(hamiltonian), dense.pure(vectors[:, 0])


def slater(n, k, rng):
    """The amplitude of a bit string is the minor on its ones."""
    orbitals = np.linalg.qr(rng.normal(size=(n, k)) + 1j * rng.normal(size=(n, k))).Q.T
    ones = [[q for q in range(n) if index >> n - 1 - q & 1] for index in range(2**n)]
    vector = [np.linalg.det(orbitals[:, own]) if len(own) == k else 0 for own in ones]
    return gs.states.slater(orbitals), dense.pure(np.array(vector))


class Case:
    """A recipe and a state. Each check compares a value and a slope, and returns the function."""

    def __init__(self, recipe, state, theta=None, **options):
        self.recipe = recipe
        self.circuit = sequences.build(recipe)
        self.state, self.rho = state
        self.n = self.state.n_qubits
        self.theta = sequences.angles(self.circuit) if theta is None else theta
        self.options = options

    def final(self, theta):
        return sequences.final_density(self.recipe, theta, self.rho)

    def check(self, f, answer, slope_tolerance=1e-8):
        def wanted(theta):
            return np.real(answer(self.final(theta)))

        @jax.jit
        def value_and_gradient(theta):
            value, pull_back = jax.vjp(f, theta)
            return value, pull_back(weights)[0]

        expected = wanted(self.theta)
        weights = np.random.default_rng(0).normal(size=np.shape(expected))
        direction = jax.tree.map(lambda a: a / np.pi, sequences.angles(self.circuit, 1))
        value, gradient = value_and_gradient(self.theta)
        np.testing.assert_allclose(value, expected, rtol=0, atol=1e-10)
        slope = np.sum(weights * sequences.slope(wanted, self.theta, direction))
        np.testing.assert_allclose(sequences.dot(gradient, direction), slope, atol=slope_tolerance)
        return f

    def strings(self, observables):
        f = gs.expectation(self.circuit, self.state, observables, **self.options)
        matrices = np.array([dense.matrix(observable, self.n) for observable in observables])
        return self.check(f, lambda rho: np.einsum("kab,ba->k", matrices, rho))

    def probabilities(self, qubits=None, outcomes=None):
        f = gs.probabilities(self.circuit, self.state, qubits, outcomes, **self.options)
        index = [int(label, 2) for label in outcomes or f.labels]
        return self.check(f, lambda rho: reduced(rho, qubits or range(self.n)).diagonal()[index])

    def overlap(self, target):
        f = gs.overlap(self.circuit, self.state, target[0], **self.options)
        return self.check(f, lambda rho: np.trace(rho @ target[1]))

    def entropy(self, qubits, order=1):
        f = gs.entropy(self.circuit, self.state, qubits, order, **self.options)
        return self.check(f, lambda rho: entropy(rho, qubits, order), slope_tolerance=1e-6)

    def samples(self, shots=20_000):
        """Every count is within five standard deviations, and impossible strings never come."""
        f = gs.sampler(self.circuit, self.state, **self.options)
        bits = np.asarray(f(self.theta, jax.random.key(0), shots))
        assert bits.shape == (shots, self.n)
        counts = np.bincount(bits @ (1 << np.arange(self.n)[::-1]), minlength=2**self.n)
        expected = shots * np.abs(self.final(self.theta).diagonal())
        allowed = 5 * np.sqrt(expected) + 2 * (expected > 1e-8)
        assert (np.abs(counts - expected) <= allowed + 1e-8).all()
        return f

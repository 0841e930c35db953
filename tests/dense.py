"""The oracle: dense matrices from Kronecker products, sharing no code with the project."""

import functools
import itertools

import jax
import numpy as np

import gsim_jax as gs

BACKENDS = ["numba", "xla"]
METHODS = ["majorana", "strings", "cycles", "orbits", "schur", "sector", "mggm"]
LETTERS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
    "N": np.diag([0, 1]),
}


def kron(factors):
    return functools.reduce(np.kron, factors, np.ones(1))


def orbit_matrix(p, q, r, n):
    words = set(itertools.permutations("X" * p + "Y" * q + "Z" * r + "I" * (n - p - q - r)))
    return sum(kron(LETTERS[letter] for letter in word) for word in words) / len(words)


@functools.cache
def _term_matrix(text, n):
    if text.startswith("orbit"):
        return orbit_matrix(*map(int, text[6:-1].split(",")))
    at = {int(word[1:]): word[0] for word in text.split() if word[0] in LETTERS}
    return kron(LETTERS[at.get(qubit, "I")] for qubit in range(n))


def matrix(operator, n):
    """The matrix of an operator, from the text of its terms."""
    terms = (value * _term_matrix(str(term), n) for value, term in gs.pauli(operator).terms())
    return sum(terms, np.zeros((2**n, 2**n), complex))


def angles(shape, seed=0):
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, shape)


def pure(vector):
    return np.outer(vector, np.conj(vector))


def bits_vector(bits):
    return np.eye(2 ** len(bits))[int(bits, 2)]


def product_state(bloch):
    """The density matrix of qubits with these Bloch vectors."""
    one, x, y, z = (LETTERS[letter] for letter in "IXYZ")
    return kron((one + a * x + b * y + c * z) / 2 for a, b, c in bloch)


def graph_vector(edges, n):
    bits = np.array(list(itertools.product((0, 1), repeat=n)))
    return (-1.0) ** sum((bits[:, a] * bits[:, b] for a, b in edges), 0 * bits[:, 0]) / 2 ** (n / 2)


def random_state(kind, n, rng):
    """A state of the project and its density matrix."""
    weight = np.array([index.bit_count() for index in range(2**n)])
    if kind in ("plus", "zeros"):
        vector = np.ones(2**n) / 2 ** (n / 2) if kind == "plus" else bits_vector("0" * n)
        return getattr(gs.states, kind)(n), pure(vector)
    if kind == "bits":
        bits = "".join(rng.choice(["0", "1"], n))
        return gs.states.bits(bits), pure(bits_vector(bits))
    if kind in ("product", "mixed"):
        bloch = rng.normal(size=(n, 3))
        bloch /= np.linalg.norm(bloch, axis=1, keepdims=True)
        bloch[::2] *= 0.7 if kind == "mixed" else 1
        return gs.states.product(bloch), product_state(bloch)
    if kind == "vector":
        vector = rng.normal(size=2**n) + 1j * rng.normal(size=2**n)
        vector /= np.linalg.norm(vector)
        return gs.states.vector(vector), pure(vector)
    if kind == "ghz":
        return gs.states.ghz(n), pure((weight % n == 0) / 2**0.5)
    if kind == "dicke":
        k = int(rng.integers(n + 1))
        return gs.states.dicke(n, k), pure((weight == k) / (weight == k).sum() ** 0.5)
    if kind == "mixture":
        a, first = random_state("graph", n, rng)
        b, second = random_state("product", n, rng)
        return gs.states.mixture([a, b], [0.3, 0.7]), 0.3 * first + 0.7 * second
    edges = {
        "graph": [pair for pair in itertools.combinations(range(n), 2) if rng.random() < 0.4],
        "complete": list(itertools.combinations(range(n), 2)),
        "star": [(n // 2, leaf) for leaf in range(n) if leaf != n // 2],
    }[kind]
    return gs.states.graph(edges, n), pure(graph_vector(edges, n))


KINDS = [
    "plus",
    "zeros",
    "bits",
    "product",
    "mixed",
    "vector",
    "ghz",
    "dicke",
    "mixture",
    "graph",
    "complete",
    "star",
]


def gate(generator, angle):
    values, vectors = np.linalg.eigh(generator)
    return (vectors * np.exp(-1j * angle * values)) @ vectors.conj().T


def unitary(generators, theta, n):
    result = np.eye(2**n)
    for layer in theta:
        for generator, angle in zip(generators, layer):
            result = gate(matrix(generator, n), angle) @ result
    return result


def channel(rho, rates, n):
    for qubit in range(n if rates else 0):
        errors = [_term_matrix(f"{letter}{qubit}", n) for letter in "XYZ"]
        rho = (1 - sum(rates)) * rho + sum(p * e @ rho @ e for p, e in zip(rates, errors))
    return rho


def evolve(generators, theta, rho, rates=None):
    """The density matrix after each gate, and at the end."""
    n = len(rho).bit_length() - 1
    history = []
    for layer in theta:
        for generator, angle in zip(generators, layer):
            u = gate(matrix(generator, n), angle)
            rho = u @ rho @ u.conj().T
            history.append((u, rho))
        rho = channel(rho, rates, n)
    return history, rho


def value_and_grad(generators, theta, rho, observable, rates=None):
    n = len(rho).bit_length() - 1
    history, final = evolve(generators, theta, rho, rates)
    o = matrix(observable, n)
    grad = np.zeros(theta.shape)
    value = np.trace(o @ final).real
    for layer in reversed(range(len(theta))):
        o = channel(o, rates, n)
        for k in reversed(range(len(generators))):
            u, after = history.pop()
            h = matrix(generators[k], n)
            grad[layer, k] = np.trace(1j * (h @ o - o @ h) @ after).real
            o = u.conj().T @ o @ u
    return value, grad


def check(generators, state, observable, *, layers=2, rates=None, seed=0, **options):
    """Assert that the value and gradient match the dense ones, and return the function."""
    circuit = gs.Circuit(generators, layers, rates and gs.pauli_channel(*rates))
    f = gs.expectation(circuit, state[0], observable, **options)
    theta = angles(circuit.shape, seed)
    value, grad = jax.jit(jax.value_and_grad(f))(theta)
    expected = value_and_grad(generators, theta, state[1], observable, rates)
    np.testing.assert_allclose(value, expected[0], rtol=0, atol=1e-10)
    np.testing.assert_allclose(grad, expected[1], rtol=0, atol=1e-10)
    return f


def closure(matrices):
    """An orthonormal basis of the traceless Lie closure of a few small Hermitian matrices."""
    size = len(matrices[0])
    basis = [np.eye(size).ravel() / size**0.5]

    def add(candidate):
        vector = candidate.ravel()
        known = np.array(basis)
        for _ in range(2):
            vector = vector - (known.conj() @ vector).real @ known
        if np.linalg.norm(vector) > 1e-7:
            basis.append(vector / np.linalg.norm(vector))

    for generator in matrices:
        add(generator)
    for element in basis:
        for generator in matrices:
            square = element.reshape(size, size)
            add(1j * (generator @ square - square @ generator))
    return [element.reshape(size, size) for element in basis[1:]]


def brackets(elements):
    """i [a, b] for every two of these matrices."""
    products = np.einsum("aij,bjk->abik", elements, elements)
    return 1j * (products - products.swapaxes(0, 1))


def purity(basis, x):
    """The squared norm of the projection of x on an orthonormal basis of Hermitian matrices."""
    return sum(np.trace(element @ x).real ** 2 for element in basis)


def sector(n, weight):
    """The index that cuts from a matrix its block on the states with so many ones."""
    states = [k for k in range(2**n) if k.bit_count() == weight]
    return np.ix_(states, states)


def ising(n, periodic=False):
    """The fields and the bonds of a chain."""
    bonds = [f"Z{i} Z{(i + 1) % n}" for i in range(n if periodic else n - 1)]
    return [f"X{i}" for i in range(n)], bonds


def total(terms, coefficients=None):
    values = [1.0] * len(terms) if coefficients is None else coefficients
    return sum(float(value) * gs.pauli(term) for value, term in zip(values, terms))

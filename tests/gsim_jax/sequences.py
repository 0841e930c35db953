"""Sequences written twice: with the project's parts, and as steps on a dense density matrix."""

import functools

import jax
import numpy as np
import scipy.linalg

import gsim_jax as gs
from tests import dense
from tests.differential.oracle import GATES


# A recipe is a list: the name of a function of the project, and then its arguments. That of a
# sequence has its repeat first, and that of a circuit may end with three noise rates.
def build(recipe):
    kind, *arguments = recipe
    if kind == "sequence":
        return gs.sequence(*map(build, arguments[1:]), repeat=arguments[0])
    if kind == "Circuit" and len(arguments) == 3:
        return gs.Circuit(*arguments[:2], gs.pauli_channel(*arguments[2]))
    return getattr(gs, kind)(*arguments)


def has_angles(recipe):
    if recipe[0] == "sequence":
        return any(map(has_angles, recipe[2:]))
    return recipe[0] in ("Circuit", "evolution")


def embedded(matrix, qubits, n):
    order = np.argsort([*qubits, *(q for q in range(n) if q not in qubits)])
    whole = np.kron(matrix, np.eye(2 ** (n - len(qubits)))).reshape((2,) * 2 * n)
    return whole.transpose([*order, *(order + n)]).reshape(2**n, 2**n)


def steps(recipe, theta, n):
    """Each step as a list of probabilities with their unitaries."""
    kind, *arguments = recipe
    if kind == "sequence":
        repeat, *parts = arguments
        for turn in range(1 if repeat is None else repeat):
            entries = iter(theta if repeat is None else jax.tree.map(lambda a, k=turn: a[k], theta))
            for part in parts:
                yield from steps(part, next(entries) if has_angles(part) else (), n)
    elif kind == "gate":
        matrix = GATES[arguments[0]]
        for qubits in np.reshape(arguments[1:], (-1, len(matrix) // 2)):
            yield [(1, embedded(matrix, list(qubits), n))]
    elif kind == "rotation":
        yield [(1, dense.gate(dense.matrix(arguments[0], n), arguments[1]))]
    elif kind == "channel":
        errors = [(p, dense.matrix(error, n)) for error, p in arguments[0].items()]
        yield [(1 - sum(arguments[0].values()), np.eye(2**n)), *errors]
    else:
        matrices = [dense.matrix(generator, n) for generator in arguments[0]]
        for row in np.asarray(theta):
            if kind == "evolution":
                yield [(1, scipy.linalg.expm(-1j * np.tensordot(row, matrices, 1)))]
                continue
            yield from ([(1, dense.gate(h, angle))] for h, angle in zip(matrices, row))
            for qubit in range(n if len(arguments) == 3 else 0):
                errors = {f"{letter}{qubit}": p for letter, p in zip("XYZ", arguments[2])}
                yield from steps(["channel", errors], (), n)


def final_density(recipe, theta, rho):
    for step in steps(recipe, theta, len(rho).bit_length() - 1):
        rho = sum(p * u @ rho @ u.conj().T for p, u in step)
    return rho


def unitary(recipe, theta, n):
    return functools.reduce(lambda u, step: step[0][1] @ u, steps(recipe, theta, n), np.eye(2**n))


def angles(circuit, seed=0):
    rng = np.random.default_rng(seed)
    like = jax.eval_shape(circuit.random_parameters, jax.random.key(0))
    return jax.tree.map(lambda array: rng.uniform(-np.pi, np.pi, array.shape), like)


def slope(function, theta, direction, step=2e-4):
    """The derivative along a direction, by a stencil of the sixth order."""

    def at(k):
        return function(jax.tree.map(lambda a, d: a + k * step * d, theta, direction))

    return sum(c * (at(k) - at(-k)) for k, c in ((1, 45), (2, -9), (3, 1))) / (60 * step)


def dot(left, right):
    return sum(np.vdot(a, b) for a, b in zip(jax.tree.leaves(left), jax.tree.leaves(right)))


def check(recipe, state, observable, seed=0, theta=None, **options):
    """Assert that the value and a derivative match the dense ones, and return the function."""
    circuit = build(recipe)
    f = gs.expectation(circuit, state[0], observable, **options)
    matrix = dense.matrix(observable, state[0].n_qubits)

    def wanted(theta):
        return np.trace(matrix @ final_density(recipe, theta, state[1])).real

    theta = angles(circuit, seed) if theta is None else theta
    direction = jax.tree.map(lambda a: a / np.pi, angles(circuit, seed + 1))
    value, gradient = jax.jit(jax.value_and_grad(f))(theta)
    np.testing.assert_allclose(value, wanted(theta), rtol=0, atol=1e-10)
    np.testing.assert_allclose(dot(gradient, direction), slope(wanted, theta, direction), atol=1e-8)
    return f

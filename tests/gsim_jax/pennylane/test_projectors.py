"""Projectors as observables: alone, in sums and in products, on few wires and on many."""

from unittest import mock

import jax
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import gsim_jax as gs
from gsim_jax._interop import runner
from gsim_jax.pennylane import _projectors
from gsim_jax.pennylane._operators import numbered
from tests.dense import angles

pytestmark = pytest.mark.usefixtures("standard_promotion")
WIRES = ["b", 3, "a", 0, 1, 2, "c", 7]


def observables(w):
    """Each on eight wires, with projectors on the first two or three."""
    first, second = qml.Projector([0, 1, 0], w[:3]), qml.Projector([1, 1], w[1:3])
    return [
        first,
        first @ qml.X(w[3]) @ qml.Y(w[4]) @ qml.Z(w[5]) @ qml.Y(w[6]) @ qml.X(w[7]),
        0.5 * first - second @ qml.Y(w[0]) + qml.X(w[1]) + 3 * qml.I(w[0]),
        first @ (qml.Y(w[0]) + qml.Z(w[1])) + qml.adjoint(first @ (qml.Y(w[0]) + qml.Z(w[1]))),
        qml.pow(first + qml.Hermitian(np.array([[1, 2j], [-2j, 0]]), w[1]), 2),
        first @ second + second,
    ]


@pytest.mark.parametrize("most", [0, 2, 7])
def test_the_words_and_their_square_have_the_observables_matrix(most, monkeypatch):
    monkeypatch.setattr(_projectors, "_FEW_WIRES", most)
    monkeypatch.setattr(
        _projectors,
        "_with_small_projectors_expanded",
        lambda words, _, expand=_projectors._with_small_projectors_expanded: expand(words, most),
    )

    def matrix(words):
        return sum(v * qml.matrix(_projectors._operator(word), range(8)) for v, word in words)

    for observable in observables(WIRES):
        words = _projectors.words_of(observable, numbered(WIRES))
        wanted = qml.matrix(observable, WIRES)
        np.testing.assert_allclose(matrix(words), wanted, atol=1e-13)
        np.testing.assert_allclose(matrix(_projectors.square(words)), wanted @ wanted, atol=1e-12)


def gates(x, wires):
    ops = [qml.RY(angle, wire) for angle, wire in zip(x, wires)]
    ops += [qml.IsingXY(1.1, pair) for pair in zip(wires, wires[1:])]
    return ops + [qml.RX(0.7, wire) for wire in wires]


@pytest.mark.slow(but="4")
@pytest.mark.parametrize("size", [3, 4, 7, 8])
def test_values_on_both_sides_of_the_sizes_that_are_written_as_strings(size):
    wires = [*WIRES, "d"]
    projector = qml.Projector(np.arange(size) % 2, wires[:size])
    total = projector @ qml.Y("d") - 0.5 * qml.Z("d")
    ops = gates(angles(9), wires)
    measurements = [qml.expval(projector)] if size < 7 else [qml.expval(total), qml.var(total)]
    found = qml.device("gsim.jax", wires=wires).execute(qml.tape.QuantumScript(ops, measurements))
    state = qml.matrix(qml.tape.QuantumScript(ops), wires)[:, 0]
    image = qml.matrix(measurements[0].obs, wires) @ state
    mean = np.vdot(state, image).real
    wanted = mean if size < 7 else [mean, np.vdot(image, image).real - mean**2]
    np.testing.assert_allclose(found, wanted, atol=1e-13)


@pytest.mark.parametrize("letters", ["YXZY", "YXZYX"])
def test_letters_beside_a_projector(letters):
    wires = list(range(8 + len(letters)))
    factors = [getattr(qml, letter)(8 + k) for k, letter in enumerate(letters)]
    observable = qml.prod(qml.Projector([0, 1] * 4, range(8)), *factors)
    tape = qml.tape.QuantumScript(gates(angles(len(wires)), wires), [qml.expval(observable)])
    found, wanted = (qml.device(name).execute(tape) for name in ("gsim.jax", "default.qubit"))
    assert found == pytest.approx(wanted, rel=1e-9, abs=0)


def test_outcomes_come_from_a_state_whose_gates_are_traced(monkeypatch):
    monkeypatch.setattr(runner, "_COMPILATION_WORK", 0)
    monkeypatch.setattr(runner, "build", mock.Mock(side_effect=gs.GsimError))
    ops = gates(angles(4), range(4))
    tape = qml.tape.QuantumScript(ops, [qml.expval(qml.Projector([1, 0, 1, 1], [3, 0, 1, 2]))])
    found, wanted = (qml.device(name).execute(tape) for name in ("gsim.jax", "default.qubit"))
    assert found == pytest.approx(wanted, abs=1e-13)


def pairs(x, n):
    for wire in range(0, n, 2):
        qml.IsingXX(x, [wire, wire + 1])


@pytest.mark.slow
def test_a_sum_of_projectors_on_many_wires_with_a_traced_weight():
    n = 24
    zeros = qml.prod(*(qml.Projector([0], wire) for wire in range(n)))
    flipped = qml.Projector([1, 1] + [0] * (n - 2), range(n))

    @qml.qnode(qml.device("gsim.jax"))
    def node(x):
        pairs(x, n)
        return qml.expval(zeros + x * flipped + qml.Z(0))

    def wanted(x):
        cos, sin = jax.numpy.cos(x / 2), jax.numpy.sin(x / 2)
        return cos**n + x * sin**2 * cos ** (n - 2) + jax.numpy.cos(x)

    np.testing.assert_allclose(jax.value_and_grad(node)(0.3), jax.value_and_grad(wanted)(0.3))


@pytest.mark.slow
def test_the_shots_of_a_projector_with_a_letter():
    n = 24
    observable = qml.Projector([0] * (n - 2), range(2, n)) @ qml.Z(0)

    @qml.qnode(qml.device("gsim.jax", seed=0), shots=[1] * 20 + [40_000])
    def node():
        pairs(0.5, n)
        return qml.expval(observable)

    *single, many = map(float, node())
    assert {0, 1} <= set(single) <= {-1, 0, 1}
    assert many == pytest.approx(np.cos(0.25) ** (n - 2) * np.cos(0.5), abs=0.015)


def test_a_product_that_is_not_hermitian_is_refused():
    observable = qml.Projector([0] * 12, range(12)) @ qml.X(0)
    with pytest.raises(DeviceError, match="not Hermitian"):
        qml.device("gsim.jax").execute(qml.tape.QuantumScript([], [qml.expval(observable)]))


def test_a_large_matrix_is_measured_on_the_state_while_that_is_small():
    vector = np.cos(np.arange(2**8)) / np.linalg.norm(np.cos(np.arange(2**8)))
    tape = qml.tape.QuantumScript([qml.X(7)], [qml.expval(qml.Projector(vector, range(8)))])
    assert qml.device("gsim.jax").execute(tape) == pytest.approx(vector[1] ** 2)
    with pytest.raises(DeviceError, match="sum of Pauli words"):
        qml.device("gsim.jax", wires=21).execute(tape)

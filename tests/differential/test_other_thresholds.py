"""Both sides of thresholds that no draw meets, against dense matrices and closed forms."""

import functools
import json
import math
import pkgutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import unitary_group

import gsim_jax as gs
from preprocess._operators.terms import string_coefficient
from tests import dense


@pytest.fixture(params=["below", "past"])
def move(request, monkeypatch):
    """`move(name, value)` gives a constant that value in one run, and leaves it in the other."""

    def move(name, value):
        module, _, constant = name.rpartition(".")
        if request.param == "past":
            monkeypatch.setattr(pkgutil.resolve_name(module), constant, value)

    return move


def weighted(terms, seed):
    return dense.total(terms, np.random.default_rng(seed).normal(size=len(terms)))


def hops(n):
    return [f"X{i} X{i + 1} + Y{i} Y{i + 1}" for i in range(n - 1)]


def dense_dim(generators, n, weight=None):
    block = ... if weight is None else dense.sector(n, weight)
    return len(dense.closure([dense.matrix(each, n)[block] for each in generators]))


@pytest.mark.parametrize(
    "name, value",
    [
        ("coefficients._MAX_ELIMINATION", 0),
        ("free_fermion_bound._MAX_MODES", 0),
        ("sampling._FIRST_GUESS", 2),
    ],
)
def test_the_closure_of_disordered_sums(move, name, value):
    move(f"preprocess._algebra.{name}", value)
    fields, bonds = dense.ising(4)
    generators = [weighted(fields, 0), weighted(bonds, 1), weighted(fields + bonds, 2)]
    assert gs.lie_closure(generators).dim == 4 * (2 * 4 - 1)


def test_the_closure_on_a_sector(move):
    move("preprocess._algebra.closure.MAX_BLOCK", 0)
    generators = [*hops(5), "Z0 Z1", "Z2"]
    assert gs.lie_closure(generators, weight=2).dim == dense_dim(generators, 5, 2)


def test_the_predicted_variance_on_a_sector(move):
    """For su(d), it is tr(O²) / (d (d + 1)), where O has no trace."""
    move("preprocess._algebra.variance._SMALL_SECTOR", 0)
    generators = [*hops(4), "Z0 Z1", "Z1 Z2", "Z0"]
    assert dense_dim(generators, 4, 2) == 35
    found = gs.predicted_variance(generators, gs.states.bits("1100"), "Z0")
    assert found == pytest.approx(6 / (6 * 7), abs=1e-10)


@pytest.mark.parametrize("qubit", [63, 64, 9_999, 10_000])
def test_high_qubits_in_long_text_and_in_json(tmp_path, qubit):
    wanted = {f"X{k} Z{qubit}": k + 1.0 for k in range(60)}
    wanted |= {f"Y{a} X{b}": a - b + 0.5 for a in range(50) for b in range(a + 1, 50)}
    text = " + ".join(f"{value} {term}" for term, value in wanted.items()).replace("+ -", "- ")
    factors = [
        [{word[1:]: word[0] for word in term.split()}, value] for term, value in wanted.items()
    ]
    (tmp_path / "h.json").write_text(json.dumps(factors))
    for operator in (gs.pauli(text), gs.read_operator(tmp_path / "h.json")):
        assert {str(term): value for value, term in operator.terms()} == wanted


def test_a_table_in_batches(move, tmp_path):
    move("preprocess._formats.text.tables._BATCH_ROWS", 3)
    wanted = {f"X{k} Z{k + 1}": k + 0.5 for k in range(10)}
    rows = [f"{value},{term}\n" for term, value in wanted.items()]
    (tmp_path / "h.csv").write_text("coefficient,term\n" + "".join(rows))
    operator = gs.read_operator(tmp_path / "h.csv")
    assert {str(term): value for value, term in operator.terms()} == wanted


def test_a_large_conserved_term(move):
    move("preprocess._selection.constants._MAX_PAIRS", 0)
    state = dense.random_state("product", 3, np.random.default_rng(0))
    dense.check(sum(dense.ising(3), []), state, "2000 X0 X1 X2 + Z0 Z1")


@pytest.mark.parametrize("depth", [1, 12])
def test_mixtures_of_mixtures_of_gaussian_states(depth):
    state = gs.states.bits("000"), dense.pure(dense.bits_vector("000"))
    for k in range(depth):
        bits = f"{k % 7 + 1:03b}"
        mixed = gs.states.mixture([state[0], gs.states.bits(bits)], [0.75, 0.25])
        state = mixed, 0.75 * state[1] + 0.25 * dense.pure(dense.bits_vector(bits))
    generators = ["Z0", "Z1", "Z2", "X0 X1", "X1 X2"]
    theta = dense.angles((2, 5))
    f = gs.probabilities(gs.Circuit(generators, 2), state[0], method="majorana")
    wanted = np.diag(dense.evolve(generators, theta, state[1])[1]).real
    np.testing.assert_allclose(f(theta), wanted, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2040, 2060])
def test_a_light_cone_behind_many_commuting_gates(n):
    """On a path, <X_k> is the product of cos 2θ over the two bonds at k."""
    circuit = gs.Circuit([f"Z{k} Z{k + 1}" for k in range(n)])
    sites = [f"X{k}" for k in range(1, n)]
    f = gs.expectation(circuit, gs.states.plus(n + 1), dense.total(sites), method="lightcone")
    theta = dense.angles((1, n))
    cosines = np.cos(2 * theta[0])
    assert f(theta) == pytest.approx(cosines[:-1] @ cosines[1:], abs=1e-9)


@pytest.mark.parametrize("n", [1000, 1010, 1040])
def test_an_orbit_with_more_strings_than_a_float_counts(n):
    """An orbit is the mean of its strings, here those with half X's and half identities."""
    assert math.comb(1000, 500).bit_length() < 1000 < math.comb(1010, 505).bit_length()
    size = math.comb(n, n // 2)
    assert string_coefficient(1e300, (n // 2, 0, 0), n) == pytest.approx(
        10**300 / size, rel=1e-14, abs=0
    )


def test_resets_are_checked_in_batches(move):
    move("gsim_jax._circuits.resets._BATCH", 2)
    circuit = gs.from_qasm('include "stdgates.inc"; qubit[5] q; reset q; x q[4];')
    assert gs.expectation(circuit, gs.states.zeros(5), "Z4")(np.zeros(0)) == pytest.approx(-1)
    with pytest.raises(gs.GsimError, match="reset"):
        gs.expectation(circuit, gs.states.bits("00001"), "Z4")


@pytest.mark.slow
def test_the_size_of_a_batch_changes_no_sampled_variance():
    circuit = gs.Circuit(["X0"])
    f = gs.expectation(circuit, gs.states.zeros(1), "Z0")
    sample = functools.partial(gs.sample_variance, f, circuit, jax.random.key(0), samples=70)
    assert sample().variance == pytest.approx(sample(batch_size=70).variance, rel=1e-12)
    assert sample().variance == pytest.approx(0.5, abs=0.15)


def random_unitary(dim):
    return unitary_group.rvs(dim, random_state=0)


@pytest.mark.parametrize("most", [2, 3])
def test_a_matrix_gate_of_qiskit(monkeypatch, most):
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    monkeypatch.setattr("gsim_jax._interop.qiskit.translation.MAX_MATRIX_QUBITS", most)
    circuit = QuantumCircuit(3)
    circuit.unitary(random_unitary(8), [2, 0, 1])
    found = gs.amplitudes(gs.from_qiskit(circuit), gs.states.zeros(3))(np.zeros(0))
    np.testing.assert_allclose(found, Statevector(circuit).reverse_qargs().data, atol=1e-9)


def on_both_devices(program):
    import pennylane as qml

    return [qml.QNode(program, qml.device(name)) for name in ("gsim.jax", "default.qubit")]


@pytest.mark.slow
@pytest.mark.parametrize("wires", [3, 4])
def test_a_traced_matrix_as_an_observable(standard_promotion, wires):
    import pennylane as qml

    def program(scale):
        for wire in range(wires):
            qml.RX(0.3 + wire, wire)
        matrix = random_unitary(2**wires)
        return qml.expval(qml.Hermitian((scale + 0j) * (matrix + matrix.conj().T), range(wires)))

    found, wanted = (jax.jit(qnode)(jnp.array(0.7)) for qnode in on_both_devices(program))
    np.testing.assert_allclose(found, wanted, atol=1e-10)


@pytest.mark.slow
def test_a_matrix_gate_and_a_start_on_the_device(standard_promotion, move):
    import pennylane as qml

    move("gsim_jax.pennylane._gates.MAX_DENSE_QUBITS", 2)
    move("gsim_jax.pennylane._run._MAX_CONSTANT_COLUMNS", 0)
    move("gsim_jax.pennylane._run._MAX_VECTOR_WIRES", 1)

    def program():
        qml.StatePrep(random_unitary(8)[0], [0, 1, 2])
        qml.QubitUnitary(random_unitary(8), [2, 0, 1])
        return qml.probs([0, 1, 2])

    found, wanted = (qnode() for qnode in on_both_devices(program))
    np.testing.assert_allclose(found, wanted, atol=1e-9)

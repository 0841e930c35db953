"""Circuits whose gates, in their order, visit few of the bit strings that they could reach."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._circuits.sequence import from_flat
from preprocess._base.limits import check_size
from preprocess._methods import vector
from preprocess._methods.vector import support as following
from tests import dense

KEY = jax.random.key(0)


def toffoli(a, b, target):
    return gs.rotation(f"N{a} N{b} X{target} - N{a} N{b}", np.pi / 2)


def toffoli_of_t_gates(a, b, c):
    names = [
        "H",
        "CNOT",
        "TDG",
        "CNOT",
        "T",
        "CNOT",
        "TDG",
        "CNOT",
        "T",
        "T",
        "H",
        "CNOT",
        "T",
        "TDG",
        "CNOT",
    ]
    qubits = [c, (b, c), c, (a, c), c, (b, c), c, (a, c), b, c, c, (a, b), a, b, (a, b)]
    return gs.sequence(*(gs.gate(name, *np.ravel(own)) for name, own in zip(names, qubits)))


def adder(width):
    """Cuccaro's gates as tuples of qubits, the target last: b on the odd qubits gains a."""
    triples = [(2 * k, 2 * k + 1, 2 * k + 2) for k in range(width)]
    gates = [gate for c, b, a in triples for gate in ((a, b), (a, c), (c, b, a))]
    gates.append((2 * width, 2 * width + 1))
    return gates + [gate for c, b, a in triples[::-1] for gate in ((c, b, a), (a, c), (c, b))]


def register(a, b, width):
    bits = np.zeros(2 * width + 2, int)
    bits[2::2] = a >> np.arange(width) & 1
    bits[1::2] = b >> np.arange(width + 1) & 1
    return bits


def as_parts(gates):
    return [toffoli(*own) if len(own) == 3 else gs.gate("CNOT", *own) for own in gates]


@pytest.mark.parametrize("make", [toffoli, toffoli_of_t_gates])
def test_a_chain_of_toffoli_gates_sets_every_bit(make):
    circuit = gs.sequence(gs.gate("X", 0, 1), *(make(q, q + 1, q + 2) for q in range(22)))
    assert (gs.sampler(circuit, gs.states.zeros(24))((), KEY, 20) == 1).all()


def test_an_adder_adds_each_number_of_a_superposition():
    circuit = gs.sequence(gs.gate("H", 2, 4), *as_parts(adder(13)))
    samples = gs.sampler(circuit, gs.states.bits(register(5000, 7191, 13)))((), KEY, 100)
    expected = {tuple(register(a, a + 7191, 13)) for a in range(5000, 5004)}
    assert set(map(tuple, np.asarray(samples))) == expected


def test_rotations_before_an_adder_decide_its_carry():
    circuit = gs.sequence(gs.Circuit(["Y2", "X4"]), *as_parts(adder(13)))
    f = gs.expectation(circuit, gs.states.bits(register(0, 2**13 - 3, 13)), "N27")
    a, b = theta = np.array([0.4, 1.1])
    value, grad = jax.value_and_grad(lambda own: f((own[None],)))(theta)
    np.testing.assert_allclose(value, (np.sin(a) * np.sin(b)) ** 2, atol=1e-13)
    expected = [np.sin(2 * a) * np.sin(b) ** 2, np.sin(a) ** 2 * np.sin(2 * b)]
    np.testing.assert_allclose(grad, expected, atol=1e-13)


@pytest.mark.slow
def test_the_sampler_of_qiskit_and_the_device_run_an_adder(standard_promotion):
    import pennylane as qml
    import qiskit

    from gsim_jax.pennylane import GsimDevice
    from gsim_jax.qiskit import GsimSampler

    ones = np.flatnonzero(register(5000, 7191, 13)).tolist()
    gates = [*((qubit,) for qubit in ones), *adder(13)]
    expected = register(5000, 12191, 13)
    circuit = qiskit.QuantumCircuit(28)
    for own in gates:
        (circuit.x, circuit.cx, circuit.ccx)[len(own) - 1](*own)
    circuit.measure_all()
    counts = GsimSampler().run([circuit], shots=5).result()[0].data.meas.get_counts()
    assert counts == {"".join(map(str, expected[::-1])): 5}

    ops = [(qml.X, qml.CNOT, qml.Toffoli)[len(own) - 1](own) for own in gates]
    tape = qml.tape.QuantumScript(ops, [qml.sample(wires=range(28))], shots=5)
    (samples,) = qml.execute([tape], GsimDevice(wires=28))
    np.testing.assert_array_equal(samples, np.tile(expected, (5, 1)))


def test_a_chain_of_controlled_rotations_visits_one_string_for_each_qubit():
    n = 70
    circuit = gs.Circuit(["Y0", *(f"N{q} Y{q + 1}" for q in range(n - 1))])
    f = gs.expectation(circuit, gs.states.zeros(n), f"N{n - 1}", method="vector", max_dim=2000)
    assert f.dim == n + 1
    np.testing.assert_allclose(f(np.full((1, n), 1.4)), np.sin(1.4) ** (2 * n), rtol=1e-12)


@pytest.mark.parametrize("limit", [None, "_MAX_BLOCK_ENTRIES", "_MAX_AMPLITUDES"])
def test_following_the_gates_matches_dense_matrices(monkeypatch, limit):
    monkeypatch.setattr(vector, "_COSTLY", 0)
    if limit:
        monkeypatch.setattr(following, limit, 0)
    n = 7
    fixed = [
        ("N0 N1 X2 - N0 N1", np.pi / 2),
        ("X3 + Z3 + 0.3 N2 Y3", 0.7),
        ("Z2 Z3", 0.2),
        ("N2 N3 X4 - N2 N3", np.pi / 2),
        ("N4 X0 X5 + N4 Y0 Y5", np.pi / 4),
    ]
    free, joint = ["N1 Y0", "N2 + 0.5"], ["N5 X6", "Z6 Z0"]
    body = gs.sequence(gs.Circuit(free), *(gs.rotation(*own) for own in fixed[:3]), repeat=2)
    circuit = gs.sequence(body, *(gs.rotation(*own) for own in fixed[3:]), gs.evolution(joint))
    flat = dense.angles(6)
    theta = from_flat(circuit, flat)
    gates = [*zip(free, flat[:2]), *fixed[:3], *zip(free, flat[2:4]), *fixed]
    gates.append((dense.total(joint, flat[4:]), 1.0))
    expected = dense.bits_vector("0100000")
    for generator, angle in gates:
        expected = dense.gate(dense.matrix(generator, n), angle) @ expected

    observable = "X0 X5 N4 + Y6 + 0.3 X3 Z2 + N0 N2"
    f = gs.expectation(circuit, gs.states.bits("0100000"), observable, method="vector")
    assert f.dim < 2**6
    mean = expected.conj() @ dense.matrix(observable, n) @ expected
    np.testing.assert_allclose(f(theta), mean.real, atol=1e-13)
    if limit is None:
        # Too small a limit for all that the generators reach leads to the same search.
        monkeypatch.setattr(vector, "basis_of", lambda problem: check_size(1, 0, "{}"))
        f = gs.amplitudes(circuit, gs.states.bits("0100000"))
        np.testing.assert_allclose(f(theta), expected, atol=1e-13)

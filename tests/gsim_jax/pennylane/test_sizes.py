"""The device on both sides of the sizes at which it, or a method, changes its path."""

import itertools

import jax
import numpy as np
import pennylane as qml
import pytest

from gsim_jax._interop.runner import FEW_QUBITS

pytestmark = pytest.mark.usefixtures("standard_promotion")
Tape = qml.tape.QuantumScript


def run(ops, measurement, shots=None, **options):
    return qml.device("gsim.jax", **options).execute(Tape(ops, [measurement], shots))


@pytest.mark.parametrize("n", [7, 8])
def test_hadamards_leave_no_phase(n):
    state = run([qml.H(wire) for wire in range(n)], qml.state())
    np.testing.assert_allclose(state, 2 ** (-n / 2), atol=1e-13)


@pytest.mark.parametrize("n", [7, 8])
def test_the_fourier_transform_has_the_right_phases(n):
    state = run([qml.BasisEmbedding(5, range(n)), qml.QFT(range(n))], qml.state())
    wanted = np.exp(2j * np.pi * 5 * np.arange(2**n) / 2**n) / 2 ** (n / 2)
    np.testing.assert_allclose(state, wanted, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("n", [FEW_QUBITS, FEW_QUBITS + 1])
def test_clifford_angles_keep_their_phases_and_their_derivatives(n):
    def value(x, device):
        ops = [qml.RY(np.pi / 2, 0), qml.PhaseShift(np.pi / 2, 0), qml.CRY(np.pi, [0, 1])]
        ops += [qml.RX(2 * np.pi, 1), qml.RZ(x, 1), qml.ControlledPhaseShift(np.pi, [0, 1])]
        state = qml.execute([Tape(ops, [qml.state()])], device, diff_method="backprop")[0]
        return state[0].real + 2 * state[3 << n - 2].imag

    ours, theirs = (qml.device(name, wires=n) for name in ("gsim.jax", "default.qubit"))
    found, wanted = (jax.value_and_grad(value)(np.pi / 2, device) for device in (ours, theirs))
    np.testing.assert_allclose(found, wanted, atol=1e-13)


@pytest.mark.parametrize("n", [10, 11, 24])
def test_samples_of_a_chain_of_toffoli_gates(n):
    ops = [qml.X(0), qml.X(1), *(qml.Toffoli([k, k + 1, k + 2]) for k in range(n - 2))]
    assert run(ops, qml.counts(), shots=5) == {"1" * n: 5}


@pytest.mark.slow
def test_samples_of_an_adder_on_28_wires():
    x, y, work = (list(range(*ends)) for ends in itertools.pairwise([0, 9, 19, 28]))
    ops = [qml.BasisEmbedding(333, x), qml.BasisEmbedding(444, y), qml.SemiAdder(x, y, work)]
    assert run(ops, qml.counts(wires=y), shots=5) == {f"{777:010b}": 5}

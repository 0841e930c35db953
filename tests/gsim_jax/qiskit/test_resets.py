"""An imported circuit's first resets give the right value or a refusal."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit

import gsim_jax as gs


def initialized():
    circuit = QuantumCircuit(2)
    circuit.reset(0)
    circuit.initialize([0.6, 0.8], 0)
    return gs.from_qiskit(circuit)


def test_a_first_reset_runs_where_it_changes_nothing():
    earlier = [gs.gate("X", 1), gs.gate("CZ", 0, 1), gs.sequence(gs.gate("X", 0), repeat=0)]
    f = gs.expectation(gs.sequence(*earlier, initialized()), gs.states.bits("01"), "Z0")
    assert f(()) == pytest.approx(-0.28)


@pytest.mark.parametrize(
    "parts",
    [
        lambda own: [gs.gate("X", 0), own],
        lambda own: [own, own],
        lambda own: [gs.sequence(own, repeat=2)],
        lambda own: [gs.Circuit([gs.orbit(1, 0, 0, 2)]), gs.sequence(gs.gate("Z", 1), own)],
        lambda own: [gs.channel({"Y0": 0.1}), own],
    ],
)
def test_a_reset_after_other_parts_is_refused(parts):
    with pytest.raises(gs.GsimError, match="qubit 0, which an earlier"):
        gs.expectation(gs.sequence(*parts(initialized())), gs.states.zeros(2), "Z0")


def test_noise_on_every_qubit_comes_before_a_reset():
    noise = gs.Circuit([], noise=gs.depolarizing(0.1))
    with pytest.raises(gs.GsimError, match="qubit 1, which an earlier"):
        gs.expectation(
            gs.sequence(noise, gs.from_qasm("qubit[2] q; reset q[1];")), gs.states.zeros(2), "Z1"
        )


def test_a_reset_of_another_state_is_refused_also_once_stored(tmp_path):
    gs.save(tmp_path / "c.npz", initialized())
    circuit = pickle.loads(pickle.dumps(gs.load(tmp_path / "c.npz").circuit))
    one = gs.states.bits("10")
    for call in (
        lambda: gs.expectation(circuit, [gs.states.zeros(2), one], "Z0"),
        lambda: gs.sampler(circuit, gs.states.ghz(2)),
        lambda: gs.amplitudes(circuit, gs.states.vector([1, 0, 1e-9, 0])),
        lambda: gs.to_qasm(circuit, np.zeros(0), state=one),
    ):
        with pytest.raises(gs.GsimError, match=r"qubit 0, which is not \|0>"):
            call()

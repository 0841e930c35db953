"""A user's program that takes what commit f43d0a7 added to the interface. It never needs an edit.

It runs on that commit too: `python tests/released/program_f43d0a7.py`.
"""

import json
import math
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import pytest

import gsim_jax as gs

KEY = jax.random.key(0)
THETA = np.array([[0.3]])
OPTIONS = {"method": "auto", "diff": "reversible", "backend": "xla", "max_dim": 1000}
COS, SIN = math.cos(0.3), math.sin(0.3)


def close(found, wanted, tolerance=1e-9):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance)


def sequences(folder):
    zeros = gs.states.zeros(2)
    circuit = gs.sequence(
        gs.gate("X", 1),
        gs.rotation(generator="X0", angle=0.1),
        gs.sequence(gs.Circuit(["X0"]), repeat=2),
        gs.evolution(generators=["X0", "Z1"], layers=1),
        gs.channel({"X0": 0.25}),
        repeat=None,
    )
    f = gs.expectation(circuit, zeros, ["Z0", "Z1"])
    assert circuit.shape == f.shape == (((2, 1, 1),), (1, 2))
    for start in (circuit.random_parameters(key=KEY), f.initial_parameters(key=KEY)):
        assert jax.tree.map(np.shape, start) == circuit.shape
    theta = ((np.full((2, 1, 1), 0.1),), np.array([[0.2, 0.7]]))
    close(f(theta), [0.5 * math.cos(1.0), -1])
    gs.save(folder / "f.npz", circuit, theta, f)
    saved = gs.load(folder / "f.npz")
    close(saved.function(saved.theta), f(theta))
    close(pickle.loads(pickle.dumps(f))(theta), f(theta))

    singles = [gs.gate(name, 0) for name in ("X", "Y", "Z", "H", "S", "SDG", "T", "TDG", "SX")]
    pairs = [gs.gate(name, 0, 1) for name in ("CNOT", "CZ", "SWAP", "ISWAP")]
    close(gs.expectation(gs.sequence(*singles, *pairs), zeros, "X0 X1")(()), -1)


def built_states(_):
    every = [
        gs.states.tensor(states=[gs.states.bits("1"), gs.states.plus(1)]),
        gs.states.stabilizer(strings=["-Z0"], n=2),
        gs.states.slater(orbitals=[[0.6, 0.8]]),
        gs.states.ground(hamiltonian="Z0 + 2 Z1", weight=1),
        gs.states.thermal(hamiltonian="Z0 + Z1", beta=0.5),
    ]
    close(gs.expectation(gs.Circuit(["Z0"]), every, "Z0")(THETA), [-1, -1, 0.28, 1, -np.tanh(0.5)])


def read_outs(_):
    given = {"circuit": gs.Circuit(["X0 X1"]), "state": gs.states.zeros(2)}
    marginal = gs.probabilities(**given, qubits=[1], outcomes=None, **OPTIONS)
    assert marginal.labels == ["0", "1"]
    close(marginal(THETA), [COS**2, SIN**2])
    close(gs.probabilities(**given, outcomes=["11"])(THETA), [SIN**2])
    close(gs.amplitudes(**given, **OPTIONS)(THETA), [COS, 0, 0, -1j * SIN])
    close(gs.overlap(**given, target=gs.states.bits("11"), **OPTIONS)(THETA), SIN**2)
    entropy = gs.entropy(**given, qubits=[0], order=2, **OPTIONS)
    close(entropy(THETA), -math.log(COS**4 + SIN**4))
    close(gs.fisher_information(**given, **OPTIONS)(THETA), [[4]])
    samples = gs.sampler(**given, **OPTIONS)(theta=0 * THETA + math.pi / 2, key=KEY, shots=3)
    assert samples.tolist() == [[1, 1]] * 3 and samples.dtype == np.int32
    for method in ("lightcone", "vector"):
        f = gs.expectation(**given, observable="Z0", method=method)
        assert f.method == method
        close(f(THETA), math.cos(0.6))


def operators_and_files(folder):
    table = "ZI 0.5 0.01\nIX 0.25 0.02"
    (folder / "h.txt").write_text(table)
    wanted = gs.pauli("0.5 Z0 + 0.25 X1")
    assert gs.pauli(table, layout="term coefficient skip") == wanted
    assert gs.read_operator(folder / "h.txt", layout="term coefficient skip") == wanted


def active_spaces(_):
    pyscf = pytest.importorskip("pyscf")
    molecule = pyscf.M(atom="Li 0 0 0; H 0 0 1.6", verbose=0)
    hamiltonian, bits = gs.molecular_hamiltonian(molecule, active_electrons=2, active_orbitals=2)
    assert bits == "1100"
    reference = gs.expectation(gs.Circuit(["Z0"]), gs.states.bits(bits), hamiltonian)(THETA)
    close(reference, molecule.RHF().run().e_tot, 1e-7)


def qiskit_programs(_):
    qiskit = pytest.importorskip("qiskit")
    from gsim_jax.qiskit import GsimEstimator, GsimSampler

    circuit = qiskit.QuantumCircuit(1)
    circuit.ry(qiskit.circuit.Parameter("a"), 0)
    text = 'include "stdgates.inc"; input float a; qubit[1] q; ry(a) q[0];'
    for imported in (gs.from_qiskit(circuit=circuit), gs.from_qasm(text=text)):
        assert imported.shape == imported.random_parameters(KEY).shape == (1,)
        close(gs.expectation(imported, gs.states.zeros(1), "Z0")(THETA[0]), COS)

    options = {"seed": 1, "method": "vector", "backend": "xla", "max_dim": 1000}
    estimator = GsimEstimator(default_precision=0.0, **options)
    close(estimator.run(pubs=[(circuit, "Z", [0.3])], precision=0).result()[0].data.evs, COS)
    assert (estimator.last_method, estimator.seed, estimator.default_precision) == ("vector", 1, 0)
    sampler = GsimSampler(default_shots=5, **options)
    job = sampler.run(pubs=[(circuit.measure_all(inplace=False), [math.pi])], shots=7)
    assert job.result()[0].data.meas.get_counts() == {"1": 7}
    assert (sampler.last_method, sampler.seed, sampler.default_shots) == ("vector", 1, 5)


def pennylane_programs(_):
    qml = pytest.importorskip("pennylane")

    def program():
        qml.RX(math.pi, 0)
        qml.BitFlip(0.0, 0)
        return qml.counts(wires=[0])

    device = qml.device("gsim.jax", wires=2, seed=3)
    assert qml.set_shots(qml.QNode(program, device), 4)() == {"1": 4}


def command_line(folder):
    (folder / "h").write_text("X0 X1 + Z0 + Z1")

    def command(name, flags):
        line = [sys.executable, "-m", "gsim_jax", name, folder / "h", "--json", *flags.split()]
        return json.loads(subprocess.run(line, capture_output=True, check=True).stdout)

    assert "state" in command("inspect", "--state auto")
    result = command("vqe", "--state rl --method vector --steps 5")
    assert result["state"] == "rl" and result["method"] == "vector"


PARTS = [
    sequences,
    built_states,
    read_outs,
    operators_and_files,
    active_spaces,
    qiskit_programs,
    pennylane_programs,
    command_line,
]

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for part in PARTS:
        with tempfile.TemporaryDirectory() as name:
            part(Path(name))
        print(part.__name__, "passed")

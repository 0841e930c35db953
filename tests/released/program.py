"""A user's program that takes every released name, argument and flag. It must never need an edit.

It runs on commit ad7dd9f too: `python tests/released/program.py`. When a release adds to the
interface, add to this program, and change nothing that is here.
"""

import contextlib
import io
import json
import math
import runpy
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import optax
import pennylane as qml
import pyscf

import gsim_jax as gs
import preprocess
from gsim_jax.pennylane import CircuitOperation, GsimDevice

KEY = jax.random.key(0)
THETA = np.array([[0.3]])
OPTIONS = {"diff": "reversible", "backend": "xla", "max_dim": 1000}


def close(found, wanted, tolerance=1e-9):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance)


def operators(folder):
    h = gs.pauli(x="0.5 X0 Y1 - Z3 + 2", wires=None)
    assert isinstance(h, gs.Operator) and (len(h), h.n_qubits) == (3, 4)
    assert gs.pauli(str(h)) == h == sum(value * term for value, term in h.terms())
    assert (2 * h - h + 0) / 1 == h and gs.pauli("X0") @ "Y0" == 1j * gs.pauli("Z0")
    assert gs.Operator(terms=None, n=2, orbits=None) == 0
    close(h.inner(other=h), 5.25)
    close(gs.pauli("N0").to_matrix(n=1), [[0, 0], [0, 1]])
    assert gs.pauli(h.to_pennylane(wires=list("pqrs")), wires=list("pqrs")) == h
    assert gs.pauli(h.to_qiskit(n=4)) == h == gs.pauli(h.to_openfermion())
    (folder / "h.txt").write_text("0.5 XY\n-1 ZI\n")
    for library in (gs, preprocess):
        assert library.read_operator(path=folder / "h.txt") == library.pauli("0.5 X0 Y1 - Z0")
        assert library.cycle(pattern="ZZ", n=3, periodic=False) == "Z0 Z1 + Z1 Z2"
        assert library.orbit(p=1, q=0, r=0, n=2) == "0.5 X0 + 0.5 X1"
        assert library.rbs(i=0, j=1, controls=[2]) == "0.5 X0 Y1 N2 - 0.5 Y0 X1 N2"
        assert library.exchange(i=0, j=1, E=0, S=2, R=0, J=0) == "Z0 - Z1"
        assert library.excitation(occupied=0, virtual=1) == library.rbs(0, 1)
        assert issubclass(library.TooLargeError, gs.GsimError)
        assert issubclass(library.GsimError, ValueError)


def states(folder):
    (folder / "graph.txt").write_text("0 1\n")
    (folder / "vector.txt").write_text("0.6\n0.8\n")
    every = [
        gs.states.zeros(n=2),
        gs.states.plus(n=2),
        gs.states.bits(string="10"),
        gs.states.product(bloch_vectors=[[0, 0, 0.5], [1, 0, 0]]),
        gs.states.ghz(n=2),
        gs.states.dicke(n=2, k=1),
        gs.states.graph(edges=[(0, 1)], n=2),
        gs.read_graph(path=folder / "graph.txt", n=2),
        gs.states.vector(amplitudes=np.kron(gs.read_vector(path=folder / "vector.txt"), [1, 0])),
        gs.states.mixture(states=[gs.states.zeros(2), gs.states.bits("11")], weights=[0.9, 0.1]),
    ]
    assert all(isinstance(state, gs.states.State) and state.n_qubits == 2 for state in every)
    f = gs.expectation(gs.Circuit(["Z0"]), every, "Z0")
    close(f(THETA), [1, 0, -1, 0.5, 0, 0, 0, 0, -0.28, 0.8])
    close(f(theta=THETA, batch=np.array([2, 0])), [-1, 1])


def functions(folder):
    noise = gs.pauli_channel(px=0.1, py=0.0, pz=0.0)
    noisy = gs.Circuit(generators=["X0"], layers=1, noise=noise)
    assert noisy.shape == noisy.random_parameters(key=KEY).shape == (1, 1)
    assert (noisy.generators, noisy.layers, noisy.noise.rates[0]) == ((gs.pauli("X0"),), 1, 0.1)
    zero = gs.states.zeros(1)
    f = gs.expectation(circuit=noisy, state=zero, observable="Z0", method="strings", **OPTIONS)
    assert (f.method, f.dim, f.backend, f.shape) == ("strings", 2, "xla", (1, 1))
    close(jax.grad(f)(THETA), [[-1.6 * math.sin(0.6)]])
    close(gs.depolarizing(p=0.3).rates, [0.1] * 3)

    gs.save(path=folder / "f.npz", circuit=noisy, theta=THETA, function=f)
    saved = gs.load(path=folder / "f.npz", diff="autodiff", backend="auto")
    assert saved.circuit == noisy and len(saved) == 3
    close(saved.function(saved.theta), 0.8 * math.cos(0.6))

    hop, state = gs.Circuit([gs.exchange(0, 1, R=1)]), gs.states.bits("10")
    for method in ("majorana", "schur", "sector", "strings", "cycles", "orbits", "mggm"):
        assert gs.expectation(hop, state, "Z0 Z1", method=method).method == method
    both = gs.correlations(circuit=hop, state=state, observables=["Z0"], method="auto", **OPTIONS)
    close(both(THETA), [[1]])
    chances = gs.probabilities(circuit=hop, state=state, method="sector", **OPTIONS)
    assert chances.labels == ["01", "10"]
    assert chances.sample(theta=0 * THETA, key=KEY, shots=2).tolist() == [[1, 0], [1, 0]]
    amplitudes = gs.amplitudes(circuit=hop, state=state, **OPTIONS)
    close(amplitudes(THETA), [-1j * math.sin(0.3), math.cos(0.3)])


def training(_):
    circuit = gs.Circuit(["X0"])
    f = gs.expectation(circuit, gs.states.zeros(1), "Z0")
    options = {"optimizer": optax.sgd(0.2), "steps": 200, "tol": 1e-12}
    seen = []
    theta, loss, history, converged = result = gs.train(
        loss=f, theta=THETA, progress=False, callback=lambda *step: seen.append(step), **options
    )
    assert (result.loss, result.converged) == (loss, converged) and converged
    assert len(result.history) == len(history) == len(seen) and result.theta is theta
    close(loss, -1)
    close(gs.train_many(loss=f, thetas=THETA[None], devices=jax.devices(), **options).loss, [-1])
    mapped = gs.sharded(function=f, batch_size=1, devices=jax.devices())
    close(mapped(THETA[None]), [math.cos(0.6)])

    found = gs.sample_variance(
        loss=f,
        circuit=circuit,
        key=KEY,
        samples=200,
        gradient=True,
        batch_size=100,
        devices=None,
        progress=False,
    )
    assert abs(found.mean) < 0.2 and abs(found.variance - 0.5) < 4 * found.error
    assert abs(found.gradient_variance - 2) < 4 * found.gradient_error

    close(gs.linear_loss(outputs=jax.numpy.array([0.5]), labels=[-1]), -0.5)
    close(gs.logistic_loss(outputs=jax.numpy.array([0.0]), labels=[1]), math.log(2))
    graphs, labels = [[], [(0, 1)]], [0, 1]
    model = gs.train_classifier(
        graphs=graphs,
        labels=labels,
        key=KEY,
        n=2,
        layers=2,
        loss="logistic",
        optimizer=optax.adam(0.1),
        steps=40,
        progress=False,
    )
    assert model.accuracy(graphs=graphs, labels=labels) == 1 and len(model.history) == 41
    assert model.predict(graphs=graphs).tolist() == np.sign(model.scores(graphs=graphs)).tolist()


def ready_circuits(_):
    assert gs.uccsd(bits="1100", layers=2, conserve_spin=True).shape == (2, 3)
    encoder = gs.encoder(vector=[3, 4], n=2, k=1, max_dim=10)
    amplitudes = gs.amplitudes(encoder.circuit, encoder.state)
    close(np.asarray(amplitudes(encoder.theta))[encoder.order], encoder.vector)
    assert [amplitudes.labels[k] for k in encoder.order] == encoder.labels
    chain = "Z0 Z1 - X0 - X1"
    ready = gs.prepare_ground_state(hamiltonian=chain, n_qubits=2)
    close(gs.expectation(ready.circuit, ready.state, chain)(ready.theta), -(5**0.5))
    hydrogen = pyscf.M(atom="H 0 0 0; H 0 0 0.7414", verbose=0)
    hamiltonian, bits = gs.molecular_hamiltonian(molecule=hydrogen)
    assert bits == "1100"
    close(gs.ground_energy(hamiltonian=hamiltonian, n_qubits=4, weight=2), -1.13727, 1e-5)


def algebras(_):
    assert preprocess.lie_closure is gs.lie_closure
    algebra = gs.lie_closure(
        generators=["X0", "Z0", "Z1"],
        n_qubits=2,
        weight=None,
        max_dim=100,
        max_terms=100,
        basis="strings",
        progress=False,
    )
    assert (algebra.dim, algebra.name, algebra.n_qubits) == (4, "u(1) + su(2)", 2)
    assert (algebra.center.dim, len(algebra.ideals[0].basis)) == (1, 3)
    assert algebra.structure_constants().shape == (4, 4, 4)
    close(algebra.purity(x="X0"), 4)
    zero = gs.states.zeros(1)
    variance = gs.predicted_variance(
        generators=["X0", "Z0"], state=zero, observable="Z0", max_dim=100
    )
    close(variance, 1 / 3)
    adjoint = preprocess.adjoint_generators(
        generators=[gs.rbs(0, 1)], basis="mggm", n_qubits=2, weight=1, max_dim=100
    )
    assert adjoint.matrices[0].shape == (len(adjoint.labels),) * 2 == (4, 4)
    table = preprocess.structure_constants(basis="orbits", n_qubits=1, weight=None, max_dim=100)
    x, y, z = map(table.labels.index, [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
    assert table.constants.toarray()[x, y, z] == -2


def other_libraries(_):
    circuit, plus = gs.Circuit(["Z0"]), gs.states.plus(1)
    options = {"circuit": circuit, "theta": THETA, "state": plus, "trotter_steps": 2}
    assert "rz(0.6) q[0];" in gs.to_qasm(n_qubits=1, **options)
    assert dict(gs.to_qiskit(n_qubits=1, **options).count_ops()) == {"h": 1, "rz": 1}
    apply = gs.to_pennylane(wires=["a"], **options)

    def program():
        apply()
        CircuitOperation(theta=THETA, circuit=circuit, wires=["a"])
        return qml.expval(qml.X("a"))

    device = GsimDevice(wires=["a"], shots=None, method="strings", **OPTIONS)
    close(qml.QNode(program, device)(), math.cos(1.2))
    assert device.last_method == "strings"
    assert isinstance(qml.device("gsim.jax", wires=1), GsimDevice)


def command(line):
    """The output of `gsim-jax` with these arguments, which must succeed."""
    arguments, output = sys.argv, io.StringIO()
    sys.argv = ["gsim-jax", *line.split()]
    try:
        with contextlib.redirect_stdout(output):
            runpy.run_module("gsim_jax", run_name="__main__")
    except SystemExit as stop:
        assert stop.code == 0
    finally:
        sys.argv = arguments
    return output.getvalue()


def command_line(folder):
    (folder / "h").write_text("X0 + Z0")
    (folder / "g").write_text("X0\nY0\n")
    shared = (
        "h --qubits 1 --state zeros --generators g --method strings --max-dim 99 --json --quiet"
    )
    with contextlib.chdir(folder):
        found = json.loads(command(f"inspect {shared}"))
        result = json.loads(
            command(f"vqe {shared} --layers 1 --steps 99 --restarts 1 --seed 3 --out run")
        )
    assert found["algebra"] == "su(2)" and found.keys() >= set(
        "qubits terms dim algebra center ideals symmetry ansatz method".split()  # noqa: SIM905
    )
    assert result["converged"] and result.keys() >= set(
        "energy exact_energy relative_error method dim qubits ansatz layers steps restarts".split()  # noqa: SIM905
    )
    close(result["energy"], -(2**0.5))
    for name in ("checkpoint.npz", "parameters.npz", "history.json", "convergence.png"):
        assert (folder / "run" / name).exists()
    assert json.loads((folder / "run" / "result.json").read_text())["energy"] == result["energy"]
    assert command("--version")[0].isdigit() and "inspect" in command("--help")


PARTS = [
    operators,
    states,
    functions,
    training,
    ready_circuits,
    algebras,
    other_libraries,
    command_line,
]

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for part in PARTS:
        with tempfile.TemporaryDirectory() as name:
            part(Path(name))
        print(part.__name__, "passed")

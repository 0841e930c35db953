"""Unchanged PennyLane and Qiskit programs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

from experiments.benchmark.measure import Row, alone, angles, at_most, seconds, speedup, within
from experiments.benchmark.peers import cubic_edges

N = 100
LAYERS = 10


def rows() -> Iterator[Row]:
    yield _overhead_row()
    yield _estimator_row()
    for name in ("matchgates", "QAOA", "two excitations"):
        used = alone(in_pennylane, name)
        yield within(f"PennyLane, {name} on {N} qubits, to a gradient", used, 60, 2)
        yield within(f"Qiskit, {name} on {N} qubits, to a value", alone(in_qiskit, name), 60, 2)


def _pennylane_program(name: str, n: int) -> tuple[Callable[[Any], Any], tuple[int, ...]]:
    """A quantum function, and the shape of its angles."""
    import pennylane as qml

    def matchgates(theta: Any) -> Any:
        for layer in theta:
            for wire in range(n - 1):
                qml.IsingXX(layer[n + wire], [wire, wire + 1])
            for wire in range(n):
                qml.RZ(layer[wire], wire)
        return qml.expval(fields)

    def qaoa(theta: Any) -> Any:
        for wire in range(n):
            qml.Hadamard(wire)
        qml.qaoa.cost_layer(theta[0], cost)
        qml.qaoa.mixer_layer(theta[1], mixer)
        return qml.expval(cost)

    def excitations(theta: Any) -> Any:
        qml.X(n // 3)
        qml.X(n // 2)
        for layer in theta:
            for wire in range(n - 1):
                qml.SingleExcitation(layer[0, wire], [wire, wire + 1])
                qml.ControlledPhaseShift(layer[1, wire], [wire, wire + 1])
        return qml.expval(qml.Z(n // 2))

    fields = qml.sum(*map(qml.Z, range(n)))
    cost, mixer = qml.qaoa.maxcut(nx.Graph(cubic_edges(n)))
    return {
        "matchgates": (matchgates, (LAYERS, 2 * n - 1)),
        "QAOA": (qaoa, (2,)),
        "two excitations": (excitations, (LAYERS, 2, n - 1)),
    }[name]


def in_pennylane(name: str) -> Any:
    import pennylane as qml

    program, shape = _pennylane_program(name, N)
    node = qml.QNode(program, qml.device("gsim.jax", wires=N))
    return qml.grad(node)(qml.numpy.array(angles(*shape)))


def _overhead_row() -> Row:
    """`null.qubit` takes the same tape, and computes nothing."""
    import pennylane as qml

    program, shape = _pennylane_program("matchgates", N)
    nodes = (qml.QNode(program, qml.device(name, wires=N)) for name in ("gsim.jax", "null.qubit"))
    ours, theirs = (seconds(partial(node, angles(*shape)), repeats=15) for node in nodes)
    return at_most("A repeated call of 1,990 gates, in those on `null.qubit`", ours / theirs, 2)


def _qiskit_ising(n: int, layers: int) -> Any:
    from qiskit.circuit import ParameterVector, QuantumCircuit

    theta = iter(ParameterVector("θ", layers * (2 * n - 1)))
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for _ in range(layers):
        for qubit in range(n - 1):
            circuit.rzz(next(theta), qubit, qubit + 1)
        for qubit in range(n):
            circuit.rx(next(theta), qubit)
    return circuit


def _couplings(edges: Any, n: int) -> Any:
    from qiskit.quantum_info import SparsePauliOp

    return SparsePauliOp.from_sparse_list([("ZZ", edge, 1.0) for edge in edges], n)


def in_qiskit(name: str) -> Any:
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit import library

    from gsim_jax.qiskit import GsimEstimator

    observable = _couplings(cubic_edges(N) if name == "QAOA" else nx.path_graph(N).edges, N)
    if name == "matchgates":
        circuit = transpile(_qiskit_ising(N, LAYERS), basis_gates=["rz", "sx", "cz"])
    elif name == "QAOA":
        circuit = library.qaoa_ansatz(observable)
    else:
        circuit = QuantumCircuit(N)
        circuit.x([N // 3, N // 2])
        circuit.compose(library.excitation_preserving(N, "fsim", "linear", LAYERS), inplace=True)
    pub = (circuit, observable, angles(circuit.num_parameters))
    return GsimEstimator().run([pub]).result()[0].data.evs


def _estimator_row() -> Row:
    from qiskit.primitives import StatevectorEstimator

    from gsim_jax.qiskit import GsimEstimator

    n = 18
    circuit = _qiskit_ising(n, n)
    pubs = [(circuit, _couplings(nx.path_graph(n).edges, n), angles(20, circuit.num_parameters))]
    found = []

    def timed(estimator: Any, repeats: int) -> float:
        return seconds(lambda: found.append(estimator.run(pubs).result()[0].data.evs), repeats)

    ours, theirs = timed(GsimEstimator(), 4), timed(StatevectorEstimator(), 1)
    np.testing.assert_allclose(found[0], found[-1], atol=1e-10)
    work = "`GsimEstimator` on 20 sets of angles at n = L = 18, against `StatevectorEstimator`"
    return speedup(work, ours, theirs, least=300)

"""Other simulators. Each job returns its value, its set-up time, and its time with a gradient."""

import time
from typing import Any

import networkx as nx
import numpy as np

from experiments.benchmark.measure import angles, seconds

MOLECULES = {
    "N₂": "N 0 0 0; N 0 0 1.09",
    "H₁₀": "; ".join(f"H 0 0 {0.9 * k:.1f}" for k in range(10)),
}
Result = tuple[float, float, float]


def cubic_edges(n: int) -> list[tuple[int, int]]:
    return list(nx.random_regular_graph(3, n, seed=0).edges)


def _on_lightning(n: int, circuit: Any, theta: Any, repeats: int) -> Result:
    import pennylane as qml

    qnode = qml.QNode(circuit, qml.device("lightning.qubit", wires=n), diff_method="adjoint")
    gradient = qml.grad(qnode)
    taken = seconds(lambda: gradient(qml.numpy.array(theta)), repeats)
    return float(gradient.forward), 0.0, taken


def lightning_qaoa(n: int) -> Result:
    import pennylane as qml

    edges = cubic_edges(n)

    def circuit(theta: Any) -> Any:
        for qubit in range(n):
            qml.Hadamard(qubit)
        for gamma, beta in 2 * theta:
            for edge in edges:
                qml.IsingZZ(gamma, edge)
            for qubit in range(n):
                qml.RX(beta, qubit)
        return qml.expval(qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in edges)))

    return _on_lightning(n, circuit, angles(2, 2), repeats=1)


def lightning_ansatz(n: int, layers: int) -> Result:
    import pennylane as qml

    def circuit(theta: Any) -> Any:
        for layer in 2 * theta:
            for qubit in range(n):
                qml.RY(layer[qubit], qubit)
                qml.RZ(layer[n + qubit], qubit)
            for qubit in range(n - 1):
                qml.CNOT([qubit, qubit + 1])
        bonds = [qml.Z(qubit) @ qml.Z(qubit + 1) for qubit in range(n - 1)]
        return qml.expval(qml.sum(*bonds, *map(qml.X, range(n))))

    return _on_lightning(n, circuit, angles(layers, 2 * n), repeats=5)


def monoprop_qaoa(n: int) -> Result:
    """It starts from zeros, so X and Z change places. Its gates are exp(+i θ H)."""
    import monoprop as mp

    begin = time.perf_counter()
    cost = mp.PauliOperator({mp.Pauli("XX", edge): 1.0 for edge in cubic_edges(n)}, num_qubits=n)
    mixer = mp.PauliOperator({mp.Pauli("Z", qubit): 1.0 for qubit in range(n)}, num_qubits=n)
    theta = (-angles(2, 2)).ravel().tolist()
    gates = [mp.ExpGate(generator) for generator in (cost, mixer, cost, mixer)]
    propagator = mp.PauliPropagator(cost, [], cutoff=n)
    propagator.build_graph(mp.Circuit(gates, system_size=n, parameters=theta))
    replay = propagator.expectation_value_and_gradient_functional(pare_threshold=1e-30)
    setup = time.perf_counter() - begin
    return float(replay(theta)[0]), setup, seconds(lambda: replay(theta), repeats=10)


def tencirchem_uccsd(name: str) -> Result:
    """With every excitation. The value is that at zero angles, since its order of gates differs."""
    import pyscf
    from tencirchem import UCCSD

    begin = time.perf_counter()
    uccsd = UCCSD(
        pyscf.M(atom=MOLECULES[name], verbose=0), pick_ex2=False, sort_ex2=False, run_fci=False
    )
    theta = angles(uccsd.n_params) / 30
    value, _ = uccsd.energy_and_grad(np.zeros_like(theta))
    setup = time.perf_counter() - begin
    return float(value), setup, seconds(lambda: uccsd.energy_and_grad(theta), repeats=3)

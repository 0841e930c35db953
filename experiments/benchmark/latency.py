"""Small new circuits, batches and many measurements, against Qiskit's and PennyLane's own."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments.benchmark.measure import Row, angles, at_most, seconds, speedup

#: A ratio that counts as level with another library, given the noise of such short runs.
LEVEL = 0.8


def rows() -> Iterator[Row]:
    for group in (primitives, new_tapes, batches, many_measurements, qasm, wide_variance):
        yield from group()


def primitives() -> Iterator[Row]:
    """Each run has a new primitive, which has seen none of the circuits."""
    from qiskit.circuit.library import efficient_su2
    from qiskit.primitives import StatevectorEstimator, StatevectorSampler
    from qiskit_algorithms.gradients import LinCombQGT

    from gsim_jax.qiskit import GsimEstimator, GsimSampler

    ansatz = efficient_su2(3, reps=1)
    theta = angles(ansatz.num_parameters)

    def tensor(kind: Any) -> np.ndarray:
        return LinCombQGT(kind()).run([ansatz], [theta]).result().qgts[0]

    yield _compared("`LinCombQGT` on 3 qubits", tensor, GsimEstimator, StatevectorEstimator)

    measured = [efficient_su2(n, reps=2).measure_all(inplace=False) for n in range(2, 8)]
    pubs = [(circuit, angles(circuit.num_parameters)) for circuit in measured]
    ours = seconds(lambda: GsimSampler().run(pubs).result(), repeats=2)
    theirs = seconds(lambda: StatevectorSampler().run(pubs).result(), repeats=2)
    yield speedup("Samples of new circuits on 2 to 7 qubits", ours, theirs, least=LEVEL)


def new_tapes() -> Iterator[Row]:
    import pennylane as qml

    def gradients(name: str) -> np.ndarray:
        @qml.qnode(qml.device(name, wires=4))
        def node(weights: Any) -> Any:
            qml.StronglyEntanglingLayers(weights, range(4))
            return qml.expval(qml.Z(0) @ qml.X(2))

        weights = (qml.numpy.array(angles(layers, 4, 3)) for layers in range(1, 5))
        return np.concatenate(list(map(qml.grad(node), weights)))

    yield _compared("`qml.grad` of new circuits on 4 wires", gradients, "gsim.jax", "default.qubit")


def batches() -> Iterator[Row]:
    import pennylane as qml
    import torch

    inputs, weights = angles(128, 4), angles(2, 4, 3)

    @functools.cache
    def node(name: str) -> Any:
        def circuit(inputs: Any, weights: Any) -> Any:
            qml.AngleEmbedding(inputs, range(4))
            qml.StronglyEntanglingLayers(weights, range(4))
            return [qml.expval(qml.Z(wire)) for wire in range(4)]

        return qml.QNode(circuit, qml.device(name, wires=4))

    def with_torch(name: str) -> np.ndarray:
        start = {"weights": torch.tensor(weights)}
        layer = qml.qnn.TorchLayer(node(name), {"weights": weights.shape}, start)
        layer(torch.tensor(inputs)).sum().backward()
        return layer.weights.grad.numpy()

    def loss(name: str, weights: Any) -> Any:
        return qml.math.stack(node(name)(inputs, weights)).sum()

    def with_autograd(name: str) -> np.ndarray:
        return qml.grad(functools.partial(loss, name))(qml.numpy.array(weights))

    def with_jax(name: str) -> jax.Array:
        return jax.grad(functools.partial(loss, name))(weights)

    steps = {"`TorchLayer`": with_torch, "`qml.grad`": with_autograd, "`jax.grad`": with_jax}
    for label, step in steps.items():
        work = f"{label} on 4 wires, a batch of 128"
        yield _compared(work, step, "gsim.jax", "default.qubit")


def many_measurements(n: int = 30) -> Iterator[Row]:
    """The device's share of a first call is what it takes beyond the same `gs.expectation`."""
    import pennylane as qml

    pairs = list(itertools.combinations(range(n), 2))

    def correlations(theta: Any) -> Any:
        for layer in theta:
            for wire in range(n - 1):
                qml.IsingXX(2 * layer[0], [wire, wire + 1])
            for wire in range(n):
                qml.RZ(2 * layer[1], wire)
        return [qml.expval(qml.Z(i) @ qml.Z(j)) for i, j in pairs]

    def native(theta: Any) -> jax.Array:
        bonds = [f"X{qubit} X{qubit + 1}" for qubit in range(n - 1)]
        circuit = gs.Circuit(bonds + [f"Z{qubit}" for qubit in range(n)], len(theta))
        f = gs.expectation(circuit, gs.states.zeros(n), [f"Z{i} Z{j}" for i, j in pairs])
        return f(np.repeat(theta, [n - 1, n], axis=1))

    native(angles(2, 2))  # loads the kernels
    alone = seconds(lambda: native(angles(3, 2)))
    for label, wrap in (("", lambda node: node), (" under `jax.jit`", jax.jit)):
        node = wrap(qml.QNode(correlations, qml.device("gsim.jax", wires=n)))
        first = seconds(functools.partial(node, angles(3, 2)))
        work = f"The first call of {len(pairs)} `expval`s{label}"
        yield at_most(f"{work}; `gs.expectation` takes {alone:.2g} s", first, 2.6, " s")


def qasm() -> Iterator[Row]:
    from qiskit import qasm2, qasm3
    from qiskit.circuit.library import efficient_su2

    circuit = efficient_su2(10, reps=5)
    circuit = circuit.assign_parameters(angles(circuit.num_parameters))
    third, second = (
        seconds(functools.partial(gs.from_qasm, version.dumps(circuit)), repeats=5)
        for version in (qasm3, qasm2)
    )
    work = f"{circuit.size()} gates of OpenQASM 3, against version 2"
    yield speedup(work, third, second, least=LEVEL)


def wide_variance() -> Iterator[Row]:
    import pennylane as qml

    def variance() -> Any:
        for wire, angle in enumerate(angles(9)):
            qml.RY(angle, wire)
        return qml.var(qml.Projector([0, 1] * 4, range(8)) + qml.X(0))

    def run(name: str) -> Any:
        return qml.set_shots(qml.QNode(variance, qml.device(name)), 1000)()

    ours, theirs = (
        seconds(functools.partial(run, name), repeats=3) for name in ("gsim.jax", "default.qubit")
    )
    work = "The variance of a projector on 8 wires plus a letter, with shots"
    yield speedup(work, ours, theirs, least=LEVEL)


def _compared(work: str, run: Callable[[Any], Any], ours: Any, theirs: Any) -> Row:
    """Check that both give the same numbers, and then compare their times."""
    np.testing.assert_allclose(run(ours), run(theirs), atol=1e-9)
    first, second = (seconds(functools.partial(run, own), repeats=2) for own in (ours, theirs))
    return speedup(work, first, second, least=LEVEL)

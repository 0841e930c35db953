"""The Ising chain against PennyLane's `lightning.qubit` with the adjoint method."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from experiments._models import ising
from experiments.benchmark.measure import Row, alone, angles, compiled, seconds, speedup, within


def qnode(n: int, device: str, whole: bool = False, **options: Any) -> Callable[..., Any]:
    import pennylane as qml

    from gsim_jax.pennylane import CircuitOperation

    circuit, _, hamiltonian = ising(n, n)
    observable = hamiltonian.to_pennylane()

    def energy(theta: Any) -> Any:
        for wire in range(n):
            qml.H(wire)
        if whole:
            CircuitOperation(theta, circuit)
        for layer in () if whole else theta:
            for wire in range(n):
                qml.RX(2 * layer[wire], wire)
            for wire in range(n - 1):
                qml.IsingZZ(2 * layer[n + wire], [wire, wire + 1])
        return qml.expval(observable)

    return qml.QNode(energy, qml.device(device, wires=n), **options)


def first_gradient(n: int) -> Any:
    return jax.jit(jax.value_and_grad(qnode(n, "gsim.jax", whole=True)))(angles(n, 2 * n - 1))


def _autograd(
    node: Callable[..., Any], theta: np.ndarray, repeats: int
) -> tuple[float, np.ndarray]:
    import pennylane as qml

    found: list[np.ndarray] = []
    return seconds(lambda: found.append(qml.grad(node)(qml.numpy.array(theta))), repeats), found[0]


def rows() -> Iterator[Row]:
    theta = angles(20, 39)
    theirs, _ = _autograd(qnode(20, "lightning.qubit", diff_method="adjoint"), theta, 1)
    yield speedup(
        "`gs.expectation` at n = L = 20",
        compiled(jax.value_and_grad(ising(20, 20)[1]), theta),
        theirs,
    )
    theta = angles(22, 43)
    theirs, wanted = _autograd(qnode(22, "lightning.qubit", diff_method="adjoint"), theta, 1)
    ours, found = _autograd(qnode(22, "gsim.jax"), theta, 5)
    np.testing.assert_allclose(found, wanted, atol=1e-9)
    yield speedup("The same QNode at n = L = 22, under `qml.grad`", ours, theirs, 100)
    yield speedup(
        "The same under `jax.jit`",
        compiled(jax.value_and_grad(qnode(22, "gsim.jax")), theta),
        theirs,
        100,
    )
    yield within(
        "`CircuitOperation` at n = L = 100, to the first gradient",
        alone(first_gradient, 100),
        60,
        2,
    )

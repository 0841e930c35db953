"""The Ising chain against PennyLane's `lightning.qubit` with the adjoint method."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from experiments._models import ising
from experiments.benchmark.measure import Row, alone, angles, compiled, seconds, speedup, within


def rows() -> Iterator[Row]:
    theta = angles(20, 39)
    theirs, _ = _autograd(qnode(20, "lightning.qubit", diff_method="adjoint"), theta, repeats=1)
    ours = compiled(jax.value_and_grad(ising(20, 20).energy), theta)
    yield speedup("`gs.expectation` at n = L = 20", ours, theirs)

    theta = angles(22, 43)
    lightning = qnode(22, "lightning.qubit", diff_method="adjoint")
    theirs, wanted = _autograd(lightning, theta, repeats=1)
    ours, found = _autograd(qnode(22, "gsim.jax"), theta, repeats=5)
    np.testing.assert_allclose(found, wanted, atol=1e-9)
    yield speedup("The same QNode at n = L = 22, under `qml.grad`", ours, theirs, least=100)
    ours = compiled(jax.value_and_grad(qnode(22, "gsim.jax")), theta)
    yield speedup("The same under `jax.jit`", ours, theirs, least=100)

    work = "`CircuitOperation` at n = L = 100, to the first gradient"
    yield within(work, alone(first_gradient, 100), seconds=60, gigabytes=2)


def qnode(n: int, device: str, whole: bool = False, **options: Any) -> Callable[..., Any]:
    """The energy at L = n, gate by gate or with the `whole` circuit as one operation."""
    import pennylane as qml

    from gsim_jax.pennylane import CircuitOperation

    circuit, _, hamiltonian = ising(n, n)
    observable = hamiltonian.to_pennylane()

    def energy(theta: Any) -> Any:
        for wire in range(n):
            qml.H(wire)
        if whole:
            CircuitOperation(theta, circuit)
        else:
            for layer in theta:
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
    """The best time of `qml.grad`, and the gradient."""
    import pennylane as qml

    gradients: list[np.ndarray] = []
    best = seconds(lambda: gradients.append(qml.grad(node)(qml.numpy.array(theta))), repeats)
    return best, gradients[0]

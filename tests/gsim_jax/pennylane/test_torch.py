"""The transforms of `torch.func`, and tensors that are not on the CPU."""

import gc

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

from gsim_jax.pennylane import _interfaces

torch = pytest.importorskip("torch")
pytestmark = [pytest.mark.usefixtures("standard_promotion"), pytest.mark.slow]
X = torch.tensor([0.3, -1.1], dtype=torch.float64)


def circuit(x):
    qml.RY(x[0], 0)
    qml.IsingXX(x[1], [0, 1])
    qml.RX(torch.tensor(0.0), 1)
    return qml.expval(x[1] * qml.Z(0))


def closed_form(x):
    return x[1] * torch.cos(x[0]) * torch.cos(x[1])


def dual(function):
    def derivative(x):
        with torch.autograd.forward_ad.dual_level():
            result = function(torch.autograd.forward_ad.make_dual(x, torch.ones_like(x)))
            return torch.autograd.forward_ad.unpack_dual(result).tangent

    return derivative


def over_a_batch(function):
    return lambda x: torch.vmap(function, in_dims=1)(torch.stack([x, 2 * x, -x], dim=1))


NODE = qml.QNode(circuit, qml.device("gsim.jax"))
TRANSFORMS = {
    "grad": torch.func.grad,
    "vmap": over_a_batch,
    "vmap of grad": lambda f: over_a_batch(torch.func.grad(f)),
    "grad of vmap": lambda f: torch.func.grad(lambda x: over_a_batch(f)(x).sum()),
    "jacfwd": torch.func.jacfwd,
    "hessian": torch.func.hessian,
    "dual numbers": dual,
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_transforms_match_the_closed_form(name):
    transform = TRANSFORMS[name]
    np.testing.assert_allclose(transform(NODE)(X), transform(closed_form)(X), atol=1e-12)


def as_matrix(x, wires):
    gate = qml.RY if len(wires) == 1 else qml.IsingXX
    qml.QubitUnitary(gate.compute_matrix(x), wires)


#: Each leaves <Z0> = cos x.
INPUTS = {
    "amplitudes": lambda x: qml.StatePrep(torch.stack([torch.cos(x / 2), torch.sin(x / 2)]), 0),
    "matrix": lambda x: as_matrix(x, [0]),
    "larger matrix": lambda x: as_matrix(x, [0, 1]),
    "rate": lambda x: qml.BitFlip(torch.sin(x / 2) ** 2, 0),
    "exponent": lambda x: qml.exp(qml.X(0), -0.5j * x),
}


@pytest.mark.parametrize("name", INPUTS)
def test_each_kind_of_input_is_mapped_and_differentiated(name):
    @qml.qnode(qml.device("gsim.jax"))
    def node(x):
        INPUTS[name](x)
        return qml.expval(qml.Z(0))

    np.testing.assert_allclose(torch.vmap(node)(X), torch.cos(X), atol=1e-12)
    np.testing.assert_allclose(torch.vmap(torch.func.grad(node))(X), -torch.sin(X), atol=1e-12)


def test_each_member_of_a_batch_is_checked():
    @qml.qnode(qml.device("gsim.jax"))
    def node(z):
        qml.exp(qml.X(0), z)
        return qml.expval(qml.Z(0))

    with pytest.raises(DeviceError, match="not unitary"):
        torch.vmap(node)(torch.tensor([0.3j, 0.1 + 0.3j]))


def test_a_gradient_outlives_the_device():
    x = X.clone().requires_grad_()
    total = over_a_batch(qml.QNode(circuit, qml.device("gsim.jax")))(x).sum()
    gc.collect()
    total.backward()
    np.testing.assert_allclose(x.grad, TRANSFORMS["grad of vmap"](closed_form)(X), atol=1e-12)


def test_results_and_gradients_return_to_the_tensors_device(monkeypatch):
    """The meta device stands in for a GPU. It holds no numbers, so the copy from it is made up."""
    monkeypatch.setattr(_interfaces, "numbers_of", lambda tensor: np.ones(tensor.shape))
    x = torch.ones(2, device="meta", requires_grad=True)
    ops = [qml.RY(x[0], 0), qml.IsingXX(x[1], [0, 1]), qml.RX(0.2, 1)]
    result = NODE.device.execute(qml.tape.QuantumScript(ops, [qml.expval(qml.Z(0))]))
    result.backward()
    assert result.device == x.grad.device == x.device


def test_a_constant_coefficient_keeps_its_digits_beside_a_tensor():
    @qml.qnode(qml.device("gsim.jax", wires=2))
    def energy(weight):
        return qml.expval(qml.Hamiltonian([weight, 0.3], [qml.Z(0), qml.Z(1)]))

    weight = torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
    assert energy(weight).item() == pytest.approx(0.8, abs=1e-14)

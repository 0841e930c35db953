"""Second derivatives of the Ising chain, in time and in memory beside its gradient."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import gsim_jax as gs
from experiments._models import ising, ising_terms
from experiments.benchmark.measure import Row, alone, angles, at_most, compiled

N = 200


def rows() -> Iterator[Row]:
    theta = angles(N, 2 * N - 1)
    energy = ising(N, N).energy
    gradient = jax.jit(jax.grad(energy))
    step = 1e-6
    wanted = (gradient(theta * (1 + step)) - gradient(theta * (1 - step))) / (2 * step)
    for name, product in _PRODUCTS.items():
        found = product(energy)(theta)
        np.testing.assert_allclose(found, wanted, atol=1e-5 * np.abs(wanted).max())
        ratio = compiled(product(energy), theta, 20) / compiled(gradient, theta, 20)
        work = f"A Hessian-vector product at n = L = {N} by `{name}`, in gradients"
        yield at_most(work, ratio, limit=6)
    for layers in (N, 10 * N):
        extra = alone(first_call, layers, "jvp").gigabytes - alone(first_call, layers).gigabytes
        work = f"Memory beyond the gradient's, with {layers:,} layers"
        yield at_most(work, 1000 * extra, limit=100, unit=" MB")

    fields = gs.expectation(energy.circuit, gs.states.plus(N), ising_terms(N)[0])
    least_squares = compiled(jax.grad(lambda theta: jnp.sum(fields(theta) ** 2)), theta, 20)
    ratio = compiled(_gauss_newton(fields), theta, 20) / least_squares
    yield at_most(f"A Gauss–Newton product for all {N} ⟨Xᵢ⟩, in gradients", ratio, limit=6)


def first_call(layers: int, name: str = "") -> Any:
    energy = ising(N, layers).energy
    function = _PRODUCTS[name](energy) if name else jax.grad(energy)
    return jax.jit(function)(angles(layers, 2 * N - 1))


def _forward_over_reverse(loss: Any) -> Callable[[Any], Any]:
    return lambda theta: jax.jvp(jax.grad(loss), (theta,), (theta,))[1]


def _reverse_over_reverse(loss: Any) -> Callable[[Any], Any]:
    return lambda theta: jax.vjp(jax.grad(loss), theta)[1](theta)[0]


def _gauss_newton(residuals: Any) -> Callable[[Any], Any]:
    def product(theta: Any) -> Any:
        _, push = jax.linearize(residuals, theta)
        return jax.linear_transpose(push, theta)(push(theta))

    return product


#: Each takes a loss to the function that multiplies theta by the Hessian at theta.
_PRODUCTS = {"jvp": _forward_over_reverse, "vjp": _reverse_over_reverse}

"""The equivariant network at n = 80, on a mixture of ten graph states."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments._models import disconnected_graphs, equivariant_generators
from experiments.benchmark import baselines
from experiments.benchmark.measure import (
    Row,
    alone,
    angles,
    at_most,
    compiled,
    seconds,
    speedup,
    within,
)

N = 80


def network(layers: int, method: str = "auto") -> Any:
    circuit, state = (
        gs.Circuit(equivariant_generators(N), layers),
        disconnected_graphs(N, np.random.default_rng(0)),
    )
    return gs.expectation(circuit, state, gs.orbit(2, 0, 0, N), method=method)


def first_gradient(layers: int) -> Any:
    return jax.value_and_grad(network(layers))(angles(layers, 3))


def rows() -> Iterator[Row]:
    theta, plain = angles(50, 3), baselines.equivariant(N)
    base = seconds(lambda: plain(theta), 2) / len(theta)
    for method, least, goal in (("auto", 20.0, 60.0), ("orbits", 1.5, 5.0)):
        f = network(len(theta), method)
        value, both = (compiled(g, theta, 5) / len(theta) for g in (f, jax.value_and_grad(f)))
        yield speedup(
            f'A layer by `"{method}"`, against SciPy on one state', value, base, least, goal
        )
        yield at_most(f'A gradient by `"{method}"`, in values', both / value, 4)
    yield within("Set-up and the first gradient of one layer", alone(first_gradient, 1), 60, 2)
    yield within("The same with 30,627 layers", alone(first_gradient, 30_627), None, 2)

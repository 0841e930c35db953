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


def rows() -> Iterator[Row]:
    layers = 50
    theta = angles(layers, 3)
    plain = baselines.equivariant(N)
    theirs = seconds(lambda: plain(theta), repeats=2) / layers
    for method, least, goal in (("auto", 70.0, 300.0), ("orbits", 1.5, 5.0)):
        output = network(layers, method)
        value = compiled(output, theta, repeats=5) / layers
        gradient = compiled(jax.value_and_grad(output), theta, repeats=5) / layers
        work = f'A layer by `"{method}"`, against SciPy on one state'
        yield speedup(work, value, theirs, least, goal)
        yield at_most(f'A gradient by `"{method}"`, in values', gradient / value, limit=4)
    for name, n, backend in (("at the odd n = 81", N + 1, "auto"), ("on XLA", N, "xla")):
        few = layers if backend == "auto" else 5
        value = compiled(network(few, n=n, backend=backend), theta[:few], repeats=5) / few
        yield speedup(f"A layer {name}, against the same", value, theirs)
    work = "Set-up and the first gradient of one layer"
    yield within(work, alone(first_gradient, 1), seconds=60, gigabytes=2)
    yield within("The same with 30,627 layers", alone(first_gradient, 30_627), gigabytes=2)


def network(layers: int, method: str = "auto", n: int = N, backend: str = "auto") -> Any:
    circuit = gs.Circuit(equivariant_generators(n), layers)
    state = disconnected_graphs(n, np.random.default_rng(0))
    return gs.expectation(circuit, state, gs.orbit(2, 0, 0, n), method=method, backend=backend)


def first_gradient(layers: int) -> Any:
    return jax.value_and_grad(network(layers))(angles(layers, 3))

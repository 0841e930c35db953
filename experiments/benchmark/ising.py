"""The value and gradient of the Ising chain."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments._models import ising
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

N = 200
#: Each way to run the circuit: its name, its options, the least speed-up and the goal.
_PATHS: list[tuple[str, dict[str, str], float, float]] = [
    ('`method="auto"`', {}, 300, 500),
    ('`backend="xla"`', {"backend": "xla"}, 40, 80),
    ('`method="strings"`', {"method": "strings"}, 5, 20),
]


def rows() -> Iterator[Row]:
    theta = angles(N, 2 * N - 1)
    plain = baselines.ising(N)
    theirs = seconds(lambda: plain(theta), repeats=2)
    _, wanted = plain(theta)
    for name, options, least, goal in _PATHS:
        function = _value_and_grad(N, **options)
        _, found = function(theta)
        np.testing.assert_allclose(found, wanted, atol=1e-9)
        ours = compiled(function, theta, repeats=30)
        yield speedup(f"n = L = {N}, {name}, against NumPy", ours, theirs, least, goal)
    yield _small_batch_row()

    function = _value_and_grad(N)
    yield from _depth_rows(function, theta, theirs)
    yield _vmap_row(function, theta)
    yield within("n = 2000 with 20 layers, to the first gradient", alone(first_gradient, 2000, 20))
    yield within("Refusing the Heisenberg chain on 40 qubits", alone(refusal), gigabytes=2)


def first_gradient(n: int, layers: int) -> Any:
    circuit, energy, _ = ising(n, layers)
    return jax.jit(jax.value_and_grad(energy))(angles(*circuit.shape))


def refusal() -> None:
    terms = [f"{letter}{i} {letter}{i + 1}" for i in range(39) for letter in "XYZ"]
    try:
        gs.expectation(gs.Circuit(terms, 40), gs.states.plus(40), " + ".join(terms))
    except gs.TooLargeError:
        return
    raise AssertionError("the Heisenberg chain was not refused")


def _value_and_grad(layers: int, **options: Any) -> Any:
    return jax.jit(jax.value_and_grad(ising(N, layers, **options).energy))


def _small_batch_row(n: int = 10, samples: int = 1000) -> Row:
    batch = angles(samples, n, 2 * n - 1)
    plain = baselines.ising(n)
    function = jax.vmap(jax.value_and_grad(ising(n, n).energy))
    np.testing.assert_allclose(function(batch)[1][-1], plain(batch[-1])[1], atol=1e-9)
    theirs = seconds(lambda: [plain(theta) for theta in batch], repeats=2)
    work = f"`vmap` of {samples:,} gradients at n = L = {n}, against NumPy"
    return speedup(work, compiled(function, batch, repeats=30), theirs, least=500, goal=2000)


def _depth_rows(function: Any, theta: np.ndarray, baseline_time: float) -> Iterator[Row]:
    """The start-up of `function`, and what ten times its depth costs."""
    shallow = alone(first_gradient, N, N)
    deep = alone(first_gradient, N, 10 * N)
    yield within("From import to the first gradient", shallow, 3 * baseline_time, gigabytes=1)

    deep_theta = angles(10 * N, 2 * N - 1)
    deep_time = compiled(jax.value_and_grad(ising(N, 10 * N).energy), deep_theta)
    ratio = deep_time / compiled(function, theta, repeats=30)
    yield at_most("Time at ten times the depth", ratio, limit=10, unit="×")

    megabytes = 1000 * (deep.gigabytes - shallow.gigabytes)
    added = f"{megabytes:.0f} MB; the angles are {deep_theta.nbytes / 1e6:.1f} MB"
    yield Row("Memory added at ten times the depth", added)


def _vmap_row(function: Any, theta: np.ndarray) -> Row:
    """The two are timed in turn, so that a drift in the machine's speed meets both."""
    batch = jax.device_put(angles(100, *theta.shape))
    samples = list(batch)
    mapped = jax.jit(jax.vmap(function))
    together = []
    looped = []
    for _ in range(4):
        together.append(seconds(lambda: mapped(batch)))
        looped.append(seconds(lambda: [function(sample) for sample in samples]))
    return speedup("`vmap` over 100 samples, against a loop", min(together), min(looped), least=1)

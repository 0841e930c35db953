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


def first_gradient(n: int, layers: int) -> Any:
    circuit, energy, _ = ising(n, layers)
    return jax.jit(jax.value_and_grad(energy))(angles(*circuit.shape))


def refusal() -> None:
    terms = [f"{letter}{i} {letter}{i + 1}" for i in range(39) for letter in "XYZ"]
    try:
        gs.expectation(gs.Circuit(terms), gs.states.plus(40), " + ".join(terms))
    except gs.TooLargeError:
        return
    raise AssertionError("the Heisenberg chain was not refused")


def rows() -> Iterator[Row]:
    n, theta, plain = 200, angles(200, 399), baselines.ising(200)
    base, wanted = seconds(lambda: plain(theta), 2), plain(theta)[1]
    paths: list[tuple[str, dict[str, str], float, float]] = [
        ('`method="auto"`', {}, 80, 200),
        ('`backend="xla"`', {"backend": "xla"}, 15, 40),
        ('`method="strings"`', {"method": "strings"}, 5, 20),
    ]
    times = []
    for name, options, least, goal in paths:
        both = jax.jit(jax.value_and_grad(ising(n, n, **options)[1]))
        np.testing.assert_allclose(both(theta)[1], wanted, atol=1e-9)
        times.append(compiled(both, theta, 30))
        yield speedup(f"n = L = 200, {name}, against NumPy", times[-1], base, least, goal)

    square = angles(2000, 2000)
    rate = 2 * 2000**3 / seconds(lambda: square @ square, 5)
    flops = 22 * theta.size * 2 * n  # for each plane and column: 6 forward, 16 backward
    yield (
        "Its arithmetic, against the rate of a matrix product",
        f"{flops / times[0] / rate:.0%} of {rate / 1e9:.0f} Gflop/s",
        "",
        "",
    )
    shallow, deep = alone(first_gradient, n, n), alone(first_gradient, n, 10 * n)
    yield within("From import to the first gradient", shallow, 3 * base, 1)
    both = jax.jit(jax.value_and_grad(ising(n, n)[1]))
    longer = compiled(jax.value_and_grad(ising(n, 10 * n)[1]), angles(2000, 399))
    yield at_most("Time at ten times the depth", longer / compiled(both, theta, 30), 10, "×")
    added = f"{1000 * (deep[1] - shallow[1]):.0f} MB; the angles are {80 * theta.size / 1e6:.1f} MB"
    yield "Memory added at ten times the depth", added, "", ""
    batch = jax.device_put(angles(100, *theta.shape))
    items = list(batch)
    mapped = jax.jit(jax.vmap(both))
    calls = (lambda: mapped(batch), lambda: [both(item) for item in items])
    together, loop = np.min([[seconds(call) for call in calls] for _ in range(4)], axis=0)
    yield speedup("`vmap` over 100 samples, against a loop", together, loop, 1)
    yield within(
        "n = 2000 with 20 layers, to the first gradient",
        alone(first_gradient, 2000, 20),
        None,
        None,
    )
    yield within("Refusing the Heisenberg chain on 40 qubits", alone(refusal), None, 2)

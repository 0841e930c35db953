"""What sequences, evolutions, built states and the Fisher matrix cost."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments._models import ising, ising_strings, ising_sums, ising_terms
from experiments.benchmark.measure import Row, alone, angles, at_most, compiled, seconds, within

N = 200


def rows() -> Iterator[Row]:
    yield _repeat_row()
    yield from _depth_rows()
    yield _fisher_row()
    yield within("An evolution with 199 coefficients, to the first gradient", alone(evolution, 100))
    yield within(f"A quench from a thermal state of {N} spins, likewise", alone(quench, N))


def _best_in_turn(calls: list[Callable[[], Any]], rounds: int = 30) -> list[float]:
    """Timed in turn, so that a drift in the machine's speed meets all."""
    return np.min([[seconds(call) for call in calls] for _ in range(rounds)], axis=0).tolist()


def _repeat_row() -> Row:
    _, plain, hamiltonian = ising(N, N)
    circuit = gs.sequence(*map(gs.Circuit, ising_terms(N)), repeat=N)
    repeated = gs.expectation(circuit, gs.states.plus(N), hamiltonian)
    theta = jax.device_put(angles(N, 2 * N - 1))
    parts = (theta[:, None, :N], theta[:, None, N:])
    np.testing.assert_allclose(repeated(parts), plain(theta), atol=1e-10)
    first, second = (jax.jit(jax.value_and_grad(f)) for f in (repeated, plain))
    ours, theirs = _best_in_turn([lambda: first(parts), lambda: second(theta)])
    work = f"A gradient of `sequence(fields, bonds, repeat={N})`, in those of the plain circuit"
    return at_most(work, ours / theirs, limit=1.3)


def _compiled_loop(n: int, repeat: int) -> Any:
    """The gradient of a loop that holds layers, Clifford gates and an evolution."""
    fields, bonds = ising_sums(n)
    hadamards = gs.gate("H", *range(n))
    turned = gs.Circuit([f"Z{i}" for i in range(n)], layers=8)
    body = (gs.evolution([fields, bonds]), hadamards, turned, hadamards)
    circuit = gs.sequence(*body, repeat=repeat)
    gradient = jax.jit(jax.grad(gs.expectation(circuit, gs.states.plus(n), bonds)))
    return gradient.lower(circuit.random_parameters(jax.random.key(0))).compile()


def _depth_rows() -> Iterator[Row]:
    n, few, many = 50, 10, 1000
    _compiled_loop(n, 2)
    times = []
    sizes = []
    for repeat in (few, many):
        times.append(seconds(functools.partial(_compiled_loop, n, repeat), repeats=3))
        sizes.append(_compiled_loop(n, repeat).memory_analysis().temp_size_in_bytes)
    work = f"Set-up and compilation at {many:,} repeats, in those at {few}"
    yield at_most(work, times[1] / times[0], limit=1.5)
    added_angles = (many - few) * (8 * n + 2)
    yield Row(
        "Working memory that they add",
        f"{(sizes[1] - sizes[0]) / 8 / added_angles:.1f} numbers for each angle",
    )


def _fisher_row() -> Row:
    n = 50
    circuit = gs.Circuit([*ising_strings(n), "X0"], layers=10)
    fisher = jax.jit(gs.fisher_information(circuit, gs.states.plus(n)))
    theta = jax.device_put(angles(*circuit.shape))
    matrix = angles(theta.size, 2 * n)
    transposed = matrix.T.copy()  # or NumPy would compute only half of the product
    ours = compiled(fisher, theta, repeats=30)
    product = seconds(lambda: matrix @ transposed, repeats=30)
    work = f"A Fisher matrix of {theta.size:,} angles at n = {n}"
    work += ", in products of 1,000 × 100 by its transpose"
    return at_most(work, ours / product, limit=30)


def evolution(n: int) -> Any:
    circuit = gs.evolution(ising_strings(n))
    f = gs.expectation(circuit, gs.states.plus(n), ising_sums(n)[1])
    return jax.jit(jax.grad(f))(angles(*circuit.shape))


def quench(n: int) -> Any:
    fields, bonds = ising_sums(n)
    state = gs.states.thermal(-bonds - 2 * fields, beta=1.0)
    f = gs.expectation(gs.evolution([bonds, fields]), state, fields)
    return jax.jit(jax.grad(f))(angles(1, 2))

"""Long strings, overlaps, probabilities and samples of free fermions."""

import importlib.util
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments._models import ising_strings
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


def rows() -> Iterator[Row]:
    circuit = gs.Circuit(ising_strings(N), layers=N)
    plus = gs.states.plus(N)
    theta = angles(*circuit.shape)
    paper = baselines.ising(N)
    baseline = seconds(lambda: paper(theta), repeats=2)

    longest = compiled(jax.value_and_grad(gs.expectation(circuit, plus, "Z50 Z150")), theta)
    work = f"with its gradient at n = L = {N}, against the energy's by the paper's method"
    yield speedup(f"⟨Z₅₀Z₁₅₀⟩ {work}", longest, baseline, least=30)
    nested = gs.expectation(circuit, plus, [f"Z50 Z{j}" for j in range(51, 151)])
    together = compiled(jax.value_and_grad(lambda theta: nested(theta).sum()), theta)
    yield at_most("All ⟨Z₅₀Zⱼ⟩ up to j = 150, in times of the longest", together / longest, 10)
    overlap = compiled(jax.value_and_grad(gs.overlap(circuit, plus, plus)), theta)
    yield speedup("An overlap with its gradient, against the same", overlap, baseline, least=30)

    yield within("1,000 samples at n = 100, from the start", alone(samples, 100), gigabytes=1)
    growth = _time_of_samples(200) / _time_of_samples(100)
    yield at_most("A sample at n = 200, in those at n = 100", growth, limit=8)
    if importlib.util.find_spec("matchcake"):
        yield _matchcake_row()


def _sampler(n: int) -> Any:
    circuit = gs.Circuit(ising_strings(n), layers=n)
    f = gs.sampler(circuit, gs.states.zeros(n))
    return lambda shots: f(angles(*circuit.shape), jax.random.key(0), shots)


def samples(n: int) -> Any:
    return _sampler(n)(1000)


def _time_of_samples(n: int) -> float:
    draw = _sampler(n)
    return seconds(lambda: draw(300), repeats=3)


def _matchcake_row() -> Row:
    """Layers of RZ and IsingXX, and the probability of all zeros."""
    import matchcake
    import pennylane as qml
    import torch

    n = 30
    fields, bonds = [f"Z{i}" for i in range(n)], [f"X{i} X{i + 1}" for i in range(n - 1)]
    circuit = gs.Circuit(fields + bonds, layers=n)
    theta = angles(*circuit.shape)
    f = gs.probabilities(circuit, gs.states.zeros(n), outcomes=["0" * n])
    ours = jax.value_and_grad(lambda theta: f(theta)[0])

    @qml.qnode(matchcake.NonInteractingFermionicDevice(wires=n), interface="torch")
    def qnode(weights: Any) -> Any:
        for layer in 2 * weights:
            for i in range(0, n, 2):
                even_and_odd = torch.stack([layer[i] + layer[i + 1], layer[i] - layer[i + 1]])
                matchcake.operations.CompRzRz(even_and_odd, wires=[i, i + 1])
            for i in range(n - 1):
                matchcake.operations.CompRxRx(layer[n + i].repeat(2), wires=[i, i + 1])
        return qml.expval(qml.Projector(np.zeros(n, int), wires=range(n)))

    def theirs() -> float:
        value = qnode(torch.tensor(theta, requires_grad=True)).real
        value.backward()
        return value.item()

    np.testing.assert_allclose(theirs(), ours(theta)[0], rtol=1e-3)
    work = f"A probability with its gradient at n = L = {n}, against MatchCake"
    return speedup(work, compiled(ours, theta, repeats=50), seconds(theirs, repeats=2), least=1000)

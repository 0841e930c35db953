"""The paper's models, which the experiments and the benchmarks share."""

import itertools
from typing import Any

import numpy as np

import gsim_jax as gs

Edges = list[tuple[int, int]]


def ising_terms(n: int, periodic: bool = False) -> tuple[list[str], list[str]]:
    """The fields and the bonds of a chain."""
    return [f"X{i}" for i in range(n)], [f"Z{i} Z{(i + 1) % n}" for i in range(n - 1 + periodic)]


def ising_sums(n: int, periodic: bool = False) -> list[gs.Operator]:
    return [gs.pauli(" + ".join(terms)) for terms in ising_terms(n, periodic)]


def ising(n: int, layers: int, **options: Any) -> tuple[gs.Circuit, Any, gs.Operator]:
    """The circuit with one gate for each term of ΣZZ - ΣX, its energy from |+>^n, and that sum."""
    (fields, bonds), (field_sum, bond_sum) = ising_terms(n), ising_sums(n)
    circuit, hamiltonian = gs.Circuit(fields + bonds, layers), bond_sum - field_sum
    return circuit, gs.expectation(circuit, gs.states.plus(n), hamiltonian, **options), hamiltonian


def equivariant_generators(n: int) -> list[gs.Operator]:
    return [gs.orbit(1, 0, 0, n), gs.orbit(0, 1, 0, n), gs.orbit(0, 0, 2, n)]


def random_graph(n: int, density: float, rng: np.random.Generator) -> tuple[Edges, bool]:
    """The edges of a G(n, p) graph, and whether it is connected."""
    edges = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < density]
    reached = {0}
    for _ in range(n):
        reached |= {vertex for edge in edges if reached & set(edge) for vertex in edge}
    return edges, len(reached) == n


def disconnected_graphs(n: int, rng: np.random.Generator, count: int = 10) -> gs.states.State:
    """An equal mixture of graph states, each a union of connected G(m, 1/2) with m up to 10."""
    states = []
    for _ in range(count):
        edges: Edges = []
        first = 0
        while first < n:
            size, connected = min(int(rng.integers(2, min(10, n - 1) + 1)), n - first), False
            while not connected:
                piece, connected = random_graph(size, 0.5, rng)
            edges += [(first + a, first + b) for a, b in piece]
            first += size
        states.append(gs.states.graph(edges, n))
    return gs.states.mixture(states)


def q_gaussian(points: int) -> tuple[np.ndarray, np.ndarray]:
    """A grid on [-2, 2], and the probabilities on it in proportion to (1 + x²)^-2."""
    x = np.linspace(-2, 2, points)
    density = (1 + x**2) ** -2.0
    return x, density / density.sum()

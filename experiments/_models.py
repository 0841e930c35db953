"""The paper's models, which the experiments and the benchmarks share."""

import itertools
from typing import Any, NamedTuple

import numpy as np

import gsim_jax as gs

Edges = list[tuple[int, int]]
#: The most vertices in a component of a disconnected graph.
_LARGEST_COMPONENT = 10


class IsingModel(NamedTuple):
    circuit: gs.Circuit
    #: The function from the circuit's angles to the mean of the Hamiltonian.
    energy: Any
    hamiltonian: gs.Operator


def ising_terms(n: int, periodic: bool = False) -> tuple[list[str], list[str]]:
    """The fields and the bonds of a chain."""
    bond_count = n if periodic else n - 1
    fields = [f"X{i}" for i in range(n)]
    bonds = [f"Z{i} Z{(i + 1) % n}" for i in range(bond_count)]
    return fields, bonds


def ising_strings(n: int, periodic: bool = False) -> list[str]:
    """The fields, followed by the bonds."""
    fields, bonds = ising_terms(n, periodic)
    return fields + bonds


def ising_sums(n: int, periodic: bool = False) -> list[gs.Operator]:
    """ΣX and ΣZZ."""
    return [gs.pauli(" + ".join(terms)) for terms in ising_terms(n, periodic)]


def ising(n: int, layers: int, **options: Any) -> IsingModel:
    """ΣZZ - ΣX, with a circuit that starts from |+>^n and has one gate for each term."""
    field_sum, bond_sum = ising_sums(n)
    hamiltonian = bond_sum - field_sum
    circuit = gs.Circuit(ising_strings(n), layers)
    energy = gs.expectation(circuit, gs.states.plus(n), hamiltonian, **options)
    return IsingModel(circuit, energy, hamiltonian)


def equivariant_generators(n: int) -> list[gs.Operator]:
    """The averages of X, Y and ZZ over all qubits."""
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
    return gs.states.mixture([gs.states.graph(_disconnected(n, rng), n) for _ in range(count)])


def _disconnected(n: int, rng: np.random.Generator) -> Edges:
    """Connected components on consecutive vertices, until there are n."""
    largest = min(_LARGEST_COMPONENT, n - 1)
    edges: Edges = []
    first = 0
    while first < n:
        size = min(int(rng.integers(2, largest + 1)), n - first)
        edges += [(first + i, first + j) for i, j in _connected(size, rng)]
        first += size
    return edges


def _connected(n: int, rng: np.random.Generator) -> Edges:
    while True:
        edges, is_connected = random_graph(n, 0.5, rng)
        if is_connected:
            return edges


def q_gaussian(points: int) -> tuple[np.ndarray, np.ndarray]:
    """A grid on [-2, 2], and the probabilities on it in proportion to (1 + x²)^-2."""
    x = np.linspace(-2, 2, points)
    density = (1 + x**2) ** -2.0
    return x, density / density.sum()

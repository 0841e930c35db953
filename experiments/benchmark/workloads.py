"""Families of problems at any size, each as a call that lacks only its `method`."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np

import gsim_jax as gs
from experiments._models import disconnected_graphs, equivariant_generators

#: Takes `method` and `max_dim`, and returns a function of the angles.
Call = Callable[..., Any]
Edges = Sequence[tuple[int, int]]


def chain(n: int) -> Edges:
    return list(itertools.pairwise(range(n)))


def ring(n: int) -> Edges:
    return [*chain(n), (n - 1, 0)]


def grid(rows: int, columns: int) -> Edges:
    return list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns)).edges)


def regular(n: int) -> Edges:
    return list(nx.random_regular_graph(3, n, seed=n).edges)


def bricks(edges: Edges) -> Edges:
    return [*edges[::2], *edges[1::2]]


def sites(letter: str, n: int) -> list[str]:
    return [f"{letter}{qubit}" for qubit in range(n)]


def bonds(words: str, edges: Edges) -> list[str]:
    """For each edge, the sum of these pairs of letters, as in "XX YY"."""
    return [" + ".join(f"{w[0]}{a} {w[1]}{b}" for w in words.split()) for a, b in edges]


def total(terms: Iterable[str]) -> gs.Operator:
    return gs.pauli(" + ".join(terms))


def neel(n: int) -> gs.states.State:
    return gs.states.bits(("10" * n)[:n])


def scattered(n: int, ones: int, seed: int = 0) -> gs.states.State:
    """A random bit string with so many ones."""
    return gs.states.bits((np.random.default_rng(seed).permutation(n) < ones).astype(int).tolist())


def tilted(n: int, count: int) -> list[gs.states.State]:
    """So many random pure product states, as a classifier's data."""
    vectors = np.random.default_rng(0).normal(size=(count, n, 3))
    return [gs.states.product(each / np.linalg.norm(each, axis=1)[:, None]) for each in vectors]


def graphs(n: int, count: int) -> list[gs.states.State]:
    rng = np.random.default_rng(0)
    return [disconnected_graphs(n, rng, 1) for _ in range(count)]


def ising(edges: Edges, layers: int, shared: bool = False, noise: Any = None) -> gs.Circuit:
    """ZZ on each edge and then X on each qubit, with an angle each or one `shared` by each kind."""
    kinds = bonds("ZZ", edges), sites("X", int(np.max(edges)) + 1)
    return gs.Circuit(list(map(total, kinds)) if shared else sum(kinds, []), layers, noise)


def ising_energy(edges: Edges) -> gs.Operator:
    return total(bonds("ZZ", edges)) - total(sites("X", int(np.max(edges)) + 1))


def heisenberg(edges: Edges, layers: int, shared: bool = False) -> gs.Circuit:
    """XX + YY + ZZ in a brick pattern, with an angle for each edge or for each half of them."""
    terms = bonds("XX YY ZZ", edges)
    halves = terms[::2], terms[1::2]
    return gs.Circuit(list(map(total, halves)) if shared else sum(halves, []), layers)


def hopping(n: int, layers: int, interacting: bool = False, noise: Any = None) -> gs.Circuit:
    hops = [gs.rbs(a, b) for a, b in bricks(chain(n))]
    interactions = bonds("ZZ", chain(n)) if interacting else []
    return gs.Circuit([*hops, *interactions], layers, noise)


def efficient(n: int, layers: int, entangler: str = "CZ") -> Any:
    """RY and RZ on each qubit, and then a brick pattern of fixed gates."""
    fixed = gs.gate(entangler, *itertools.chain.from_iterable(bricks(chain(n))))
    return gs.sequence(gs.Circuit(sites("Y", n) + sites("Z", n)), fixed, repeat=layers)


def equivariant(n: int, layers: int, noise: Any = None) -> gs.Circuit:
    return gs.Circuit(equivariant_generators(n), layers, noise)


def mean(circuit: Any, state: Any, observable: Any) -> Call:
    return asking(gs.expectation, circuit, state, observable)


def asking(function: Callable[..., Any], *arguments: Any, **options: Any) -> Call:
    return functools.partial(function, *arguments, **options)

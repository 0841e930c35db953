"""Light cones and the state vector. The rows of a peer that is not installed are left out."""

import contextlib
import importlib.util
import time
from collections.abc import Iterator
from typing import Any

import jax
import networkx as nx
import numpy as np

import gsim_jax as gs
from experiments._models import ising_strings
from experiments.benchmark import peers
from experiments.benchmark.measure import (
    Row,
    alone,
    angles,
    at_most,
    capped,
    compiled,
    speedup,
    within,
)

#: A circuit, a state and an observable.
Problem = tuple[Any, Any, Any]


def rows() -> Iterator[Row]:
    yield from _against_peers()
    for work, (name, *arguments) in _LARGE.items():
        limit = 4 if name == "uccsd" else 2
        yield within(work, alone(first_gradient, name, *arguments), gigabytes=limit)
    yield within("Refusing QAOA at p = 6, n = 100", alone(refusal), seconds=20, gigabytes=2)


def _against_peers() -> Iterator[Row]:
    def ratio(work: str, problem: Problem, theirs: peers.Result, least: int, goal: int) -> Row:
        f = gs.expectation(*problem)
        theta = _angles_for(problem[0])
        at = jax.tree.map(np.zeros_like, theta) if "UCCSD" in work else theta
        np.testing.assert_allclose(f(at), theirs[0], atol=1e-7)
        return speedup(work, compiled(jax.value_and_grad(f), theta), theirs[2], least, goal)

    work = "QAOA at p = 2 on a 3-regular graph, n = 24, against `lightning.qubit`"
    yield ratio(work, qaoa(24, 2), capped(peers.lightning_qaoa, 24), 1000, 10_000)
    if importlib.util.find_spec("monoprop"):
        theirs = capped(peers.monoprop_qaoa, 100)
        yield ratio("The same at n = 100, against monoprop", qaoa(100, 2), theirs, 30, 200)
        begin = time.perf_counter()
        jax.block_until_ready(first_gradient("qaoa", 100, 2))
        setup = (time.perf_counter() - begin) / theirs[1]
        yield at_most("Its set-up and compilation, in monoprop's set-ups", setup, limit=3)
    for name, least in (("N₂", 50), ("H₁₀", 20)) if importlib.util.find_spec("tencirchem") else ():
        theirs = capped(peers.tencirchem_uccsd, name)
        yield ratio(f"UCCSD for {name}, against TenCirChem-NG", uccsd(name), theirs, least, 200)
    work = "Ten layers of RY, RZ and CNOT on 16 qubits, against `lightning.qubit`"
    yield ratio(work, ansatz(16, 10, "CNOT"), capped(peers.lightning_ansatz, 16, 10), 1, 3)


def _total(terms: list[str]) -> gs.Operator:
    return gs.pauli(" + ".join(terms))


def qaoa(n: int, layers: int, weighted: bool = False, chance: float | None = None) -> Problem:
    edges = list(nx.gnp_random_graph(n, chance, seed=0).edges) if chance else peers.cubic_edges(n)
    weights = 4 + angles(len(edges)) if weighted else np.ones(len(edges))
    cost = _total([f"{weight} Z{a} Z{b}" for weight, (a, b) in zip(weights, edges)])
    mixer = _total([f"X{qubit}" for qubit in range(n)])
    return gs.Circuit([cost, mixer], layers), gs.states.plus(n), cost


def ansatz(n: int, layers: int, entangler: str) -> Problem:
    turns = gs.Circuit([f"{letter}{qubit}" for letter in "YZ" for qubit in range(n)])
    pairs = gs.gate(entangler, *(end for qubit in range(n - 1) for end in (qubit, qubit + 1)))
    return gs.sequence(turns, pairs, repeat=layers), gs.states.zeros(n), _total(ising_strings(n))


def fermions(n: int, layers: int, interacting: bool = False) -> Problem:
    terms = ising_strings(n)
    circuit: Any = gs.Circuit(terms, layers)
    if interacting:
        half = gs.Circuit(terms, layers // 2)
        circuit = gs.sequence(half, gs.Circuit([f"X{n // 2} X{n // 2 + 1}"]), half)
    return circuit, gs.states.plus(n), _total(terms)


def uccsd(name: str) -> Problem:
    import pyscf

    hamiltonian, bits = gs.molecular_hamiltonian(pyscf.M(atom=peers.MOLECULES[name], verbose=0))
    return gs.uccsd(bits, conserve_spin=True), gs.states.bits(bits), hamiltonian


_LARGE: dict[str, tuple[Any, ...]] = {
    "Weighted QAOA at p = 2, 3-regular, n = 1,000": ("qaoa", 1000, 2, True),
    "QAOA at p = 1 on G(100, 0.1)": ("qaoa", 100, 1, False, 0.1),
    "Three layers of RY, RZ and CZ on a chain of 100": ("ansatz", 100, 3, "CZ"),
    "Ten Ising layers with one interacting gate, n = 30": ("fermions", 30, 10, True),
    "Ten Ising layers, n = 5,000": ("fermions", 5000, 10),
    "Ten Ising layers, n = 10,000": ("fermions", 10_000, 10),
    "UCCSD for H₁₀": ("uccsd", "H₁₀"),
}


def _angles_for(circuit: Any) -> Any:
    like = jax.eval_shape(circuit.random_parameters, jax.random.key(0))
    return jax.tree.map(lambda array: angles(*array.shape), like)


def first_gradient(name: str, *arguments: Any) -> Any:
    problem = globals()[name](*arguments)
    return jax.jit(jax.grad(gs.expectation(*problem)))(_angles_for(problem[0]))


def refusal() -> None:
    with contextlib.suppress(gs.TooLargeError):
        gs.expectation(*qaoa(100, 6))
        raise AssertionError("This circuit should be refused.")

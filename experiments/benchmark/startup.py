"""Whole processes up to a first gradient: with an empty cache, and with a warm one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import preprocess
from experiments._models import ising_strings
from experiments.benchmark import peers
from experiments.benchmark.measure import Row

#: Each program imports only what a user's would. It defines `f` and the `shape` of its angles.
_HEAD = """
import jax
import numpy as np
import gsim_jax as gs
jax.config.update("jax_enable_x64", True)
"""
_GRADIENT = "\njax.block_until_ready(jax.jit(jax.grad(f))(np.full(shape, 0.3)))"
_TWO_QUBITS = """
circuit = gs.Circuit(["X0", "X1", "Z0 Z1"], 2)
f, shape = gs.expectation(circuit, gs.states.plus(2), "Z0 Z1 - X0 - X1"), (2, 3)
"""
_ISING = """
from experiments._models import ising
f, shape = ising(200, 200).energy, (200, 399)
"""
_QAOA = """
cost = gs.pauli(" + ".join(f"Z{a} Z{b}" for a, b in edges))
mixer = gs.pauli(" + ".join(f"X{k}" for k in range(100)))
f, shape = gs.expectation(gs.Circuit([cost, mixer], 2), gs.states.plus(100), cost), (2, 2)
"""
_EQUIVARIANT = """
from experiments._models import disconnected_graphs, equivariant_generators
circuit = gs.Circuit(equivariant_generators(40), 50)
state = disconnected_graphs(40, np.random.default_rng(0))
f, shape = gs.expectation(circuit, state, gs.orbit(2, 0, 0, 40)), (50, 3)
"""
_SECTOR = """
gates = [gs.exchange(k, k + 1) + f"Z{k} Z{k + 1}" for k in range(15)]
state = gs.states.bits("10" * 8)
f, shape = gs.expectation(gs.Circuit(gates, 10), state, "Z7", method="sector"), (10, 15)
"""


def rows(repeats: int = 3) -> Iterator[Row]:
    models = {
        "Ising, n = L = 200": _ISING,
        "QAOA at p = 2, n = 100": f"edges = {json.dumps(peers.cubic_edges(100))}{_QAOA}",
        "The equivariant network, n = 40": _EQUIVARIANT,
        "A Heisenberg chain of 16 in its sector": _SECTOR,
    }
    programs = {name: ["-c", _HEAD + code + _GRADIENT] for name, code in models.items()}
    programs["`vqe --qubits 200`, to its end"] = [
        "-m",
        "gsim_jax",
        "vqe",
        "--qubits=200",
        "--quiet",
    ]
    for name, program in programs.items():
        empty, warm = map(min, zip(*(_empty_and_warm(program) for _ in range(repeats))))
        yield _ratio(f"{name}: an empty cache against a warm one", empty, warm, 4, 1.5)

    with tempfile.TemporaryDirectory() as cache:
        pair = (["-c", _HEAD + _TWO_QUBITS + _GRADIENT], ["-c", "import jax"])
        times = [[_seconds(program, cache) for program in pair] for _ in range(2 * repeats)]
    ours, alone = map(min, zip(*times))
    yield _ratio("A gradient on two qubits, against `import jax` alone", ours, alone, 2.5, 1.5)


def load_kernels() -> None:
    """Fill the cache, and set up enough that this process goes on to use compiled kernels."""
    subprocess.check_output([sys.executable, "-m", "gsim_jax", "compile"])
    preprocess.adjoint_generators(ising_strings(200), "strings")


def _empty_and_warm(arguments: list[str]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        return _seconds(arguments, cache), _seconds(arguments, cache)


def _seconds(arguments: list[str], cache: str) -> float:
    """The wall time of a new Python process, which may keep bytecode as an installed one has it."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    begin = time.perf_counter()
    subprocess.check_output([sys.executable, *arguments], env=environment)
    return time.perf_counter() - begin


def _ratio(work: str, ours: float, theirs: float, limit: float, goal: float) -> Row:
    ratio = ours / theirs
    met = "yes" if ratio <= goal else "not the goal" if ratio <= limit else "NO"
    measured = f"{ratio:.2f}× ({ours:.2f} s against {theirs:.2f} s)"
    return Row(work, measured, f"at most {limit:g}×, goal {goal:g}×", met)

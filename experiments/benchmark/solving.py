"""The time and the steps from a Hamiltonian to its ground state."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import gsim_jax as gs
from experiments._models import ising, ising_terms
from experiments.benchmark import baselines
from experiments.benchmark.measure import Row, angles, at_most, compiled, seconds

N = 200
_SOLVED = 1e-10
_SEEDS = 3


def rows() -> Iterator[Row]:
    yield _command_row()
    yield from _train_rows()
    for name, terms in _models().items():
        steps = [_steps_to_solve(terms, seed) for seed in range(_SEEDS)]
        yield at_most(f"{name}: steps to 1e-10, worst of {_SEEDS} seeds", max(steps), limit=500)


def _vqe(*arguments: Any) -> dict[str, Any]:
    command = [sys.executable, "-m", "gsim_jax", "vqe", "--json", "--quiet", *map(str, arguments)]
    return json.loads(subprocess.check_output(command, text=True))


def _command_row() -> Row:
    result = _vqe("--qubits", N)  # this also fills Numba's cache
    assert result["relative_error"] < _SOLVED
    plain = baselines.ising(N)
    theirs = seconds(lambda: plain(angles(N, 2 * N - 1)), repeats=2)
    ours = seconds(lambda: _vqe("--qubits", N), repeats=2)
    work = f"`vqe --qubits {N}` ({result['steps']} steps, {ours:.1f} s), in NumPy gradients"
    return at_most(work, ours / theirs, limit=4)


def _train_rows() -> Iterator[Row]:
    """What `train` costs besides the gradients that it asks for."""
    energy = ising(N, N).energy
    theta = energy.initial_parameters(jax.random.key(0))
    first, second = (seconds(lambda: gs.train(energy, theta, steps=0)) for _ in range(2))
    work = "A second `train` up to its first step, as a share of the first"
    yield at_most(work, second / first, limit=0.1)

    gradient = compiled(jax.value_and_grad(energy), theta, repeats=30)
    gaps = []
    for _ in range(3):
        times: list[float] = []
        gs.train(energy, theta, steps=40, callback=lambda *_, to=times: to.append(time.monotonic()))
        gaps.append(np.median(np.diff(times)))  # the typical step takes one gradient
    yield at_most("Its own work in a step, in gradients", min(gaps) / gradient - 1, limit=0.2)


def _models() -> dict[str, list[str]]:
    def bonds(letters: str, n: int) -> list[str]:
        sites = range(n - len(letters) + 1)
        return [" ".join(f"{p}{i + k}" for k, p in enumerate(letters)) for i in sites]

    return {
        "Ising chain, n = 100": bonds("X", 100) + bonds("ZZ", 100),
        "Ising ring, n = 40": sum(ising_terms(40, periodic=True), []),
        "XY chain in a field, n = 60": bonds("XX", 60) + bonds("YY", 60) + bonds("Z", 60),
        "Cluster chain, n = 60": bonds("ZXZ", 60) + bonds("X", 60),
    }


def _steps_to_solve(terms: list[str], seed: int) -> float:
    """From a file with the terms in a random order, and coefficients of ±0.5 to ±1.5."""
    rng = np.random.default_rng(seed)
    coefficients = rng.uniform(0.5, 1.5, len(terms)) * rng.choice([-1, 1], len(terms))
    lines = [f"{c:+} {term}" for c, term in zip(coefficients, rng.permutation(terms))]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hamiltonian.txt"
        path.write_text("\n".join(lines))
        result = _vqe(path, "--seed", seed)
    return result["steps"] if result["relative_error"] < _SOLVED else np.inf

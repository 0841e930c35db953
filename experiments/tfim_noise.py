"""The Ising chain, trained on losses and gradients with Gaussian noise."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy.optimize

import gsim_jax as gs
from experiments._models import ising
from experiments._runner import Count, Run, main


class _Model(NamedTuple):
    """The chain with L = n, as a function of a flat vector of angles."""

    angle_count: int
    value_and_grad: Callable[[np.ndarray], tuple[jax.Array, jax.Array]]
    exact: float


def experiment(run: Run) -> None:
    """The mean final error of SciPy's L-BFGS-B, the paper's optimiser, over n and the noise σ."""
    sizes = [4, 8] if run.quick else [5, 10, 15, 20, 25, 30, 35]
    decades = [-6, -3, 0] if run.quick else list(range(-6, 1))
    model = functools.lru_cache(1)(_model)

    def errors(n: int, decade: int) -> list[float]:
        rng = run.rng(n, -decade)
        sigma = 10.0**decade
        steps = run.settings["steps"]
        return [_final_error(model(n), sigma, steps, rng) for _ in range(run.settings["runs"])]

    cells = [(n, decade) for n in sizes for decade in decades]
    means = np.mean(run.each(errors, cells), axis=1).reshape(len(sizes), len(decades))
    columns = [f"sigma_1e{decade}" for decade in decades]
    table = [{"n": n, **dict(zip(columns, row))} for n, row in zip(sizes, means)]
    run.finish(_draw(run, sizes, decades, means), table)


def _model(n: int) -> _Model:
    circuit, energy, hamiltonian = ising(n, n)
    value_and_grad = jax.jit(jax.value_and_grad(lambda x: energy(x.reshape(circuit.shape))))
    return _Model(math.prod(circuit.shape), value_and_grad, gs.ground_energy(hamiltonian))


def _final_error(model: _Model, sigma: float, steps: int, rng: np.random.Generator) -> float:
    """Train from random angles with noise, and judge the result without it."""

    def noisy(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, grad = model.value_and_grad(x)
        noise = rng.normal(scale=sigma, size=len(x) + 1)
        return float(value) + noise[0], np.asarray(grad) + noise[1:]

    start = rng.uniform(-np.pi, np.pi, model.angle_count)
    options = {"maxiter": steps}
    result = scipy.optimize.minimize(noisy, start, jac=True, method="L-BFGS-B", options=options)
    energy, _ = model.value_and_grad(result.x)
    return abs(float(energy) / model.exact - 1)


def _draw(run: Run, sizes: list[int], decades: list[int], means: np.ndarray) -> Any:
    figure, axes = run.figure(height=4.6)
    image = axes.imshow(means, norm="log", origin="lower", aspect="auto", cmap="viridis")
    axes.set_xticks(range(len(decades)), [f"$10^{{{decade}}}$" for decade in decades])
    axes.set_yticks(range(len(sizes)), sizes)
    axes.set(
        xlabel="noise σ",
        ylabel="qubits n",
        title=f"Ising chain, L = n, {run.settings['runs']} runs a cell",
    )
    figure.colorbar(image, label="mean final relative error")
    return figure


if __name__ == "__main__":
    main("tfim_noise", experiment, runs=Count(quick=3, full=100), steps=Count(quick=100, full=1000))

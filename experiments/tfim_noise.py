"""The Ising chain, trained on losses and gradients with Gaussian noise."""

import functools
from typing import Any

import jax
import numpy as np
import scipy.optimize

import gsim_jax as gs
from experiments._models import ising
from experiments._runner import Run, main


def experiment(run: Run) -> None:
    """The mean final error of SciPy's L-BFGS-B, the paper's optimiser, over n and the noise σ."""
    sizes = [4, 8] if run.quick else [5, 10, 15, 20, 25, 30, 35]
    decades = [-6, -3, 0] if run.quick else list(range(-6, 1))

    @functools.lru_cache(1)
    def model(n: int) -> tuple[Any, Any, float]:
        circuit, energy, hamiltonian = ising(n, n)
        flat = jax.jit(jax.value_and_grad(lambda x: energy(x.reshape(circuit.shape))))
        return circuit, flat, gs.ground_energy(hamiltonian)

    def errors(n: int, decade: int) -> list[float]:
        circuit, value_and_grad, exact = model(n)
        rng, found = run.rng(n, -decade), []

        def noisy(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, grad = value_and_grad(x)
            noise = rng.normal(scale=10.0**decade, size=len(x) + 1)
            return float(value) + noise[0], np.asarray(grad) + noise[1:]

        for _ in range(run.settings["runs"]):
            start = rng.uniform(-np.pi, np.pi, circuit.shape).ravel()
            options = {"maxiter": run.settings["steps"]}
            end = scipy.optimize.minimize(
                noisy, start, jac=True, method="L-BFGS-B", options=options
            ).x
            found.append(abs(float(value_and_grad(end)[0]) / exact - 1))  # judged without the noise
        return found

    cells = [(n, decade) for n in sizes for decade in decades]
    means = np.mean(run.each(errors, cells), axis=1).reshape(len(sizes), -1)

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
    run.finish(
        figure,
        [
            {"n": n} | {f"sigma_1e{d}": m for d, m in zip(decades, row)}
            for n, row in zip(sizes, means)
        ],
    )


if __name__ == "__main__":
    main("tfim_noise", experiment, runs=(3, 100), steps=(100, 1000))

"""Ground states of the Ising chain with as many layers as qubits."""

import functools
from typing import Any

import numpy as np

import gsim_jax as gs
from experiments._models import ising
from experiments._runner import Count, Run, main


def experiment(run: Run) -> None:
    """Mean and best relative error over independent runs. The paper has --runs 100."""
    sizes = [4, 8, 12] if run.quick else [10, 20, 35, 50, 75, 100, 150, 200]
    runs = run.settings["runs"]
    model = functools.lru_cache(1)(ising)

    def final_energy(n: int, number: int) -> float:
        circuit, energy, _ = model(n, n)
        theta = circuit.random_parameters(run.key(n, number))
        return float(gs.train(energy, theta, steps=run.settings["steps"], progress=False).loss)

    units = [(n, number) for n in sizes for number in range(runs)]
    energies = np.reshape(run.each(final_energy, units), (len(sizes), runs))
    exact = np.array([gs.ground_energy(model(n, 1).hamiltonian) for n in sizes])
    errors = np.abs(energies / exact[:, None] - 1)
    table = [
        {
            "n": n,
            "exact_energy": exact[i],
            "mean_energy": energies[i].mean(),
            "mean_error": errors[i].mean(),
            "best_error": errors[i].min(),
        }
        for i, n in enumerate(sizes)
    ]
    run.finish(_draw(run, sizes, exact, energies, errors), table)


def _draw(
    run: Run, sizes: list[int], exact: np.ndarray, energies: np.ndarray, errors: np.ndarray
) -> Any:
    """`energies` and `errors` have a row for each size and a column for each run."""
    runs = run.settings["runs"]
    figure, (top, bottom) = run.figure(2, height=6, sharex=True)
    top.plot(sizes, exact, "k--", label="exact")
    top.plot(sizes, energies.mean(1), "*", markersize=10, label=f"mean of {runs} runs")
    top.set(ylabel="ground energy", title="Ising chain, L = n")
    bottom.semilogy(np.repeat(sizes, runs), errors.ravel(), ".", color="0.7", label="single runs")
    bottom.semilogy(sizes, errors.mean(1), "o-", label="mean")
    bottom.semilogy(sizes, errors.min(1), "s-", label="best")
    bottom.set(xlabel="qubits n", ylabel="relative error")
    top.legend()
    bottom.legend()
    return figure


if __name__ == "__main__":
    main("tfim", experiment, runs=Count(quick=2, full=5), steps=Count(quick=200, full=2000))

"""Ground states of the Ising chain with as many layers as qubits."""

import functools

import numpy as np

import gsim_jax as gs
from experiments._models import ising
from experiments._runner import Run, main


def experiment(run: Run) -> None:
    """Mean and best relative error over independent runs. The paper has --runs 100."""
    sizes = [4, 8, 12] if run.quick else [10, 20, 35, 50, 75, 100, 150, 200]
    runs, model = run.settings["runs"], functools.lru_cache(1)(ising)

    def final_energy(n: int, number: int) -> float:
        circuit, energy, _ = model(n, n)
        theta = circuit.random_parameters(run.key(n, number))
        return float(gs.train(energy, theta, steps=run.settings["steps"], progress=False).loss)

    energies = np.reshape(
        run.each(final_energy, [(n, k) for n in sizes for k in range(runs)]), (-1, runs)
    )
    exact = np.array([gs.ground_energy(model(n, 1)[2]) for n in sizes])
    errors = np.abs(energies / exact[:, None] - 1)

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
    names = "n", "exact_energy", "mean_energy", "mean_error", "best_error"
    rows = zip(sizes, exact, energies.mean(1), errors.mean(1), errors.min(1))
    run.finish(figure, [dict(zip(names, row)) for row in rows])


if __name__ == "__main__":
    main("tfim", experiment, runs=(2, 5), steps=(200, 2000))

"""Ground states of the Ising chain with as many layers as qubits."""

import functools
from typing import Any

import numpy as np

import gsim_jax as gs
from experiments._models import ising
from experiments._runner import Count, Run, main

#: A uniform start uses up all its steps, so it gets at most this many runs.
_UNIFORM_RUNS = 5
#: Smaller relative errors are rounding, and are drawn at this height.
_ROUNDING = 1e-16


def experiment(run: Run) -> None:
    """Relative errors of independent runs, from the swap point and from uniform angles."""
    sizes = [4, 8, 12] if run.quick else [10, 20, 35, 50, 75, 100, 150, 200]
    model = functools.lru_cache(1)(ising)

    def train(n: int, theta: Any) -> Any:
        return gs.train(model(n, n).energy, theta, steps=run.settings["steps"], progress=False)

    def energy_and_steps(n: int, number: int) -> tuple[float, int]:
        result = train(n, model(n, n).energy.initial_parameters(run.key(n, number)))
        return float(result.loss), len(result.history) - 1

    def final_energy(n: int, number: int) -> float:
        return float(train(n, model(n, n).circuit.random_parameters(run.key(n, number))).loss)

    def for_each_size(work: Any, runs: int) -> np.ndarray:
        results = np.array(run.each(work, [(n, number) for n in sizes for number in range(runs)]))
        return results.reshape(len(sizes), runs, *results.shape[1:])

    runs = run.settings["runs"]
    energies, steps = np.moveaxis(for_each_size(energy_and_steps, runs), -1, 0)
    uniform_energies = for_each_size(final_energy, min(runs, _UNIFORM_RUNS))
    exact = np.array([gs.ground_energy(model(n, 1).hamiltonian) for n in sizes])
    errors = np.abs(energies / exact[:, None] - 1)
    uniform_errors = np.abs(uniform_energies / exact[:, None] - 1)
    table = [
        {
            "n": n,
            "exact_energy": exact[i],
            "mean_energy": energies[i].mean(),
            "mean_error": errors[i].mean(),
            "best_error": errors[i].min(),
            "worst_error": errors[i].max(),
            "mean_steps": steps[i].mean(),
            "uniform_mean_error": uniform_errors[i].mean(),
            "uniform_best_error": uniform_errors[i].min(),
        }
        for i, n in enumerate(sizes)
    ]
    by_start = {"swap point": errors, "uniform": uniform_errors}
    run.finish(_draw(run, sizes, exact, energies, by_start), table)


def _draw(
    run: Run,
    sizes: list[int],
    exact: np.ndarray,
    energies: np.ndarray,
    errors_by_start: dict[str, np.ndarray],
) -> Any:
    """The energies and the errors have a row for each size and a column for each run."""
    figure, (top, bottom) = run.figure(2, height=6, sharex=True)
    top.plot(sizes, exact, "k--", label="exact")
    top.plot(sizes, energies.mean(1), "*", markersize=10, label="mean from the swap point")
    top.set(ylabel="ground energy", title="Ising chain, L = n")
    for start, errors in errors_by_start.items():
        runs = errors.shape[1]
        shown = np.maximum(errors, _ROUNDING)
        (line,) = bottom.semilogy(sizes, shown.mean(1), "o-", label=f"{start}: mean of {runs} runs")
        bottom.semilogy(
            np.repeat(sizes, runs), shown.ravel(), ".", color=line.get_color(), alpha=0.2
        )
    bottom.set(xlabel="qubits n", ylabel="relative error")
    top.legend()
    bottom.legend()
    return figure


if __name__ == "__main__":
    main("tfim", experiment, runs=Count(quick=2, full=100), steps=Count(quick=200, full=2000))

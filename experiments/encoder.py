"""The q-Gaussian, loaded into the amplitudes of two excitations."""

import math
from typing import Any

import numpy as np

import gsim_jax as gs
from experiments._models import q_gaussian
from experiments._runner import Run, main

METHODS = ("sector", "mggm")


def experiment(run: Run) -> None:
    """The encoded probabilities by both methods, and their pointwise error."""
    n = 12 if run.quick else 50
    x, target = q_gaussian(math.comb(n, 2))
    encoder = gs.encoder(np.sqrt(target), n, 2)

    def encoded(method: str) -> list[float]:
        probabilities = gs.probabilities(encoder.circuit, encoder.state, method=method)
        return np.asarray(probabilities(encoder.theta))[encoder.order].tolist()

    results = np.array(run.each(encoded, [(method,) for method in METHODS]))
    errors = np.abs(results / target - 1)
    table = [
        {
            "method": method,
            "amplitudes": len(x),
            "max_error": error.max(),
            "mean_error": error.mean(),
        }
        for method, error in zip(METHODS, errors)
    ]
    run.finish(_draw(run, n, results[METHODS.index("mggm")], errors), table)


def _draw(run: Run, n: int, encoded: np.ndarray, errors: np.ndarray) -> Any:
    x, target = q_gaussian(len(encoded))
    figure, (top, bottom) = run.figure(2, height=6, sharex=True)
    top.plot(x, encoded, ".", markersize=5, label="encoded (mggm)")
    top.plot(x, target, "k", linewidth=0.8, label="target")
    top.set(ylabel="probability", title=f"q-Gaussian on {len(x):,} amplitudes, n = {n}, k = 2")
    for method, error in zip(METHODS, errors):
        bottom.semilogy(x, np.maximum(error, 1e-17), ".", markersize=3, label=method)
    bottom.set(xlabel="x", ylabel="relative error (zero drawn at 1e-17)")
    top.legend()
    bottom.legend()
    return figure


if __name__ == "__main__":
    main("encoder", experiment)

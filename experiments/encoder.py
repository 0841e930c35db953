"""The q-Gaussian, loaded into the amplitudes of two excitations."""

import math

import numpy as np

import gsim_jax as gs
from experiments._models import q_gaussian
from experiments._runner import Run, main


def experiment(run: Run) -> None:
    """The encoded probabilities by both methods, and their pointwise error."""
    n, methods = 12 if run.quick else 50, ("sector", "mggm")
    x, target = q_gaussian(math.comb(n, 2))
    encoder = gs.encoder(np.sqrt(target), n, 2)

    def encoded(method: str) -> list[float]:
        probabilities = gs.probabilities(encoder.circuit, encoder.state, method=method)
        return np.asarray(probabilities(encoder.theta))[encoder.order].tolist()

    results = np.array(run.each(encoded, [(method,) for method in methods]))
    errors = np.abs(results / target - 1)
    figure, (top, bottom) = run.figure(2, height=6, sharex=True)
    top.plot(x, results[1], ".", markersize=5, label="encoded (mggm)")
    top.plot(x, target, "k", linewidth=0.8, label="target")
    top.set(ylabel="probability", title=f"q-Gaussian on {len(x):,} amplitudes, n = {n}, k = 2")
    for method, error in zip(methods, errors):
        bottom.semilogy(x, np.maximum(error, 1e-17), ".", markersize=3, label=method)
    bottom.set(xlabel="x", ylabel="relative error (zero drawn at 1e-17)")
    top.legend()
    bottom.legend()
    rows = zip(methods, errors.max(1), errors.mean(1))
    run.finish(
        figure,
        [{"method": m, "amplitudes": len(x), "max_error": a, "mean_error": b} for m, a, b in rows],
    )


if __name__ == "__main__":
    main("encoder", experiment)

"""The loss variance of the permutation-equivariant network on ten disconnected graph states."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

import gsim_jax as gs
from experiments._models import disconnected_graphs, equivariant_generators
from experiments._runner import Row, Run, main, power_law

#: Each fitted column, its label, and the paper's exponent.
_FITS = (
    ("variance", "sampled", "-2.53 ± 0.11"),
    ("as_printed", "formula as printed", "-5.68 ± 0.10"),
    ("over_ideals", "sum over ideals", "none"),
)


def network_loss(n: int, layers: int, state: gs.states.State) -> Callable[[jax.Array], jax.Array]:
    """The loss of layers X, Y, ZZ. Rewriting X then Y as Z, Y, Z halves the work."""
    z, y, zz = gs.orbit(0, 0, 1, n), gs.orbit(0, 1, 0, n), gs.orbit(0, 0, 2, n)
    output = gs.expectation(gs.Circuit([z, y, z, zz], layers), state, gs.orbit(2, 0, 0, n))

    def loss(theta: jax.Array) -> jax.Array:
        a, b = theta[:, 0] / n, theta[:, 1] / n
        # The first column of exp(-ibY) exp(-iaX), which fixes the Euler angles.
        top = jnp.cos(b) * jnp.cos(a) + 1j * jnp.sin(b) * jnp.sin(a)
        bottom = jnp.sin(b) * jnp.cos(a) - 1j * jnp.cos(b) * jnp.sin(a)
        total, difference = -jnp.angle(top), jnp.angle(bottom)
        euler = (
            (total - difference) / 2,
            jnp.arctan2(abs(bottom), abs(top)),
            (total + difference) / 2,
        )
        return -output(jnp.stack([*(n * angle for angle in euler), theta[:, 2]], axis=1))

    return loss


def experiment(run: Run) -> None:
    """Sampled variances at two depths, beside both forms of the large-depth prediction."""
    small, large = (
        ([4, 5, 6], [6, 8, 10])
        if run.quick
        else ([4, 6, 8, 10, 12, 14], [10, 20, 30, 40, 50, 60, 80])
    )
    cases = [("deep", n, (20 if run.quick else 200) * n * n) for n in small]
    cases += [("overparameterised", n, round((math.comb(n + 3, 3) - 1) / 3)) for n in large]
    state = functools.cache(lambda n: disconnected_graphs(n, run.rng(n)))

    def predictions(n: int) -> Row:
        generators, observable = equivariant_generators(n), gs.orbit(2, 0, 0, n)
        algebra = gs.lie_closure(generators)
        printed = algebra.purity(state(n)) * algebra.purity(observable) / algebra.dim
        return {
            "as_printed": printed,
            "over_ideals": gs.predicted_variance(generators, state(n), observable),
        }

    def sampled(regime: str, n: int, layers: int) -> Row:
        circuit, loss = (
            gs.Circuit(equivariant_generators(n), layers),
            network_loss(n, layers, state(n)),
        )
        found = gs.sample_variance(
            loss,
            circuit,
            run.key(n, layers),
            samples=run.settings["samples"],
            gradient=False,
            batch_size=2,
        )
        return {
            "regime": regime,
            "n": n,
            "layers": layers,
            "variance": float(found.variance),
            "error": float(found.error),
        }

    table = [
        a | b
        for a, b in zip(
            run.each(sampled, cases), run.each(predictions, [(n,) for _, n, _ in cases])
        )
    ]
    figure, panels = run.figure(1, 2, height=4.4)
    notes = _draw(
        panels[0], [row for row in table if row["regime"] == "deep"], "Deep circuits", fit=False
    )
    notes += _draw(
        panels[1],
        [row for row in table if row["regime"] != "deep"],
        "3L = C(n + 3, 3) - 1",
        fit=True,
    )
    run.finish(figure, table, notes)


def _draw(axes: Any, rows: list[Row], title: str, fit: bool) -> list[str]:
    sizes, notes = [row["n"] for row in rows], []
    for (column, label, paper), style in zip(_FITS, ("C0o", "C1s", "C2^")):
        values = [row[column] for row in rows]
        if fit:
            exponent, error, curve = power_law(sizes, values)
            notes.append(f"exponent of {label}: {exponent:.2f} ± {error:.2f} (paper: {paper})")
            label += f", $n^{{{exponent:.2f}}}$"
        axes.loglog(sizes, curve(sizes) if fit else values, style[:2] + "--", linewidth=1)
        errors = [row["error"] for row in rows] if column == "variance" else None
        axes.errorbar(sizes, values, errors, fmt=style, capsize=3, label=label)
    axes.set_xticks(sizes, sizes)
    axes.set_xticks([], minor=True)
    axes.set(xlabel="qubits n", ylabel="variance of the loss", title=title)
    axes.legend()
    return notes


if __name__ == "__main__":
    main("equivariant_variance", experiment, samples=(20, 100))

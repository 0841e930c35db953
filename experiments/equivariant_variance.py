"""The loss variance of the permutation-equivariant network on ten disconnected graph states."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

import gsim_jax as gs
from experiments._fitting import power_law
from experiments._models import disconnected_graphs, equivariant_generators
from experiments._runner import Count, Row, Run, main


class _Curve(NamedTuple):
    column: str
    label: str
    paper_exponent: str
    colour: str
    marker: str


_CURVES = (
    _Curve("variance", "sampled", "-2.53 ± 0.11", "C0", "o"),
    _Curve("as_printed", "formula as printed", "-5.68 ± 0.10", "C1", "s"),
    _Curve("over_ideals", "sum over ideals", "none", "C2", "^"),
)


def experiment(run: Run) -> None:
    """Sampled variances at two depths, beside both forms of the large-depth prediction."""
    state = functools.cache(lambda n: disconnected_graphs(n, run.rng(n)))

    def sampled(regime: str, n: int, layers: int) -> Row:
        with warnings.catch_warnings():
            # The averaged generators turn by a small part of their periods, and that is studied.
            warnings.filterwarnings("ignore", "Angles within ±π cover")
            estimate = gs.sample_variance(
                network_loss(n, layers, state(n)),
                gs.Circuit(equivariant_generators(n), layers),
                run.key(n, layers),
                samples=run.settings["samples"],
                gradient=False,
                batch_size=2,
            )
        found = {"variance": float(estimate.variance), "error": float(estimate.error)}
        return {"regime": regime, "n": n, "layers": layers, **found}

    def predictions(n: int) -> Row:
        return _predicted_variances(n, state(n))

    cases = _cases(run.quick)
    samples = run.each(sampled, cases)
    predicted = run.each(predictions, [(n,) for _, n, _ in cases])
    table = [sample | prediction for sample, prediction in zip(samples, predicted)]

    figure, (left, right) = run.figure(1, 2, height=4.4)
    deep = [row for row in table if row["regime"] == "deep"]
    overparameterised = [row for row in table if row["regime"] == "overparameterised"]
    _draw(left, deep, "Deep circuits", fit=False)
    notes = _draw(right, overparameterised, "3L = C(n + 3, 3) - 1", fit=True)
    run.finish(figure, table, notes)


def network_loss(n: int, layers: int, state: gs.states.State) -> Callable[[jax.Array], jax.Array]:
    """The loss of layers X, Y, ZZ. Rewriting X then Y as Z, Y, Z halves the work."""
    y = gs.orbit(0, 1, 0, n)
    z = gs.orbit(0, 0, 1, n)
    zz = gs.orbit(0, 0, 2, n)
    output = gs.expectation(gs.Circuit([z, y, z, zz], layers), state, gs.orbit(2, 0, 0, n))

    def loss(theta: jax.Array) -> jax.Array:
        # The generators are averages, so each qubit turns by 1/n of the angle.
        euler = _euler_angles(theta[:, 0] / n, theta[:, 1] / n)
        columns = [n * angle for angle in euler] + [theta[:, 2]]
        return -output(jnp.stack(columns, axis=1))

    return loss


def _euler_angles(a: jax.Array, b: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The angles about Z, Y and Z that give exp(-ibY) exp(-iaX), from its first column."""
    top = jnp.cos(b) * jnp.cos(a) + 1j * jnp.sin(b) * jnp.sin(a)
    bottom = jnp.sin(b) * jnp.cos(a) - 1j * jnp.cos(b) * jnp.sin(a)
    total = -jnp.angle(top)
    difference = jnp.angle(bottom)
    tilt = jnp.arctan2(abs(bottom), abs(top))
    return (total - difference) / 2, tilt, (total + difference) / 2


def _cases(quick: bool) -> list[tuple[str, int, int]]:
    """The regime, qubits and layers of each point: plain tuples, since they name stored units."""
    small = [4, 5, 6] if quick else [4, 6, 8, 10, 12, 14]
    large = [6, 8, 10] if quick else [10, 20, 30, 40, 50, 60, 80]
    depth_factor = 20 if quick else 200
    deep = [("deep", n, depth_factor * n * n) for n in small]
    return deep + [("overparameterised", n, round((math.comb(n + 3, 3) - 1) / 3)) for n in large]


def _predicted_variances(n: int, state: gs.states.State) -> Row:
    """P(ρ) P(O) / dim for the whole algebra, as the paper prints it, and summed over the ideals."""
    generators = equivariant_generators(n)
    observable = gs.orbit(2, 0, 0, n)
    algebra = gs.lie_closure(generators)
    return {
        "as_printed": algebra.purity(state) * algebra.purity(observable) / algebra.dim,
        "over_ideals": gs.predicted_variance(generators, state, observable),
    }


def _draw(axes: Any, rows: list[Row], title: str, fit: bool) -> list[str]:
    """Draw one panel, and return a note on each exponent that was fitted."""
    sizes = [row["n"] for row in rows]
    notes = []
    for column, label, paper, colour, marker in _CURVES:
        values = [row[column] for row in rows]
        line: Any = values
        if fit:
            law = power_law(sizes, values)
            line = law.at(sizes)
            found = f"{law.exponent:.2f} ± {law.error:.2f}"
            notes.append(f"exponent of {label}: {found} (paper: {paper})")
            label += f", $n^{{{law.exponent:.2f}}}$"
        axes.loglog(sizes, line, f"{colour}--", linewidth=1)
        errors = [row["error"] for row in rows] if column == "variance" else None
        axes.errorbar(sizes, values, errors, fmt=colour + marker, capsize=3, label=label)
    axes.set_xticks(sizes, sizes)
    axes.set_xticks([], minor=True)
    axes.set(xlabel="qubits n", ylabel="variance of the loss", title=title)
    axes.legend()
    return notes


if __name__ == "__main__":
    main("equivariant_variance", experiment, samples=Count(quick=20, full=100))

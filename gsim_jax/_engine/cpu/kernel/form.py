"""Reading one number out of a tile, and the cotangent from which its gradient starts."""

from typing import Any

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.simd import load, splat, store, swap_runs
from gsim_jax._engine.cpu.kernel.tables import LINEAR, PAIRED, Form
from gsim_jax._preprocess import Array


@compiled
def spread_weights(lanes: Any, form: Form, part: int, columns: Array, weights: Array) -> None:
    """Give each lane the weight of its column."""
    samples = len(lanes) // len(columns)
    for lane in range(len(lanes)):
        column = columns[lane // samples]
        weights[lane] = form.weights[part, column] if column >= 0 else 0.0


@compiled
def add_value(
    lanes: Any, samples: Any, form: Form, part: int, weights: Array, x: Array, base: int, out: Array
) -> None:
    """Add each lane's share of the read-out to `out`."""
    width = len(lanes)
    rows = form.rows
    result = splat(lanes, 0.0)
    for k in range(form.first[part], form.first[part + 1]):
        term = splat(lanes, form.coefficient[k]) * load(lanes, x, base + rows[k, 0] * width)
        if form.kind != LINEAR:
            other = load(lanes, x, base + rows[k, 1] * width)
            term = term * (swap_runs(samples, other) if form.kind == PAIRED else other)
        result = result + term
    store(out, 0, load(lanes, out, 0) + load(lanes, weights, 0) * result)


@compiled
def seed_cotangent(
    lanes: Any, samples: Any, form: Form, part: int, weights: Array, x: Array, base: int, dual: int
) -> None:
    """Add the read-out's derivative by the tile to its cotangent, `dual` places after it."""
    width = len(lanes)
    rows = form.rows
    weight = load(lanes, weights, 0)
    for k in range(form.first[part], form.first[part + 1]):
        i = base + rows[k, 0] * width
        j = base + rows[k, 1] * width
        by_i = scale = splat(lanes, form.coefficient[k]) * weight
        if form.kind != LINEAR:
            other = load(lanes, x, j)
            by_j = scale * load(lanes, x, i)
            if form.kind == PAIRED:
                other = swap_runs(samples, other)
                by_j = swap_runs(samples, by_j)
            by_i = scale * other
            store(x, j + dual, load(lanes, x, j + dual) + by_j)
        store(x, i + dual, load(lanes, x, i + dual) + by_i)

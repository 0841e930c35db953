"""Evaluate a linear or quadratic form on a tile, and seed the cotangent for its gradient."""

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.simd import Lanes, load, splat, store, swap_runs
from gsim_jax._engine.cpu.kernel.tables import LINEAR, PAIRED, FormTables
from gsim_jax._preprocess import Array


@compiled
def spread_weights(
    lanes: Lanes, form: FormTables, block: int, columns: Array, weights: Array
) -> None:
    """Fill `weights` with the weight of each lane's column, or zero for a lane without one."""
    samples = len(lanes) // len(columns)
    for lane in range(len(lanes)):
        column = columns[lane // samples]
        weights[lane] = form.weights[block, column] if column >= 0 else 0.0


@compiled
def add_value(
    lanes: Lanes,
    samples: Lanes,
    form: FormTables,
    block: int,
    weights: Array,
    x: Array,
    base: int,
    out: Array,
) -> None:
    """Add each lane's share of the form's value to its entry of `out`."""
    width = len(lanes)
    rows = form.rows
    result = splat(lanes, 0.0)
    for k in range(form.first[block], form.first[block + 1]):
        term = splat(lanes, form.coefficient[k]) * load(lanes, x, base + rows[k, 0] * width)
        if form.kind != LINEAR:
            other = load(lanes, x, base + rows[k, 1] * width)
            term = term * (swap_runs(samples, other) if form.kind == PAIRED else other)
        result = result + term
    store(out, 0, load(lanes, out, 0) + load(lanes, weights, 0) * result)


@compiled
def seed_cotangent(
    lanes: Lanes,
    samples: Lanes,
    form: FormTables,
    block: int,
    weights: Array,
    x: Array,
    base: int,
    y_offset: int,
) -> None:
    """Add the form's derivative with respect to the tile to the tile's cotangent."""
    width = len(lanes)
    rows = form.rows
    weight = load(lanes, weights, 0)
    for k in range(form.first[block], form.first[block + 1]):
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
            store(x, j + y_offset, load(lanes, x, j + y_offset) + by_j)
        store(x, i + y_offset, load(lanes, x, i + y_offset) + by_i)

"""The ways in which XLA multiplies gates out, beside dense matrices of single rotations."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs
from experiments.benchmark.lowering import sequential_steps
from gsim_jax._engine.xla import diamond_tables, sweeps
from gsim_jax._engine.xla.brickwork import brickworks
from gsim_jax._engine.xla.diamond_sweeps import DiamondSweeps
from gsim_jax._engine.xla.stepping import XlaStepper
from gsim_jax._engine.xla.whole import WholeMatrixSweeps
from gsim_jax._preprocess import lowering
from tests.dense import angles
from tests.gsim_jax.engine.test_sweeps import assert_right, random_problem

LOCAL = ["brick", "staircase", "ring", "ladder", "pieces"]


def program_of(problem):
    return lowering.program_of(problem, problem.gates.couplings)


def dense_sweep(problem, theta, x, y):
    """The final array, the gradient of its product with y, and the cotangent of x."""
    angle, factor, rows, cols, rates = problem.gates.couplings
    size = x.shape[0] * x.shape[1]
    gates = []
    for layer in range(len(theta)):
        for i, j, gate, rate in zip(rows, cols, angle[factor], rates):
            z = rate * theta[layer, gate]
            matrix = np.array([[np.cos(z), np.sin(z)], [-np.sin(z), np.cos(z)]])
            gates.append(([i, j], matrix, (layer, gate), rate))
    array, cotangent = x.reshape(size, -1).copy(), y.reshape(size, -1).copy()
    after = []
    for pair, matrix, _, _ in gates:
        array[pair] = matrix @ array[pair]
        after.append(array[pair])
    gradient = np.zeros_like(theta)
    for ((i, j), matrix, at, rate), (first, second) in zip(gates[::-1], after[::-1]):
        gradient[at] += rate * (cotangent[i] @ second - cotangent[j] @ first)
        cotangent[[i, j]] = matrix.T @ cotangent[[i, j]]
    return array.reshape(x.shape), gradient, cotangent.reshape(x.shape)


def assert_sweeps_right(found, problem, layers):
    theta = angles((layers, problem.gates.couplings.angle.max() + 1))
    x, y = (angles(problem.start.shape, seed) for seed in (1, 2))
    final, gradient, cotangent = dense_sweep(problem, theta, x, y)

    @jax.jit
    def run(theta, x, final, y):
        undone = found.backward(theta, final, y)
        return found.forward(theta, x), found.gradient(theta, final, y), *undone

    results = run(theta, x, final, y)
    for ours, wanted in zip(results, (final, gradient, gradient, x, cotangent), strict=True):
        np.testing.assert_allclose(ours, wanted, atol=1e-13 * np.abs(wanted).max(), rtol=0)


@given(st.sampled_from(LOCAL), st.integers(3, 40), st.integers(1, 2), st.integers(1, 7))
def test_a_brick_wall_keeps_the_order_on_each_row(pattern, height, blocks, layers):
    givens = program_of(random_problem(height, pattern, (blocks, height + 4, 1), "linear")).givens
    found = list(brickworks(givens, blocks, height + 4, layers))
    assert found
    for cell, steps, position, time, step, period in found:
        assert len(set(position)) == len(position)
        low, high = np.sort(position[np.stack([givens.row, givens.col])] // cell, axis=0)
        assert np.all((low == high) | ((high == low + 1) & ((time - low) % 2 == 0)))
        assert period % 2 == 0
        last = np.full(len(position), -1)
        for layer in range(2):
            for k in np.argsort(givens.factor, kind="stable"):
                pair = [givens.row[k], givens.col[k]]
                tick = (time[k] + layer * period) * steps + step[k]
                assert tick > last[pair].max()
                last[pair] = tick


def test_rotations_between_distant_rows_make_no_brick_wall():
    givens = program_of(random_problem(0, "graph", (1, 400, 1), "linear")).givens
    assert list(brickworks(givens, 1, 400, 5)) == []


@pytest.mark.slow(but="ring")
@pytest.mark.parametrize(
    "pattern, shape, layers, levels, group_entries",
    [
        ("brick", (1, 48, 5), 23, 3, 2**19),
        ("brick", (1, 9, 3), 30, 3, 500),
        ("staircase", (1, 31, 4), 9, 2, 600),
        ("ring", (2, 21, 6), 11, 1, 1500),
        ("ladder", (1, 27, 3), 7, 1, 2000),
        ("pieces", (3, 10, 2), 1, 0, 2**19),
    ],
)
def test_diamonds_stand_for_their_layers(
    pattern, shape, layers, levels, group_entries, monkeypatch
):
    monkeypatch.setattr(diamond_tables, "_GROUP_ENTRIES", group_entries)
    problem = random_problem(layers, pattern, shape, "quadratic")
    givens = program_of(problem).givens
    wall = min(brickworks(givens, *shape[:2], layers), key=lambda own: (own.cell, own.period))
    cut = diamond_tables.cuts_of(wall, layers)[levels]
    assert (cut.groups > 1) == (group_entries < 2**19)
    tables = diamond_tables.diamond_tables(givens, wall, cut, layers)
    assert_sweeps_right(DiamondSweeps(tables, conjugates=True), problem, layers)


@pytest.mark.slow(but="graph-shape0")
@pytest.mark.parametrize(
    "pattern, shape, layers, kind",
    [
        ("graph", (2, 20, 900), 12, WholeMatrixSweeps),
        ("graph", (2, 20, 30), 12, XlaStepper),
        ("graph", (1, 300, 300), 9, XlaStepper),
        ("brick", (1, 131, 128), 47, DiamondSweeps),
        ("brick", (1, 131, 128), 3, XlaStepper),
        ("brick", (1, 300, 6), 500, XlaStepper),
        ("ring", (2, 60, 110), 61, DiamondSweeps),
    ],
)
def test_only_wide_arrays_meet_matrices(pattern, shape, layers, kind):
    problem = random_problem(layers, pattern, shape, "paired")
    found = sweeps.XlaSweeps(problem, program_of(problem), layers)
    assert isinstance(found.chosen, kind)
    if kind is not XlaStepper:
        theta = angles((layers, len(problem.gates.couplings.angle)))
        assert_right(problem, theta, *jax.jit(found.value_and_gradient)(theta))


def test_a_whole_matrix_stands_for_all_layers():
    problem = random_problem(0, "graph", (2, 7, 20), "paired")
    stepper = XlaStepper(program_of(problem), problem.start)
    assert_sweeps_right(WholeMatrixSweeps(stepper), problem, layers=3)


@pytest.fixture
def chain(monkeypatch):
    """A way to build a small XY chain's function on diamonds, and that of its state vector."""
    circuit = gs.Circuit(["Z0", "Z1", "Z2", "X0 X1", "Y1 Y2", "X1 X2"], 9)
    energy = functools.partial(gs.expectation, circuit, gs.states.zeros(3), "Z0 + X1 X2")
    plain = energy(method="vector", diff="autodiff")
    for name in ("_LEAST_COST", "_LEAST_GAIN", "_LEAST_COLUMNS"):
        monkeypatch.setattr(sweeps, name, 0)
    monkeypatch.setattr(diamond_tables, "_GROUP_ENTRIES", 300)
    monkeypatch.setattr(diamond_tables, "_MAX_SIDE", 4)

    def build(**options):
        f = energy(method="majorana", backend="xla", **options)
        assert isinstance(f.simulator._gate_stage.sweeps.chosen, DiamondSweeps)
        return f

    return build, plain


@pytest.mark.slow
@pytest.mark.parametrize("diff", ["reversible", "autodiff"])
def test_diamonds_have_second_derivatives(chain, diff):
    build, plain = chain
    theta, direction = angles((9, 6)), angles((9, 6), seed=1)
    found, wanted = (
        jax.jit(lambda theta, f=f: jax.jvp(jax.grad(f), (theta,), (direction,)))(theta)
        for f in (build(diff=diff), plain)
    )
    np.testing.assert_allclose(found, wanted, atol=1e-11)


@pytest.mark.slow
def test_diamonds_are_exported_for_any_batch_in_float32(chain):
    build, plain = chain
    thetas = angles((3, 9, 6))
    batch = jax.ShapeDtypeStruct(jax.export.symbolic_shape("b, 9, 6"), jnp.float32)
    exported = jax.export.export(jax.jit(jax.vmap(jax.grad(build()))))(batch)
    found = exported.call(thetas.astype(np.float32))
    assert found.dtype == jnp.float32
    np.testing.assert_allclose(found, jax.vmap(jax.grad(plain))(thetas), atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("is_manual", [False, True])
def test_diamonds_run_on_a_mesh(chain, is_manual):
    build, plain = chain
    thetas = angles((2, 9, 6))
    mesh = jax.make_mesh((1,), ("samples",), (jax.sharding.AxisType.Explicit,))
    split = jax.P("samples")
    gradients = jax.vmap(jax.grad(build()))
    if is_manual:
        gradients = jax.shard_map(gradients, mesh=mesh, in_specs=split, out_specs=split)
    with jax.set_mesh(mesh):
        found = jax.jit(gradients)(jax.device_put(thetas, split))
    np.testing.assert_allclose(found, jax.vmap(jax.grad(plain))(thetas), atol=1e-11)


def test_the_program_and_its_tables_do_not_grow_with_the_depth():
    problem = random_problem(0, "brick", (1, 200, 200), "paired")

    def lowered(layers):
        found = sweeps.XlaSweeps(problem, program_of(problem), layers)
        theta = jax.ShapeDtypeStruct((layers, len(problem.gates.couplings.angle)), float)
        return len(jax.jit(found.value_and_gradient).lower(theta).as_text())

    assert lowered(60_000) < 1.2 * lowered(6000)


def test_sequential_steps_add_up_and_nested_ones_multiply():
    def loop(times, body):
        return lambda x: jax.lax.scan(lambda x, _: (body(x), None), x, length=times)[0]

    nested = loop(5, jax.jit(loop(7, jnp.sin)))
    assert sequential_steps(lambda x: loop(3, jnp.cos)(nested(x)), 1.0) == 38

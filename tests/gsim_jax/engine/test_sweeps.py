"""Each way to sweep, on seeded random gate tables, beside plane rotations taken one by one."""

import jax
import numpy as np
import pytest
import scipy.sparse as sp

import gsim_jax as gs
from gsim_jax._engine import switching
from gsim_jax._engine.cpu import launch, layout, scratch
from gsim_jax._engine.cpu.kernel.tables import Ops
from gsim_jax._engine.cpu.sweeps import ThreadedSweeps
from gsim_jax._engine.xla.sweeps import XlaSweeps
from gsim_jax._preprocess import Representation, ir, lowering
from preprocess._ir.gates import join
from preprocess._ir.measurements import LinearForm, Measurement, QuadraticForm
from tests.dense import angles
from tests.small_chain import energy, expected


def random_planes(rng, height, pattern):
    """The pairs of rows that one layer turns, in order, under shuffled names."""
    path = [(i, i + 1) for i in range(height - 1)]
    pairs = {
        "brick": path[::2] + path[1::2],
        "staircase": path,
        "ring": path[::2] + path[1::2] + [(height - 1, 0)],
        "ladder": [(i, i + 2) for i in rng.permutation(height - 2)] + path[::2],
        "pieces": [pair for pair in path[::2] + path[1::2] if rng.random() < 0.8],
        "graph": [rng.choice(height, 2, replace=False) for _ in range(height)],
    }[pattern]
    return rng.permutation(height)[np.array(pairs)]


def random_problem(seed, pattern, shape, form):
    """Gates share some angles, each column starts on one row, and the read-out is one number."""
    rng = np.random.default_rng(seed)
    parts, height, columns = shape
    pairs = np.concatenate([random_planes(rng, height, pattern) + p * height for p in range(parts)])
    count = len(pairs)
    angle = np.sort(rng.integers(count, size=count))
    couplings = join(angle, [(np.arange(count), *pairs.T, rng.normal(size=count))])
    start = np.zeros(shape)
    for part in start:
        part[rng.integers(height, size=columns), np.arange(columns)] = rng.normal(size=columns)
    quadratic = ()
    features = parts * height
    if form != "linear":
        features = 2 * height
        entries = rng.integers((parts, height, height), size=(features, 3))
        quadratic = (entries, rng.normal(size=(parts, 1, columns)), form == "paired")
    matrix = sp.csr_array(rng.normal(size=(1, features)))
    first = QuadraticForm(matrix, *quadratic) if quadratic else LinearForm(matrix)
    return Representation(
        dim=height,
        initial=start,
        is_heisenberg=False,
        gates=ir.ScheduledGates(couplings, ir.Schedule((), 0)),
        measurement=Measurement(first, 1, 1),
    )


def plain_value(problem, theta):
    """It is analytic in theta, so a tiny imaginary step gives exact slopes."""
    x = problem.start.reshape(-1, problem.start.shape[2]).astype(complex)
    angle, factor, rows, cols, rates = problem.gates.couplings
    for layer in theta:
        for i, j, z in zip(rows, cols, rates * layer[angle[factor]]):
            x[[i, j]] = np.array([[np.cos(z), np.sin(z)], [-np.sin(z), np.cos(z)]]) @ x[[i, j]]
    form = problem.measurement.first
    if isinstance(form, LinearForm):
        return (form.matrix @ x).item()
    x = x.reshape(problem.start.shape)
    other = x[..., np.arange(x.shape[2]) ^ 1] if form.paired else x
    p, i, j = form.entries.T
    features = np.sum(form.weights[p, 0] * x[p, i] * other[p, j], axis=1)
    return (form.matrix @ features).item()


def assert_right(problem, theta, value, gradient):
    direction = angles(theta.shape, seed=1)
    stepped = plain_value(problem, theta + 1e-30j * direction)
    np.testing.assert_allclose(value, stepped.real, atol=1e-11)
    np.testing.assert_allclose(np.vdot(gradient, direction), stepped.imag * 1e30, atol=1e-9)


PATTERNS = ["brick", "staircase", "ring", "ladder", "pieces", "graph"]


@pytest.mark.slow(but="shape3-paired-9-11-pieces")
@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    "shape, form, layers, samples",
    [
        ((1, 90, 70), "paired", 19, 1),
        ((2, 41, 37), "quadratic", 3, 3),
        ((1, 60, 1), "linear", 11, 1),
        ((2, 12, 10), "paired", 9, 11),
        ((1, 14, 1), "linear", 2, 17),
    ],
)
def test_the_kernel_skips_and_reorders_only_what_it_may(
    pattern, shape, form, layers, samples, monkeypatch
):
    monkeypatch.setattr(launch, "_THREAD_WORTHY", 0)
    problem = random_problem(layers, pattern, shape, form)
    sweeps = ThreadedSweeps(problem, lowering.program_of(problem, problem.gates.couplings))
    thetas = angles((samples, layers, len(problem.gates.couplings.angle)))
    values, gradients = jax.vmap(sweeps.value_and_gradient)(thetas)
    for k in {0, samples - 1}:
        assert_right(problem, thetas[k], values[k], gradients[k])

    # A read-out outside the kernel sees the whole array, with the rows that were skipped.
    plain = XlaSweeps(problem, lowering.program_of(problem, problem.gates.couplings), layers)
    finals = jax.vmap(sweeps.final)(thetas)
    final, pull_back = jax.vjp(plain.final, thetas[-1])
    cotangent = angles(shape)
    found = jax.vmap(sweeps.gradient, (0, 0, None))(thetas, finals, cotangent)
    np.testing.assert_allclose(finals[-1], final, atol=1e-12)
    np.testing.assert_allclose(found[-1], pull_back(cotangent)[0], atol=1e-10)

    directions = angles(thetas.shape, seed=2)
    _, (_, curvatures) = jax.jvp(jax.vmap(sweeps.value_and_gradient), (thetas,), (directions,))
    _, (_, wanted) = jax.jvp(plain.value_and_gradient, (thetas[-1],), (directions[-1],))
    np.testing.assert_allclose(curvatures[-1], wanted, atol=1e-10 * np.abs(wanted).max())


@pytest.mark.slow(but="1-None")
@pytest.mark.parametrize("samples, chunk", [(1, None), (1, 2000), (9, None)])
@pytest.mark.parametrize("distance", [0.0, 1e-9, 3e-3, 0.1])
def test_scaled_rotations_keep_their_digits_near_swaps(distance, samples, chunk, monkeypatch):
    """Some layers lie this near to swaps. Their scales are soon reset, or cannot be used."""
    if chunk:
        monkeypatch.setattr(scratch, "_TRIG_COLUMNS", chunk)
    problem = random_problem(3, "brick", (2, 30, 40), "paired")
    couplings = problem.gates.couplings
    count = len(couplings.row)
    couplings = couplings._replace(angle=np.arange(count), value=np.sign(couplings.value))
    problem = problem.with_gates(couplings=couplings)
    program = lowering.program_of(problem, couplings)
    assert layout.lay_out(program, (2, 30, 40), 70, count).ops is Ops.SCALED_CHAINS
    thetas, directions = (angles((samples, 70, count), seed) for seed in range(2))
    for layers in (slice(0, 3), slice(20, 45), slice(66, 70)):
        thetas[-1, layers] = np.pi / 2 + distance * thetas[-1, layers]
    function = jax.vmap(ThreadedSweeps(problem, program).value_and_gradient)
    (values, gradients), (_, curvatures) = jax.jvp(function, (thetas,), (directions,))
    assert_right(problem, thetas[-1], values[-1], gradients[-1])
    plain = XlaSweeps(problem, program, 70).value_and_gradient
    wanted = jax.jvp(plain, (thetas[-1],), (directions[-1],))
    np.testing.assert_allclose(gradients[-1], wanted[0][1], atol=1e-12)
    np.testing.assert_allclose(curvatures[-1], wanted[1][1], atol=1e-10)


def test_a_large_batch_of_a_small_circuit_goes_to_the_kernel():
    f = energy()
    few = angles((2, 2, 2, 8))
    many = angles((100, 100, 2, 8))
    gradients = jax.jit(jax.vmap(jax.vmap(jax.grad(f))))
    assert f.backend == "xla"
    assert "callback" not in gradients.lower(few).as_text()
    assert "callback" in gradients.lower(many).as_text()
    assert "callback" not in jax.export.export(gradients)(many).mlir_module()
    np.testing.assert_allclose(gradients(many)[7, -3:], expected(many[7, -3:])[1], atol=1e-11)


@pytest.mark.slow
def test_a_batch_on_the_kernel_still_has_second_derivatives(monkeypatch):
    monkeypatch.setattr(switching, "_BATCH_WORTHY", 0)
    thetas = angles((2, 1, 8))
    wanted = jax.vmap(jax.hessian(energy(1, diff="autodiff")))(thetas)
    for outer in (jax.jacfwd, jax.jacrev):
        found = jax.vmap(outer(jax.grad(energy(1))))(thetas)
        np.testing.assert_allclose(found, wanted, atol=1e-11)


@pytest.mark.slow(but="None")
@pytest.mark.parametrize("noise", [None, gs.depolarizing(0.02)])
def test_samples_share_a_vector_through_frames_and_noise(noise):
    generators = ["X0 + Z0 Z1 + X1", "Z1 Z2", "X2 + 0.3 Z1 Z2"]
    circuit = gs.Circuit(generators, 3, noise)
    thetas = angles((13, 3, 3))

    def jacobians(**options):
        f = gs.expectation(circuit, gs.states.plus(3), ["X0", "Z0 Z1"], **options)
        return jax.vmap(jax.jacrev(f))(thetas)

    np.testing.assert_allclose(jacobians(backend="numba"), jacobians(diff="autodiff"), atol=1e-12)

"""A draw through the project's own functions, under JAX's transformations."""

import functools
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import gsim_jax as gs
from tests.differential import building, oracle
from tests.differential.comparing import (
    SHOTS,
    Reference,
    active_bits,
    assert_close,
    assert_sampled,
    weights_like,
)
from tests.differential.measurements import MEASUREMENTS
from tests.differential.problem import Points, angle_places, nested_map


def native(draw):
    places, points = angle_places(draw.circuit)[0], Points(draw)

    def theta(point):
        return nested_map(points.angles(point).__getitem__, places)

    with jax.enable_x64(draw.precision == "float64"):
        return check_circuit(draw, building.circuit(draw.circuit, draw.register), theta)


def energy(draw):
    """Idle qubits may take any share of a Hamming weight."""
    (hamiltonian, weight), register = draw.arguments, draw.register
    options = {} if weight is None else {"weight": weight, "n_qubits": register.width}
    found = gs.ground_energy(building.operator(hamiltonian, register), **options)
    idle = register.width - draw.n
    weights = None if weight is None else range(max(weight - idle, 0), weight + 1)
    assert_close(found, oracle.levels(hamiltonian, draw.n, weights)[0][0], 1e-9, "value")


def closure(draw):
    (generators,), register = draw.arguments, draw.register
    right = oracle.closure_dimension(generators, draw.n)
    operators = [building.operator(own, register) for own in generators]
    algebra = gs.lie_closure(operators, n_qubits=register.width)
    assert algebra.dim == right, f"dimension: {algebra.dim}, not {right}"
    if right and not register.is_wide:
        basis = np.array([own.to_matrix(draw.n) for own in algebra.basis])
        rows = basis.reshape(right, -1) / np.sqrt(2**draw.n)
        assert_close(rows.conj() @ rows.T, np.eye(right), 1e-8, "overlaps of the basis")
        for dense in (oracle.matrix(own, draw.n) for own in generators):
            brackets = (dense @ basis - basis @ dense).reshape(right, -1)
            assert_close(brackets @ rows.conj().T @ rows, brackets, 1e-7, "commutators")


def check_circuit(draw, circuit, theta):
    """`theta` takes a point to the circuit's angles. The result is the method that ran."""
    function = _function(draw, circuit)
    if draw.is_saved:
        with tempfile.TemporaryDirectory() as folder:
            gs.save(Path(folder) / "saved.npz", circuit, function=function)
            function = gs.load(Path(folder) / "saved.npz")[2]
    is_labelled = MEASUREMENTS[draw.measurement].is_labelled
    reference = Reference(draw, function.labels if is_labelled else None)
    if draw.measurement == "samples":
        point = reference.points.all[0]
        bits = function(theta(point.astype(draw.precision)), jax.random.key(draw.seed), SHOTS)
        for own, right in zip(
            np.array(bits).reshape(len(draw.states), SHOTS, -1), reference(point)
        ):
            assert_sampled(active_bits(own, draw.register), right)
        return function.method

    def evaluate(point):
        own = function
        if draw.traces_rates:  # rates count as equal only where they are the same object
            rate = functools.cache(lambda p: p * point[-1])
            own = _function(draw, building.circuit(draw.circuit, draw.register, rate))
        return own(theta(point)) if len(draw.states) > 1 else own(theta(point))[None]

    check_function(reference, evaluate, is_jitted=draw.derivative != "none" or draw.traces_rates)
    return function.method


def _function(draw, circuit):
    measurement = MEASUREMENTS[draw.measurement]
    states = [building.state(state, draw.register) for state in draw.states]
    return measurement.function(
        circuit,
        states if len(states) > 1 else states[0],
        *measurement.arguments(draw.register, *draw.arguments),
        method=draw.method,
        backend=draw.backend,
        diff=draw.diff,
    )


def check_function(reference, evaluate, is_jitted):
    """Compare a JAX function of a point, and the derivative that the draw asks for."""
    draw = reference.draw
    directions = reference.points.directions
    tangent = directions[0].astype(draw.precision)

    def with_gradient(point):
        def loss(at):
            value = evaluate(at)
            return jnp.vdot(weights_like(draw.seed, value.shape, value.dtype), value).real, value

        gradient, value = jax.grad(loss, has_aux=True)(point)
        return value, gradient

    def with_curvature(point):
        (value, _), (_, change) = jax.jvp(with_gradient, (point,), (tangent,))
        return value, change

    run = {
        "none": lambda point: (evaluate(point), None),
        "grad": with_gradient,
        "jvp": lambda point: jax.jvp(evaluate, (point,), (tangent,)),
        "second": with_curvature,
    }[draw.derivative]
    run = jax.vmap(run) if draw.vmap else run
    run = jax.jit(run) if is_jitted else run
    points = reference.points.all
    if draw.vmap:
        batched = jax.device_get(run(jnp.asarray(points, draw.precision)))
        results = [jax.tree.map(lambda array, k=k: array[k], batched) for k in range(draw.vmap)]
    else:
        results = [jax.device_get(run(jnp.asarray(point, draw.precision))) for point in points]
    for point, (value, _) in zip(points, results):
        assert value.real.dtype == draw.precision, f"value: its type is {value.dtype}"
        reference.check_value(value, point)

    point, (value, derivative) = points[-1], results[-1]
    weights = weights_like(draw.seed, value.shape, value.dtype)
    if draw.derivative == "jvp":
        reference.check_slope(derivative, point, directions[:1])
    elif draw.derivative == "second":
        reference.check_slope(derivative @ directions[1], point, directions, weights)
    elif draw.derivative == "grad":
        reference.check_slope(derivative @ directions[0], point, directions[:1], weights)

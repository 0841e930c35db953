"""A program whose first gates on single qubits encode data, and would break its structure."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.angles import checked_angles
from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import times
from gsim_jax._engine.simulator import Simulator
from gsim_jax._functions.function import make_request
from gsim_jax._interop.assembly import Program, circuit_of
from gsim_jax._interop.steps import FIXED, FREE, NAMED, Step, as_generator, scaled
from gsim_jax._preprocess import (
    GsimError,
    Operator,
    measurements,
    questions,
    select,
    strings,
    zeros,
)


def leading_steps(program: Program) -> list[int]:
    """The numbers of the gates that act on one qubit before anything joins it to another."""
    joined: set[int] = set()
    leading = []
    for number, (kind, _, qubits) in enumerate(program.steps):
        if kind in (FREE, FIXED, NAMED) and len(qubits) == 1 and qubits[0] not in joined:
            leading.append(number)
        else:
            joined.update(qubits)
    return leading


def _without(program: Program, numbers: Sequence[int]) -> Program:
    kept = sorted(set(range(len(program.steps))) - set(numbers))
    steps = tuple(program.steps[k] for k in kept)
    firsts = tuple(program.firsts[k] for k in kept)
    return program._replace(steps=steps, firsts=firsts)


def with_fixed_start(program: Program, leading: list[int], values: Sequence[float]) -> Program:
    """The leading gates come first with their values, so that they join the state."""

    def fixed(step: Step, first: int) -> Step:
        if step.kind != FREE:
            return step
        return Step(FIXED, scaled(step.content, float(values[first])), step.qubits)

    start = tuple(fixed(program.steps[k], program.firsts[k]) for k in leading)
    rest = _without(program, leading)
    return rest._replace(steps=start + rest.steps, firsts=(0,) * len(start) + rest.firsts)


def with_traced_start(
    program: Program, leading: list[int], observables: list[Operator], options: dict[str, Any]
) -> tuple[Callable[[jax.Array], jax.Array], str]:
    """Evolve the observables, and read their strings from the product state. With the method."""
    circuit = circuit_of(_without(program, leading))
    request = make_request(
        circuit, zeros(program.n), questions.EvolvedObservables(observables), options["max_dim"]
    )
    if request.outline.rates:
        raise GsimError("Traced gates cannot join the state of a noisy circuit.")
    method, _, representation = select(request, "auto")
    measured = representation.measurement.first
    assert isinstance(measured, measurements.StringCoefficients)
    simulator = Simulator(representation, options["diff"], options["backend"])
    fields, places = _fields(program, leading)

    def function(values: jax.Array) -> jax.Array:
        coefficients = simulator.run(checked_angles(circuit, values), None, None)
        bloch = _bloch_vectors(fields, jnp.append(values, 1.0)[constant(places)])
        # Each qubit's means of I, X, Y and Z. A string's mean is the product over its letters.
        table = jnp.concatenate([jnp.ones_like(bloch[:, :1]), bloch], axis=1)
        return times(table.ravel()[constant(measured.letters)].prod(axis=1), coefficients)

    return function, method


def _fields(program: Program, leading: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """By depth and qubit: the field (x, y, z) of each gate, and the place of its angle."""
    qubits = [program.steps[k].qubits[0] for k in leading]
    shape = (np.bincount(qubits).max(), program.n)
    fields = np.zeros((*shape, 3))
    places = np.full(shape, program.size)
    depth = np.zeros(program.n, int)
    for number, qubit in zip(leading, qubits):
        step = as_generator(program.steps[number])
        terms = strings(Operator(dict(step.content)))
        fields[depth[qubit], qubit] = [terms.get(own, 0.0).real for own in ((1, 0), (1, 1), (0, 1))]
        if step.kind == FREE:
            places[depth[qubit], qubit] = program.firsts[number]
        depth[qubit] += 1
    return fields, places


def _bloch_vectors(fields: np.ndarray, angles: jax.Array) -> jax.Array:
    """exp(-i θ h·σ) turns a Bloch vector about h by 2 θ |h|."""
    lengths = np.linalg.norm(fields, axis=2, keepdims=True)
    axes = jnp.asarray(fields / np.where(lengths, lengths, 1.0), angles.dtype)
    turns = 2 * jnp.asarray(lengths, angles.dtype) * angles[..., None]
    bloch = jnp.zeros_like(axes[0]).at[:, 2].set(1.0)
    for axis, turn in zip(axes, turns):
        along = axis * jnp.sum(axis * bloch, axis=1, keepdims=True)
        bloch = along + jnp.cos(turn) * (bloch - along) + jnp.sin(turn) * jnp.cross(axis, bloch)
    return bloch

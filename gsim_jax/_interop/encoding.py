"""Move a program's first single-qubit gates into its initial state.

Such gates often encode data, and as generators they would enlarge the dynamical Lie algebra or
break a symmetry. On |0...0> they only prepare a product state. That state is either fixed, if their
angles are known, or traced: computed from the angles inside the compiled function.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.angles import checked_angles
from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import matmul
from gsim_jax._engine.simulator import Simulator
from gsim_jax._functions.function import make_request
from gsim_jax._interop.assembly import Program, circuit_of
from gsim_jax._interop.options import RunOptions
from gsim_jax._interop.steps import (
    EvolutionStep,
    FixedStep,
    NamedStep,
    ProgramStep,
    RotationStep,
    as_generator,
    scaled,
)
from gsim_jax._preprocess import (
    Array,
    GsimError,
    Operator,
    measurements,
    paulis,
    questions,
    select,
    zeros,
)

#: Gives a known angle by its index among the program's values.
AnglesByIndex: TypeAlias = Mapping[int, float] | Array


def leading_steps(program: Program) -> list[int]:
    """Return the indices of the single-qubit gates that precede all other steps on their qubit."""
    joined: set[int] = set()
    leading = []
    for index, step in enumerate(program.steps):
        is_single = isinstance(step, (RotationStep, FixedStep, NamedStep)) and len(step.qubits) == 1
        if is_single and step.qubits[0] not in joined:
            leading.append(index)
        else:
            joined.update(step.qubits)
    return leading


def _without(program: Program, indices: Sequence[int]) -> Program:
    kept = sorted(set(range(len(program.steps))) - set(indices))
    steps = tuple(program.steps[k] for k in kept)
    offsets = tuple(program.offsets[k] for k in kept)
    return program._replace(steps=steps, offsets=offsets)


def with_fixed_start(program: Program, leading: list[int], values: AnglesByIndex) -> Program:
    """Move the leading gates to the front as fixed gates, so that they join the state."""

    def fixed(step: ProgramStep, offset: int) -> ProgramStep:
        if not isinstance(step, RotationStep):
            return step
        return FixedStep(scaled(step.generator, float(values[offset])), step.qubits)

    start = tuple(fixed(program.steps[k], program.offsets[k]) for k in leading)
    rest = _without(program, leading)
    return rest._replace(steps=start + rest.steps, offsets=(0,) * len(start) + rest.offsets)


def with_traced_start(
    program: Program, leading: list[int], observables: list[Operator], options: RunOptions
) -> tuple[Callable[[jax.Array], jax.Array], str, int]:
    """Return a function from the program's values to (observables,), its method and its size.

    The observables go through the other gates in the Heisenberg picture. The resulting Pauli
    strings are measured in the product state that the leading gates prepare.
    """
    circuit = circuit_of(_without(program, leading))
    request = make_request(
        circuit, zeros(program.n), questions.EvolvedObservables(observables), options.max_dim
    )
    if request.outline.rates:
        raise GsimError("Traced gates cannot join the state of a noisy circuit.")
    method, _, representation = select(request, "auto")
    measured = representation.measurement.first
    assert isinstance(measured, measurements.StringCoefficients)
    simulator = Simulator(representation, options.diff, options.backend)
    fields, angle_indices = _fields(program, leading)

    def function(values: jax.Array) -> jax.Array:
        coefficients = simulator.run(checked_angles(circuit, values), None, None)
        bloch = _bloch_vectors(fields, jnp.append(values, 1.0)[constant(angle_indices)])
        # <I>, <X>, <Y> and <Z> on each qubit. For a string, it is the product over its letters.
        table = jnp.concatenate([jnp.ones_like(bloch[:, :1]), bloch], axis=1)
        return matmul(table.ravel()[constant(measured.letters)].prod(axis=1), coefficients)

    return function, method, max(representation.start.size, measured.letters.size)


def _fields(program: Program, leading: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Write each leading gate as exp(-i θ h·σ), by its depth on its qubit and by that qubit.

    Return the fields h as (depth, qubits, 3), and the index of each θ among the values as (depth,
    qubits). The index `program.size` stands for θ = 1.
    """
    qubits = [program.steps[k].qubits[0] for k in leading]
    shape = (np.bincount(qubits).max(), program.n)
    fields = np.zeros((*shape, 3))
    angle_indices = np.full(shape, program.size)
    depth = np.zeros(program.n, int)
    for index, qubit in zip(leading, qubits):
        step = as_generator(program.steps[index])
        assert not isinstance(step, EvolutionStep)
        terms = paulis.strings(Operator(dict(step.generator)))
        fields[depth[qubit], qubit] = [terms.get(xz, 0.0).real for xz in ((1, 0), (1, 1), (0, 1))]
        if isinstance(step, RotationStep):
            angle_indices[depth[qubit], qubit] = program.offsets[index]
        depth[qubit] += 1
    return fields, angle_indices


def _bloch_vectors(fields: np.ndarray, angles: jax.Array) -> jax.Array:
    """Return each qubit's Bloch vector after its leading gates, as (qubits, 3).

    The gate exp(-i θ h·σ) rotates the vector about h by 2 θ |h|.
    """
    lengths = np.linalg.norm(fields, axis=2, keepdims=True)
    axes = jnp.asarray(fields / np.where(lengths, lengths, 1.0), angles.dtype)
    rotation_angles = 2 * jnp.asarray(lengths, angles.dtype) * angles[..., None]
    bloch = jnp.zeros_like(axes[0]).at[:, 2].set(1.0)
    for axis, angle in zip(axes, rotation_angles):
        along = axis * jnp.sum(axis * bloch, axis=1, keepdims=True)
        bloch = along + jnp.cos(angle) * (bloch - along) + jnp.sin(angle) * jnp.cross(axis, bloch)
    return bloch

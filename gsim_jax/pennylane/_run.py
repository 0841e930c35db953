"""One tape's gates, from which its measurements ask for outputs."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml

from gsim_jax._interop.assembly import Program, separated
from gsim_jax._interop.outputs import COLUMNS, Output, Start
from gsim_jax._interop.runner import Known, Runner, drawn
from gsim_jax._interop.steps import CHANNEL, FREE, is_phase
from gsim_jax.pennylane._checks import (
    Refusal,
    checked,
    is_compiling,
    is_unnormalised,
    is_variable,
    known_value,
    unsupported,
)
from gsim_jax.pennylane._gates import Translator, is_constant, is_idle
from gsim_jax.pennylane._interfaces import call, flattened
from gsim_jax.pennylane._operators import Wires
from gsim_jax.pennylane._tensors import is_torch

#: Constant amplitudes may span this many wires.
_MAX_VECTOR_WIRES = 24
#: Amplitudes are an argument while their wires and all wires are this many together: if they are
#: constant, so that new ones need no new set-up, and if they are traced.
_MAX_CONSTANT_COLUMNS = 14
_MAX_TRACED_COLUMNS = 24
_NOT_NORMALISED = Refusal("StatePrep with these amplitudes", "their norm is not one")


class Run:
    """`vector` has the amplitudes that the first operations prepare, if they are an argument."""

    def __init__(self, tape: Any, wires: Wires, runner: Runner) -> None:
        self.wires = wires
        self.max_dim: int = runner.options["max_dim"]
        self._runner = runner
        self._translator = Translator(wires)
        prepared, ops = _split(tape.operations)
        self._steps = self._translator.steps(ops)
        self.is_noisy = any(step.kind == CHANNEL for step, _ in self._steps)
        self.vector: Any = None
        self._start: Start | None = None
        self._prepared = tuple(wires[wire] for op in prepared for wire in op.wires)
        if prepared:
            self._prepare(prepared, is_analytic=not tape.shots)

    def _prepare(self, ops: list[Any], is_analytic: bool) -> None:
        vectors = [checked(_amplitudes_of(op), _has_wrong_norm, _NOT_NORMALISED) for op in ops]
        if not is_analytic:  # samples have no derivative, so any known amplitudes are constant
            vectors = [own if (known := known_value(own)) is None else known for own in vectors]
        qubits = self._prepared
        is_traced = any(map(is_variable, vectors))
        is_free = is_analytic and self._runner.options["method"] == "auto"
        limit = _MAX_TRACED_COLUMNS if is_traced else _MAX_CONSTANT_COLUMNS * is_free
        if len(qubits) + len(self.wires) <= limit and not self.is_noisy:
            self.vector = functools.reduce(qml.math.kron, vectors)
        elif not is_traced and max(qubits) - min(qubits) < _MAX_VECTOR_WIRES:
            self._start = _start_of(list(map(known_value, vectors)), qubits)
        elif is_traced and is_analytic:
            fix = f"its wires and all wires may be {limit} together, with no channels"
            raise unsupported("StatePrep with traced amplitudes in this circuit", fix)
        else:
            gates = [qml.StatePrep(vector, op.wires) for vector, op in zip(vectors, ops)]
            self._steps = self._translator.steps(gates) + self._steps

    def outputs(self, output: Output, rotations: Sequence[Any] = ()) -> Any:
        """After these further operations. A run that has a `vector` gives only its `state`."""
        assert self.vector is None
        program, values, known = self._with(rotations) if rotations else self._plain
        return call(self._runner.function(program, output, known, self._start), values)

    def state(self, rotations: Sequence[Any] = ()) -> Any:
        """All amplitudes after these further operations, with an axis for each wire."""
        if self.is_noisy:
            raise unsupported("This measurement with channels", "it needs the state vector")
        steps = self._steps + self._translator.steps(rotations)
        program, values = separated(len(self.wires), steps)
        output = Output(COLUMNS, () if self.vector is None else self._prepared)
        function = self._runner.function(program, output, lambda _: None, self._start)
        flat = flattened(values)
        parts = call(
            function, jnp.asarray(flat) if isinstance(self.vector, jax.core.Tracer) else flat
        )
        columns = parts[0] + 1j * parts[1]
        if self.vector is not None:
            if is_torch(self.vector) and (not is_torch(columns) or columns.is_cpu):
                columns = qml.math.convert_like(columns, self.vector)
            vector = self.vector
            if is_torch(columns):
                vector = qml.math.cast_like(qml.math.convert_like(vector, columns), columns)
            columns = qml.math.sum(vector[:, None] * columns, axis=0)
        return qml.math.reshape(columns, (2,) * len(self.wires))

    def samples(self, wires: Sequence[Any], rotations: Sequence[Any], key: Any, shots: int) -> Any:
        qubits = tuple(self.wires[wire] for wire in wires)
        if self.vector is not None:
            chances = qml.devices.qubit.measure(qml.probs(qubits), self.state(rotations))
            return drawn(jax.lax.stop_gradient(chances), key, shots).astype(int)
        program, values, known = self._with(rotations) if rotations else self._plain
        draw = self._runner.sampler(program, qubits, known, self._start)
        if is_compiling() or any(isinstance(own, jax.core.Tracer) for own in (values, key)):
            return draw(values, key, shots).astype(int)
        with jax.enable_x64():
            return np.array(draw(np.asarray(known_value(values), float), key, shots), int)

    @property
    def tracers(self) -> list[jax.Array]:
        """What JAX traces among the values of the gates and the amplitudes."""
        return [own for own in (self._plain[1], self.vector) if isinstance(own, jax.core.Tracer)]

    @functools.cached_property
    def _plain(self) -> tuple[Program, Any, Known]:
        return self._with(())

    def _with(self, rotations: Sequence[Any]) -> tuple[Program, Any, Known]:
        steps = [
            own for own in self._steps + self._translator.steps(rotations) if not is_phase(own[0])
        ]
        program, values = separated(len(self.wires), steps)

        def known(places: list[int]) -> Any:
            free = {
                first: value
                for first, (step, value) in zip(program.firsts, steps)
                if step.kind == FREE
            }
            return free if all(is_constant(free[place]) for place in places) else None

        return program, flattened(values), known


def _split(ops: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The `StatePrep` operations on fresh wires, and the others."""
    if not any(isinstance(op, qml.StatePrep) for op in ops):
        return [], list(ops)
    touched: set[Any] = set()
    prepared: list[Any] = []
    others: list[Any] = []
    for op in ops:
        is_first = isinstance(op, qml.StatePrep) and touched.isdisjoint(op.wires)
        (prepared if is_first else others).append(op)
        if not is_idle(op):
            touched.update(op.wires)
    return prepared, others


def _amplitudes_of(op: Any) -> Any:
    vector = op.data[0]
    return vector.toarray().ravel() if hasattr(vector, "toarray") else vector


def _has_wrong_norm(vector: Any) -> Any:
    return is_unnormalised(vector[None])


def _start_of(vectors: list[Any], qubits: tuple[int, ...]) -> Start:
    """Their tensor product, with zeros on the qubits between them."""
    between = sorted(set(range(min(qubits), max(qubits))) - set(qubits))
    factors = [*vectors, *[np.array([1.0, 0.0])] * len(between)]
    whole = functools.reduce(np.kron, factors).reshape((2,) * (len(qubits) + len(between)))
    ordered = whole.transpose(np.argsort([*qubits, *between]))
    return Start(min(qubits), ordered.astype(complex).tobytes())

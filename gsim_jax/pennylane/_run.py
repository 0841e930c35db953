"""One tape's translated gates, from which its measurements ask for outputs."""

import contextlib
import functools
from collections.abc import Hashable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator as QmlOperator
from pennylane.tape import QuantumScript
from pennylane.typing import TensorLike

from gsim_jax._interop.assembly import Program, split_values
from gsim_jax._interop.encoding import AnglesByIndex
from gsim_jax._interop.keys import Key, for_jax
from gsim_jax._interop.outputs import ColumnsOutput, InitialAmplitudes, Output, SamplesOutput
from gsim_jax._interop.runner import KnownValues, Runner, none_known, output_to_sample
from gsim_jax._interop.shots import sample_bits
from gsim_jax._interop.steps import ChannelStep, RotationStep, is_phase
from gsim_jax.pennylane._arrays import flattened, has_rows
from gsim_jax.pennylane._checks import (
    HiddenBatchError,
    UnsupportedCase,
    checked,
    is_compiling,
    is_unnormalised,
    is_variable,
    known_value,
    unsupported,
)
from gsim_jax.pennylane._gates import OperationTranslator, is_constant, is_idle
from gsim_jax.pennylane._interfaces import call
from gsim_jax.pennylane._operators import QubitOfWire
from gsim_jax.pennylane._tensors import is_torch

#: Up to so many wires a state vector is small, and gives what Pauli strings would give slowly.
SMALL_STATE = 20
#: A basis change by a matrix on more wires than this is applied to a small state vector as it is.
_FEW_MATRIX_WIRES = 5
#: Constant amplitudes may span this many wires.
_MAX_VECTOR_WIRES = 24
#: Initial amplitudes are applied to columns of the unitary while their wires and all wires are this
#: many together: if they are constant, so that new ones need no new set-up, and if they are traced.
_MAX_CONSTANT_COLUMNS = 14
_MAX_TRACED_COLUMNS = 24
#: A batch of constant amplitudes counts as traced while that needs so many columns for each row.
_COLUMNS_PER_ROW = 16
_NOT_NORMALISED = UnsupportedCase("StatePrep with these amplitudes", "their norm is not one")


class TapeRun:
    """The gates and the initial state of one tape, ready to give outputs, states and samples.

    A leading `StatePrep` is treated in one of three ways. On few wires its amplitudes are kept in
    `vector`, and multiply the columns of the circuit's unitary. Otherwise constant amplitudes
    become the initial state of the preprocessing. The rest are decomposed into gates, except that
    traced ones are refused without shots.

    If the tape is a batch of `rows`, each output and state has a first axis of that length.
    """

    def __init__(self, tape: QuantumScript, wires: QubitOfWire, runner: Runner) -> None:
        self.wires = wires
        self.max_dim = runner.options.max_dim
        self._runner = runner
        self.rows: int | None = tape.batch_size
        self._translator = OperationTranslator(wires, self.rows)
        prepared, ops = _split_preparations(tape.operations)
        self._steps = self._translator.steps(ops)
        self.is_noisy = any(isinstance(step, ChannelStep) for step, _ in self._steps)
        self.vector: TensorLike | None = None
        self._start: InitialAmplitudes | None = None
        self._prepared = tuple(wires[wire] for op in prepared for wire in op.wires)
        if prepared:
            self._prepare(prepared, is_analytic=not tape.shots)

    def _prepare(self, ops: list[QmlOperator], is_analytic: bool) -> None:
        """Choose one of the three ways to treat these `StatePrep` operations."""
        vectors = [checked(_amplitudes_of(op), _has_wrong_norm, _NOT_NORMALISED) for op in ops]
        if not is_analytic:  # samples have no derivative, so any known amplitudes are constant
            vectors = [v if (known := known_value(v)) is None else known for v in vectors]
        qubits = self._prepared
        is_traced = any(map(is_variable, vectors))
        is_free = is_analytic and self._runner.options.method == "auto"
        limit = _MAX_TRACED_COLUMNS if is_traced else _MAX_CONSTANT_COLUMNS * is_free
        is_batch = any(vector.ndim > 1 for vector in vectors)
        if is_batch and is_free and not any(has_rows(value) for _, value in self._steps):
            is_shared = 2 ** len(qubits) <= _COLUMNS_PER_ROW * (self.rows or 1)
            limit = _MAX_TRACED_COLUMNS if is_shared else limit
        has_columns = len(qubits) + len(self.wires) <= limit and not self.is_noisy
        if is_batch and (len(vectors) > 1 or not has_columns):
            raise HiddenBatchError
        if has_columns:
            self.vector = functools.reduce(qml.math.kron, vectors)
        elif not is_traced and max(qubits) - min(qubits) < _MAX_VECTOR_WIRES:
            self._start = _start_of(list(map(known_value, vectors)), qubits)
        elif is_traced and is_analytic:
            fix = f"its wires and all wires may be {limit} together, with no channels"
            raise unsupported("StatePrep with traced amplitudes in this circuit", fix)
        else:
            gates = [qml.StatePrep(vector, op.wires) for vector, op in zip(vectors, ops)]
            self._steps = self._translator.steps(gates) + self._steps

    @property
    def has_small_state(self) -> bool:
        """Whether the state vector may stand in for the method."""
        is_small = len(self.wires) <= SMALL_STATE and 2 ** len(self.wires) <= self.max_dim
        return is_small and not self.is_noisy and self._runner.options.method in ("auto", "vector")

    def needs_state(self, basis_change: Sequence[QmlOperator]) -> bool:
        """Whether to measure the state vector. A wide matrix would make very many gates."""
        has_matrix = any(map(_is_wide_matrix, basis_change))
        return self.vector is not None or (has_matrix and self.has_small_state)

    def outputs(self, output: Output, basis_change: Sequence[QmlOperator] = ()) -> TensorLike:
        """Compute an output after a basis change. A run with a `vector` has only its `state`."""
        assert self.vector is None
        program, values, known = self._program_with(basis_change) if basis_change else self._program
        return call(self._runner.function(program, output, known, self._start), values)

    def state(self, basis_change: Sequence[QmlOperator] = ()) -> TensorLike:
        """Return all amplitudes after a basis change, with an axis of length 2 for each wire."""
        if self.is_noisy:
            raise unsupported("This measurement with channels", "it needs the state vector")
        if any(map(_is_wide_matrix, basis_change)):
            state = self.state()
            for op in basis_change:
                gate = op.map_wires(dict(self.wires))
                state = qml.devices.qubit.apply_operation(gate, state, self.rows is not None)
            return state
        steps = self._steps + self._translator.steps(basis_change)
        program, values = split_values(len(self.wires), steps)
        output = ColumnsOutput(() if self.vector is None else self._prepared)
        function = self._runner.function(program, output, none_known, self._start)
        is_shared = getattr(self.vector, "ndim", 0) > 1 and not any(map(has_rows, values))
        flat = flattened(values, None if is_shared else self.rows)
        parts = call(
            function, jnp.asarray(flat) if isinstance(self.vector, jax.core.Tracer) else flat
        )
        columns = parts[..., 0, :, :] + 1j * parts[..., 1, :, :]
        if self.vector is not None:
            if is_torch(self.vector) and (not is_torch(columns) or columns.is_cpu):
                columns = qml.math.convert_like(columns, self.vector)
            vector = self.vector
            if is_torch(columns):
                vector = qml.math.cast_like(qml.math.convert_like(vector, columns), columns)
            with jax.default_matmul_precision("highest"):
                columns = qml.math.matmul(vector[..., None, :], columns)
        batch = () if self.rows is None else (self.rows,)
        return qml.math.reshape(columns, batch + (2,) * len(self.wires))

    def measure(self, mp: MeasurementProcess, state: TensorLike) -> TensorLike:
        """Let PennyLane measure a state of this run. The measurement's wires are qubits."""
        return qml.devices.qubit.measure(mp, state, is_state_batched=self.rows is not None)

    def samples(
        self,
        wires: Sequence[Hashable],
        basis_change: Sequence[QmlOperator],
        key: Key,
        shots: int,
    ) -> TensorLike:
        """Sample these wires after a basis change, as bits (shots, wires) after any rows."""
        qubits = tuple(self.wires[wire] for wire in wires)
        if self.needs_state(basis_change):
            probabilities = self.measure(qml.probs(qubits), self.state(basis_change))
            if not isinstance(probabilities, jax.core.Tracer):
                probabilities = known_value(probabilities)
            return sample_bits(probabilities, key, shots).astype(int)
        program, values, known = self._program_with(basis_change) if basis_change else self._program
        output = output_to_sample(qubits)
        function = self._runner.function(program, output, known, self._start)
        is_traced = is_compiling() or any(isinstance(own, jax.core.Tracer) for own in (values, key))
        with contextlib.nullcontext() if is_traced else jax.enable_x64():
            values = values if is_traced else np.asarray(known_value(values), float)
            if isinstance(output, SamplesOutput):
                bits = function.sample(qubits, values, key, shots)
            elif is_traced:
                bits = sample_bits(function.compiled(values), for_jax(key), shots)
            else:
                bits = sample_bits(call(function, values), key, shots)
        return bits.astype(int) if is_traced else np.array(bits, int)

    @property
    def tracers(self) -> list[jax.Array]:
        """What JAX traces among the values of the gates and the amplitudes."""
        return [
            array for array in (self._program[1], self.vector) if isinstance(array, jax.core.Tracer)
        ]

    @functools.cached_property
    def _program(self) -> tuple[Program, TensorLike, KnownValues]:
        return self._program_with(())

    def _program_with(
        self, basis_change: Sequence[QmlOperator]
    ) -> tuple[Program, TensorLike, KnownValues]:
        """Return the program with a basis change appended, its flat values, and which are known.

        Global phases are left out, since only the state vector shows them.
        """
        steps = [
            pair
            for pair in self._steps + self._translator.steps(basis_change)
            if not is_phase(pair[0])
        ]
        program, values = split_values(len(self.wires), steps)

        def known(indices: list[int]) -> AnglesByIndex | None:
            angles = {
                offset: value
                for offset, (step, value) in zip(program.offsets, steps)
                if isinstance(step, RotationStep)
            }
            if not all(is_constant(angles[index]) for index in indices):
                return None
            if any(has_rows(angles[index]) for index in indices):
                raise HiddenBatchError  # each row needs a set-up of its own
            return angles

        return program, flattened(values, self.rows), known


def _split_preparations(ops: Sequence[QmlOperator]) -> tuple[list[QmlOperator], list[QmlOperator]]:
    """Split the operations into each `StatePrep` on untouched wires, and all others."""
    if not any(isinstance(op, qml.StatePrep) for op in ops):
        return [], list(ops)
    touched: set[Hashable] = set()
    prepared: list[QmlOperator] = []
    others: list[QmlOperator] = []
    for op in ops:
        is_first = isinstance(op, qml.StatePrep) and touched.isdisjoint(op.wires)
        (prepared if is_first else others).append(op)
        if not is_idle(op):
            touched.update(op.wires)
    return prepared, others


def _is_wide_matrix(op: QmlOperator) -> bool:
    return isinstance(op, qml.QubitUnitary) and len(op.wires) > _FEW_MATRIX_WIRES


def _amplitudes_of(op: QmlOperator) -> TensorLike:
    vector = op.data[0]
    return vector.toarray().ravel() if hasattr(vector, "toarray") else vector


def _has_wrong_norm(vector: TensorLike) -> TensorLike:
    return is_unnormalised(vector.reshape(-1, vector.shape[-1]))


def _start_of(vectors: list[TensorLike], qubits: tuple[int, ...]) -> InitialAmplitudes:
    """Return the tensor product of the vectors on these qubits, with |0> on those in between."""
    between = sorted(set(range(min(qubits), max(qubits))) - set(qubits))
    factors = [*vectors, *[np.array([1.0, 0.0])] * len(between)]
    whole = functools.reduce(np.kron, factors).reshape((2,) * (len(qubits) + len(between)))
    ordered = whole.transpose(np.argsort([*qubits, *between]))
    return InitialAmplitudes(min(qubits), ordered.astype(complex).tobytes())

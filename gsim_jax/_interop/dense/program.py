"""One output of a small program, and its gradient, for a batch of values at once."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gsim_jax._interop.assembly import Program
from gsim_jax._interop.dense import gates
from gsim_jax._interop.dense.measurements import Measurement, measurement_of
from gsim_jax._interop.outputs import ColumnsOutput, InitialAmplitudes, Output
from gsim_jax._interop.steps import (
    ChannelStep,
    EvolutionStep,
    FixedStep,
    LayersStep,
    NamedStep,
    OperatorKey,
    ProgramStep,
    RotationStep,
)
from gsim_jax._preprocess import Array

#: The state has at most so many axes of length 2: one for each qubit, or two with noise.
_MAX_AXES = 14
#: Work is counted in amplitudes that pass a gate. Python's share of a gate counts as so many.
GATE_WORK = 2**10
#: So many amplitudes of a batch go through the gates together, and stay in cache.
_AT_ONCE = 2**14
#: Larger phases would lose digits here. The engine keeps them, or warns.
_MAX_PHASE = 1e4
#: The matrices of an evolution's generators have at most so many entries in all.
_MAX_GENERATOR_ENTRIES = 2**18


class _PlacedGate(NamedTuple):
    """A gate with the offset of its values, and the order of axes that brings its qubits first."""

    gate: gates.UnitaryGate | gates.Channel
    offset: int
    size: int
    order: tuple[int, ...]
    inverse: tuple[int, ...]

    def block(self, state: Array) -> Array:
        return state.transpose(self.order).reshape(self.size, -1, state.shape[-1])

    def state(self, block: Array, shape: tuple[int, ...]) -> Array:
        return block.reshape(shape).transpose(self.inverse)


class DenseProgram:
    """A program's gates as NumPy operations on a state with an axis for each qubit and the rows.

    A density matrix has the axes of its rows and then those of its columns. Values are (size,) or
    (rows, size). They are followed by a 1, which is the angle of each fixed gate.
    """

    def __init__(
        self,
        placed: list[_PlacedGate],
        initial: tuple[Array, Array],
        shape: tuple[int, ...],
        measurement: Measurement,
        rate: float,
    ) -> None:
        self._gates = placed
        #: The indices of the initial state's entries that are not zero, and those entries.
        self._initial = initial
        #: The shape of a state, as a vector or a matrix.
        self._shape = shape
        self._measurement = measurement
        self._rate = rate
        #: The number of entries in a state.
        self.size = int(np.prod(shape))
        self._steps = len(placed) + measurement.steps
        self._row_work = measurement.steps * shape[0] + sum(_work(own, self.size) for own in placed)

    def work(self, rows: int) -> int:
        """Estimate the time of a forward pass, in amplitudes that pass a gate."""
        return self._steps * GATE_WORK + rows * self._row_work

    def is_accurate(self, values: Array) -> bool:
        """Whether the values are finite, and the phases small enough to keep their digits."""
        return bool(self._rate * np.abs(values).max(initial=1.0) <= _MAX_PHASE)

    def __call__(self, values: Array) -> Array:
        """Return the output, with a leading axis of rows if the values have one."""
        results = [self._measurement.apply(self._final(own)) for _, own in self._chunks(values)]
        return np.concatenate(results) if values.ndim > 1 else np.array(results[0][0])

    def pullback(self, weights: Array, values: Array) -> Array:
        """Return the gradient of Σ weights × output by the values."""
        weights = weights if values.ndim > 1 else weights[None]
        gradients = [self._gradient(own, weights[rows]) for rows, own in self._chunks(values)]
        return np.concatenate(gradients).reshape(values.shape)

    def _chunks(self, values: Array) -> Iterator[tuple[slice, Array]]:
        """Yield some rows at a time, and their values as (size + 1, rows)."""
        rows = np.atleast_2d(values)
        table = np.ones((rows.shape[1] + 1, len(rows)))
        table[:-1] = rows.T
        count = max(_AT_ONCE // self.size, 1)
        for first in range(0, len(rows), count):
            yield slice(first, first + count), table[:, first : first + count]

    def _axes(self, rows: int) -> tuple[int, ...]:
        return (2,) * (self.size.bit_length() - 1) + (rows,)

    def _final(self, values: Array, inputs: list[Array] | None = None) -> Array:
        """Return the final states as a measurement takes them, and record each gate's input."""
        rows = values.shape[1]
        axes = self._axes(rows)
        state = np.zeros((self.size, rows), complex)
        state[self._initial[0]] = self._initial[1][:, None]
        state = state.reshape(axes)
        for own in self._gates:
            block = own.block(state)
            if inputs is not None:
                inputs.append(block)
            state = own.state(own.gate.apply(block, values[own.offset :]), axes)
        return state.T.reshape(rows, *self._shape)

    def _gradient(self, values: Array, weights: Array) -> Array:
        inputs: list[Array] = []
        axes = self._axes(len(weights))
        cotangent = self._measurement.pull(self._final(values, inputs), weights)
        cotangent = cotangent.reshape(axes[::-1]).T
        gradient = np.zeros(values.shape)
        for own in reversed(self._gates):
            later = slice(own.offset, None)
            block = own.gate.pull(
                inputs.pop(), values[later], own.block(cotangent), gradient[later]
            )
            cotangent = own.state(block, axes)
        return gradient[:-1].T


def dense_program(
    program: Program, start: InitialAmplitudes | None, output: Output, max_work: int
) -> DenseProgram | None:
    """Return the program for NumPy, or None if it is too large or too long for that."""
    n = program.n
    is_noisy = any(isinstance(step, ChannelStep) for step in program.steps)
    columns = output.qubits if isinstance(output, ColumnsOutput) else ()
    axes = 2 * n if is_noisy else n + len(columns)
    length = max(len(program.steps), program.size)
    if axes > _MAX_AXES or length * max(GATE_WORK, 2**axes) > max_work:
        return None
    if (measurement := measurement_of(output, n)) is None:
        return None
    placed = []
    rate = 0.0
    for step, offset in _single_steps(program):
        if isinstance(step, ChannelStep):
            qubits = (*step.qubits, *(n + qubit for qubit in step.qubits))
            channel = gates.Channel(step.errors, step.probability)
            placed.append(_PlacedGate(channel, offset, *_layout(qubits, axes)))
            continue
        rate = max(sum(abs(value) for key in _generators(step) for _, value in key), rate)
        if not rate <= _MAX_PHASE or (factors := _factors(step)) is None:
            return None
        for gate, positions in factors:
            qubits = tuple([step.qubits[position] for position in positions])
            placed.append(_PlacedGate(gate, offset, *_layout(qubits, axes)))
            if is_noisy:
                qubits = tuple([n + qubit for qubit in qubits])
                placed.append(_PlacedGate(gate.conjugate(), offset, *_layout(qubits, axes)))
    index, amplitudes = _initial(n, start, columns)
    if is_noisy:
        index = np.add.outer(index << n, index).ravel()
        amplitudes = np.outer(amplitudes, amplitudes.conj()).ravel()
    shape = (2**n, 2**n) if is_noisy else (2**axes,)
    return DenseProgram(placed, (index, amplitudes), shape, measurement, rate)


def _single_steps(program: Program) -> Iterator[tuple[ProgramStep, int]]:
    """Yield the steps with the offsets of their values. Whole circuits are written out."""
    for step, offset in zip(program.steps, program.offsets):
        if isinstance(step, LayersStep):
            for index, key in enumerate(step.generators * step.layers):
                yield RotationStep(key, step.qubits), offset + index
        else:
            yield step, program.size if isinstance(step, FixedStep) else offset


def _generators(step: ProgramStep) -> Sequence[OperatorKey]:
    if isinstance(step, RotationStep | FixedStep):
        return [step.generator]
    return step.generators if isinstance(step, EvolutionStep) else []


def _factors(step: ProgramStep) -> gates.Factors | None:
    k = len(step.qubits)
    if isinstance(step, NamedStep):
        return [(gates.named(step.name, k), range(k))]
    if not isinstance(step, EvolutionStep):
        return gates.exponential(*_generators(step))
    if len(step.generators) * 4**k > _MAX_GENERATOR_ENTRIES:
        return None
    matrices = np.array([gates.matrix_of(key, k) for key in step.generators])
    return [(gates.Evolution(matrices), range(k))]


@functools.lru_cache(maxsize=2**12)
def _layout(qubits: tuple[int, ...], axes: int) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
    """Return the last three fields of a `_PlacedGate` on these qubits."""
    order = (*qubits[::-1], *(axis for axis in range(axes + 1) if axis not in qubits))
    return 2 ** len(qubits), order, tuple(map(order.index, range(axes + 1)))


def _work(placed: _PlacedGate, size: int) -> int:
    """Estimate a gate's work for each row, on a state of this size."""
    if isinstance(placed.gate, gates.Evolution):
        return size + GATE_WORK + placed.size**3
    return size * (1 + placed.size // 16)


def _initial(
    n: int, start: InitialAmplitudes | None, columns: Sequence[int]
) -> tuple[Array, Array]:
    """Return the indices and the amplitudes of the initial state, with qubit 0 most significant."""
    if start is not None and not columns:
        amplitudes = np.frombuffer(start.amplitudes, complex)
        after = n - start.first - (len(amplitudes).bit_length() - 1)
        return np.arange(len(amplitudes)) << after, amplitudes / np.linalg.norm(amplitudes)
    k = len(columns)
    index = np.arange(2**k)
    for position, qubit in enumerate(columns):
        index |= (index >> k - 1 - position & 1) << n + k - 1 - qubit
    return index, np.ones(2**k)

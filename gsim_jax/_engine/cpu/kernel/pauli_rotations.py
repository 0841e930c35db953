"""Apply Pauli rotations to cosets of amplitudes, as `cpu/pauli_batches.py` defines them.

A coset is copied to a buffer that holds, `stride` numbers apart, the real and the imaginary parts
of each array. A SIMD vector holds four adjacent amplitudes, so the lowest two bits of an index
select a lane and the others a vector. The gate is cos + sin A, with A = -i P for the string P.
"""

import itertools
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeAlias

from gsim_jax._engine.cpu.kernel.duals import Dual, product_terms
from gsim_jax._engine.cpu.llvm.control import Variable, loop, loop_over, return_if, routine, when
from gsim_jax._engine.cpu.llvm.machine import Kernel
from gsim_jax._engine.cpu.llvm.records import ArrayT, Indices, Integers, IntT, Reals
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, constant, full, intrinsic, select
from gsim_jax._engine.cpu.pauli_batches import RUN_BITS, RotationBatches

_LANES = 4
_RUN = 2**RUN_BITS

#: The real and the imaginary parts of some amplitudes.
_Complex: TypeAlias = tuple[Value, Value]


class PauliVariant(NamedTuple):
    #: A backward pass undoes the rotations on the state and its cotangent.
    backward: bool
    #: The length of each `Dual`: two with tangents, and otherwise one.
    order: int

    @property
    def arrays(self) -> int:
        return (1 + self.backward) * self.order


class PauliBuffers(NamedTuple, Generic[ArrayT, IntT]):
    #: (samples, columns, arrays, real or imaginary, amplitudes), which is changed in place.
    states: Reals[ArrayT]
    columns: IntT
    amplitudes: IntT
    #: These are (samples, layers, rotations). The last is each angle's tangent, if there is one.
    cos: Reals[ArrayT]
    sin: Reals[ArrayT]
    tangent: Reals[ArrayT]
    layers: IntT
    #: One number, which another thread sets to make the kernel return early.
    stop: Indices[ArrayT]


class PauliJob(NamedTuple, Generic[ArrayT, IntT]):
    """One thread's share. State k is column k % columns of sample k // columns."""

    first_state: IntT
    end_state: IntT
    #: The layer and the batch of each step, in their order.
    steps: Integers[ArrayT]
    step_count: IntT
    first_coset: IntT
    end_coset: IntT
    #: The thread's own sums of the derivatives by the angles, as (samples, layers, rotations).
    gradient: Reals[ArrayT]
    buffer: Reals[ArrayT]
    stride: IntT


class _Gate(NamedTuple):
    """A takes amplitude a to a ^ flips, times i^power and -1 for each bit in a & signs."""

    flips: Value
    signs: Value
    power: Value
    cos: Value
    #: In a backward pass, these are negated.
    sin_and_tangent: Dual[Value]


def pauli_rotations(
    variant: PauliVariant,
    batches: RotationBatches[Pointer, Value],
    buffers: PauliBuffers[Pointer, Value],
    job: PauliJob[Pointer, Value],
) -> None:
    """Run the job's steps on its cosets of its states."""
    size = batches.runs_of_coset * _RUN
    for state in loop(job.first_state, job.end_state):
        parts = buffers.states.offset(state * (2 * variant.arrays) * buffers.amplitudes)
        for step in loop(0, job.step_count):
            layer, batch = job.steps.load(2 * step), job.steps.load(2 * step + 1)
            of_layer = (state // buffers.columns * buffers.layers + layer) * batches.rotations
            runs = batches.runs.offset(batch * batches.runs_of_coset)
            for coset in loop(job.first_coset, job.end_coset):
                return_if(buffers.stop.is_raised())
                origin = batches.origins.load(batch * batches.cosets + coset)
                for outside, inside in _runs(variant, batches, buffers, job, parts, runs, origin):
                    inside.store(0, outside.load(0, _RUN))
                bounds = (batches.bounds.load(batch), batches.bounds.load(batch + 1))
                for k in loop_over(*bounds, reverse=variant.backward):
                    gate = _gate(variant, batches, buffers, origin, k, of_layer + k)
                    gradient = job.gradient.offset(of_layer + k)
                    _dispatch(variant, gate, job.buffer, job.stride, size, gradient)
                for outside, inside in _runs(variant, batches, buffers, job, parts, runs, origin):
                    outside.store(0, inside.load(0, _RUN))


def _runs(
    variant: PauliVariant,
    batches: RotationBatches[Pointer, Value],
    buffers: PauliBuffers[Pointer, Value],
    job: PauliJob[Pointer, Value],
    state: Pointer,
    runs: Pointer,
    origin: Value,
) -> Iterator[tuple[Pointer, Pointer]]:
    """Loop over the runs of a coset, each with its place in the state and in the buffer."""
    for part in loop(0, 2 * variant.arrays):
        for k in loop(0, batches.runs_of_coset):
            outside = state.offset(part * buffers.amplitudes + (origin ^ runs.load(k)))
            yield outside, job.buffer.offset(part * job.stride + k * _RUN)


def _gate(
    variant: PauliVariant,
    batches: RotationBatches[Pointer, Value],
    buffers: PauliBuffers[Pointer, Value],
    origin: Value,
    rotation: Value,
    at: Value,
) -> _Gate:
    """Return a rotation as it acts on the coset with this origin. Its angle has the index `at`."""
    odd = intrinsic("ctpop", origin & batches.origin_signs.load(rotation))
    power = batches.power.load(rotation) + 3 + 2 * odd
    sign = -1.0 if variant.backward else 1.0
    sines = tuple(sign * row.load(at) for row in (buffers.sin, buffers.tangent)[: variant.order])
    flips, signs = batches.flips.load(rotation), batches.signs.load(rotation)
    return _Gate(flips, signs, power, buffers.cos.load(at), sines)


def _dispatch(
    variant: PauliVariant, gate: _Gate, buffer: Pointer, stride: Value, size: Value, out: Pointer
) -> None:
    """Call the loop that was compiled for the gate's flips of lanes, and its factor of 1 or i."""
    for lane_flips, has_i in itertools.product(range(_LANES), (0, 1)):
        with when((gate.flips & 3).equals(lane_flips) & (gate.power & 1).equals(has_i)):
            _rotate(variant, lane_flips, has_i, gate, buffer, stride, size, out)


@routine
def _rotate(
    variant: PauliVariant,
    lane_flips: int,
    has_i: int,
    gate: _Gate,
    buffer: Pointer,
    stride: Value,
    size: Value,
    gradient: Pointer,
) -> None:
    """Apply the gate to the coset in `buffer`. A backward pass adds y · A x to gradient[0].

    The loop skips the lowest flipped bit that selects a vector, and so visits each pair once. If
    only lanes are flipped, each vector is its own partner and all are visited.
    """
    high = gate.flips & -_LANES
    count = select(high > 0, size >> 1, size)
    above = select(high > 0, -(high & -high), 0)
    lane_signs = full(_LANES, 1)
    for bit in (1, 2):
        pattern = constant([-1 if lane & bit else 1 for lane in range(_LANES)])
        lane_signs *= select((gate.signs & bit) > 0, pattern, 1.0)
    lane_signs = lane_signs.swapped(lane_flips)
    parts = [buffer.offset(k * stride) for k in range(2 * variant.arrays)]
    derivative = Variable(full(_LANES, 0))

    def image(amplitudes: _Complex) -> _Complex:
        """Return A times the amplitudes, but for their signs."""
        real, imaginary = (part.swapped(lane_flips) for part in amplitudes)
        return (-imaginary, real) if has_i else (real, imaginary)

    for k in loop(0, count, _LANES):
        ends = [k + (k & above), (k + (k & above)) ^ high]
        # The signs with which each end receives its partner's amplitudes.
        odd = [intrinsic("ctpop", at & gate.signs) + (gate.power >> 1) for at in ends[::-1]]
        signs = [select((own & 1) > 0, -1.0, 1.0) * lane_signs for own in odd]
        sines = [[sign * own for own in gate.sin_and_tangent] for sign in signs]
        new: list[list[_Complex]] = []
        for index, (real, imaginary) in enumerate(zip(parts[::2], parts[1::2])):
            old = [(real.load(at, _LANES), imaginary.load(at, _LANES)) for at in ends]
            new.append([])
            for end, at in enumerate(ends):
                moved = image(old[1 - end])
                own = [gate.cos * a + sines[end][0] * b for a, b in zip(old[end], moved)]
                if index % variant.order:  # a tangent gains dz A times the new amplitudes
                    own = [a + sines[end][1] * b for a, b in zip(own, image(new[-2][1 - end]))]
                new[-1].append((own[0], own[1]))
                real.store(at, own[0])
                imaginary.store(at, own[1])
        for end in (0, 1) if variant.backward else ():
            overlap = full(_LANES, -0.0)
            for x, y in product_terms(new[: variant.order], new[variant.order :]):
                for a, b in zip(y[end], image(x[1 - end])):
                    overlap += a * b
            derivative.value += signs[end] * overlap
    if variant.backward:
        gradient.add(0, derivative.value.folded(1) * select(high > 0, 1.0, 0.5))


PAULI_ROTATIONS = Kernel(pauli_rotations, [RotationBatches, PauliBuffers, PauliJob])

"""Run Pauli rotations on whole state vectors with the CPU kernel.

The propagated array has one block, and a column for each state. Its rows 2a and 2a + 1 are the real
and the imaginary part of amplitude a. The kernel works on a copy in which each column's real and
imaginary parts are two contiguous vectors, and takes the rotations in batches (`pauli_batches.py`).
"""

import functools
import itertools

import jax
import numpy as np

from gsim_jax._engine.cpu.kernel.pauli_rotations import (
    PAULI_ROTATIONS,
    PauliBuffers,
    PauliJob,
    PauliVariant,
)
from gsim_jax._engine.cpu.llvm.records import pack
from gsim_jax._engine.cpu.pauli_batches import RotationBatches, batches_of
from gsim_jax._engine.cpu.scratch import carve
from gsim_jax._engine.cpu.threads import even_shares, run_on_threads, stop_flag, thread_count
from gsim_jax._engine.jax_extensions import interrupts
from gsim_jax._engine.jax_extensions.callbacks import call_host, with_tangents
from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._engine.xla.pauli_rotations import rotation_angles, theta_gradient
from gsim_jax._preprocess import Array, Representation, ir

#: From this many updates of amplitudes on, work is worth handing to another thread.
_THREAD_WORTHY = 400_000
#: The padding between the parts of a coset, so that they share no cache set.
_GAP = 40


class ThreadedPauliRotations(TwoWaySweeps):
    """The `Sweeps` through layers of Pauli rotations, on the CPU kernel.

    `jax.jvp` can differentiate each of them once.
    """

    def __init__(self, representation: Representation, rotations: ir.PauliRotations) -> None:
        super().__init__(representation)
        self._rotations = rotations
        self._batches = batches_of(rotations, representation.start.shape[1] // 2)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        _, final = self._call(theta, x)
        return final

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        gradient, x, y = self._call(theta, x, y)
        return theta_gradient(self._rotations, theta, gradient), x, y

    def _call(self, theta: jax.Array, *arrays: jax.Array) -> list[jax.Array]:
        """Apply the rotations to one array, or undo them on an array and its cotangent.

        Return the gradient by each rotation's angle as (layers, rotations), and then the new
        arrays. With one array, that gradient is zero.
        """
        inputs = [rotation_angles(self._rotations, theta), *arrays]
        shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in inputs]
        fill = functools.partial(self._fill, len(arrays) > 1)
        call = with_tangents(lambda *own: call_host(fill, shapes, list(own), "broadcast_all"))
        return call(*inputs)

    def _fill(self, backward: bool, results: list[Array], arguments: list[Array]) -> None:
        """Compute the results of `_call` on the host, or their tangents if the arguments have any.

        All buffers have the same `vmap` axes.
        """
        gradient, *outputs = results
        if not gradient.size:
            return
        variant = PauliVariant(backward, len(arguments) // len(results))
        angles, *arrays = (arguments[k :: len(results)] for k in range(len(results)))
        angles = [own.reshape(-1, *gradient.shape[-2:]).astype(float, order="C") for own in angles]
        rows, columns = outputs[0].shape[-2:]
        shape = (len(angles[0]), rows // 2, 2, columns)
        states = np.empty((shape[0], columns, variant.arrays, 2, rows // 2))
        for k, array in enumerate(itertools.chain(*arrays)):
            states[:, :, k] = array.reshape(shape).transpose(0, 3, 2, 1)
        gradient[...] = _run(variant, self._batches, angles, states).reshape(gradient.shape)
        for k, output in enumerate(outputs, 1):
            output.reshape(shape)[...] = states[:, :, k * variant.order - 1].transpose(0, 3, 2, 1)


def _run(
    variant: PauliVariant, batches: RotationBatches[Array, int], angles: list[Array], states: Array
) -> Array:
    """Rotate `states` in place, and return the gradient by the angles.

    The shapes are those of `PauliBuffers`, and `angles` is followed by its tangent if there is one.
    Threads divide the samples and columns, or if those are too few, the cosets of each batch.
    """
    kernel = PAULI_ROTATIONS.compiled(variant)
    samples, columns, _, _, size = states.shape
    count, layers = samples * columns, angles[0].shape[1]
    updates = states.size * layers * batches.rotations
    threads = thread_count() if updates >= _THREAD_WORTHY else 1
    stop = stop_flag()
    gradient = np.zeros((threads, *angles[0].shape))
    steps = np.indices((layers, len(batches.runs)), np.int64).reshape(2, -1).T
    steps = np.ascontiguousarray(steps[::-1] if variant.backward else steps)
    trig = (np.cos(angles[0]), np.sin(angles[0]), angles[-1])
    shared = pack(batches), pack(PauliBuffers(states, columns, size, *trig, layers, stop))
    stride = size // batches.cosets + _GAP

    def run_share(thread: int, own: tuple[int, int], steps: Array, cosets: tuple[int, int]) -> None:
        (buffer,) = carve(2 * variant.arrays * stride)
        job = PauliJob(*own, steps, len(steps), *cosets, gradient[thread], buffer, stride)
        kernel(*shared, pack(job))

    work_of_batch = variant.arrays * size * batches.rotations / len(batches.runs)
    if count >= threads or work_of_batch < _THREAD_WORTHY:
        shares = enumerate(even_shares(count, min(threads, count)))
        jobs = [(k, share, steps, (0, batches.cosets)) for k, share in shares]
        run_on_threads(run_share, jobs, stop, updates)
    else:
        for step in steps:
            interrupts.check()
            shares = enumerate(even_shares(batches.cosets, threads))
            jobs = [(k, (0, count), step[None], share) for k, share in shares]
            run_on_threads(run_share, jobs, stop, updates / len(steps))
    return gradient.sum(0)

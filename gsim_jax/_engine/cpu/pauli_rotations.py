"""Run Pauli rotations on whole state vectors with the CPU kernel.

The propagated array has one block, and a column for each state. Its rows 2a and 2a + 1 are the real
and the imaginary part of amplitude a. The kernel works on a copy in which each column's real and
imaginary parts are two contiguous vectors, and takes the rotations in batches (`pauli_batches.py`).
"""

import itertools

import jax
import numpy as np

from gsim_jax._engine.cpu.kernel.pauli_rotations import run_batches
from gsim_jax._engine.cpu.pauli_batches import RotationBatches, batches_of
from gsim_jax._engine.cpu.threads import compile_here, run_on_threads, stop_flag, thread_count
from gsim_jax._engine.jax_extensions import interrupts
from gsim_jax._engine.jax_extensions.callbacks import call_host
from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._engine.xla.pauli_rotations import rotation_angles, theta_gradient
from gsim_jax._preprocess import Array, Representation, ir

#: From this many updates of amplitudes on, work is worth handing to another thread.
_THREAD_WORTHY = 400_000


class ThreadedPauliRotations(TwoWaySweeps):
    """The `Sweeps` through layers of Pauli rotations, on the CPU kernel."""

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
        return call_host(self._fill, shapes, inputs, "broadcast_all")

    def _fill(self, results: list[Array], arguments: list[Array]) -> None:
        """Compute the results of `_call` on the host. All buffers have the same `vmap` axes."""
        angles, *arrays = arguments
        gradient, *outputs = results
        if not angles.size:
            return
        angles = angles.reshape(-1, *angles.shape[-2:]).astype(float)
        rows, columns = arrays[0].shape[-2:]
        shape = (len(angles), rows // 2, 2, columns)
        work = np.empty((len(angles), columns, len(arrays), 2, rows // 2))
        for k, array in enumerate(arrays):
            work[:, :, k] = array.reshape(shape).transpose(0, 3, 2, 1)
        gradient[...] = _run(self._batches, angles, work).reshape(gradient.shape)
        for k, output in enumerate(outputs):
            output.reshape(shape)[...] = work[:, :, k].transpose(0, 3, 2, 1)


def _run(batches: RotationBatches, angles: Array, work: Array) -> Array:
    """Rotate `work` in place, and return the gradient by `angles` as (samples, layers, rotations).

    `work` has the shape (samples, columns, arrays, 2, amplitudes), with arrays as for `_call`.
    Threads divide the samples and columns, or if those are too few, the cosets of each batch.
    """
    samples, columns, arrays, _, size = work.shape
    _, layers, rotations = angles.shape
    updates = work.size * layers * rotations
    threads = thread_count() if updates >= _THREAD_WORTHY else 1
    stop = stop_flag()
    gradient = np.zeros((threads, *angles.shape))
    steps = np.array(list(itertools.product(range(layers), range(len(batches.runs)))))
    steps = np.ascontiguousarray(steps if arrays == 1 else steps[::-1])
    items = np.array(list(itertools.product(range(samples), range(columns))))
    cosets = batches.origins.shape[1]

    def job(thread: int, items: Array, steps: Array, first: int, end: int) -> tuple[object, ...]:
        return batches, items, steps, first, end, angles, work, gradient[thread], stop

    if not run_batches.signatures:
        compile_here(run_batches, job(0, items, steps, 0, cosets), stop)
    is_worth_sharing = arrays * size * rotations >= _THREAD_WORTHY * len(batches.runs)
    if len(items) >= threads or not is_worth_sharing:
        shares = enumerate(np.array_split(items, min(threads, len(items))))
        jobs = [job(k, share, steps, 0, cosets) for k, share in shares]
        run_on_threads(run_batches, jobs, stop, updates)
    else:
        cuts = list(itertools.pairwise(cosets * k // threads for k in range(threads + 1)))
        for step in steps:
            interrupts.check()
            jobs = [job(k, items, step[None], *cut) for k, cut in enumerate(cuts)]
            run_on_threads(run_batches, jobs, stop, updates / len(steps))
    return gradient.sum(0)

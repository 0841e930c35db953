"""The turns on the CPU kernel."""

import itertools
from typing import Any

import jax
import numpy as np

from gsim_jax._engine.jax_extensions import interrupts
from gsim_jax._engine.cpu.kernel.pauli_rotations import take_steps
from gsim_jax._engine.cpu.pauli_batches import Batches, batches_of
from gsim_jax._engine.cpu.threads import compile_here, run_on_threads, stop_flag, thread_count
from gsim_jax._engine.jax_extensions.callbacks import call_host
from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._engine.xla.pauli_rotations import angles_of_turns, gradient_of
from gsim_jax._preprocess import Array, PauliRotations, Representation

#: From this many updates of amplitudes on, work is worth handing to another thread.
_THREAD_WORTHY = 400_000


class ThreadedTurns(TwoWaySweeps):
    def __init__(self, representation: Representation, turns: PauliRotations) -> None:
        super().__init__(representation)
        self._turns = turns
        self._batches = batches_of(turns, representation.start.shape[1] // 2)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        _, final = self._call(theta, x)
        return final

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        slopes, x, y = self._call(theta, x, y)
        return gradient_of(self._turns, theta, slopes), x, y

    def _call(self, theta: jax.Array, *arrays: jax.Array) -> Any:
        inputs = [angles_of_turns(self._turns, theta), *arrays]
        shapes = [jax.ShapeDtypeStruct(own.shape, own.dtype) for own in inputs]
        return call_host(self._fill, shapes, inputs, "broadcast_all")

    def _fill(self, results: list[Array], arguments: list[Array]) -> None:
        """`vmap` gives all buffers the same leading axes."""
        angles, *arrays = arguments
        slopes, *outputs = results
        if not angles.size:
            return
        angles = angles.reshape(-1, *angles.shape[-2:]).astype(float)
        rows, columns = arrays[0].shape[-2:]
        shape = (len(angles), rows // 2, 2, columns)
        work = np.empty((len(angles), columns, len(arrays), 2, rows // 2))
        for k, array in enumerate(arrays):
            work[:, :, k] = array.reshape(shape).transpose(0, 3, 2, 1)
        slopes[...] = _run(self._batches, angles, work).reshape(slopes.shape)
        for k, output in enumerate(outputs):
            output.reshape(shape)[...] = work[:, :, k].transpose(0, 3, 2, 1)


def _run(batches: Batches, angles: Array, work: Array) -> Array:
    """Threads share out the samples and columns, or else the blocks of each batch."""
    samples, columns, arrays, _, size = work.shape
    _, layers, turns = angles.shape
    updates = work.size * layers * turns
    threads = thread_count() if updates >= _THREAD_WORTHY else 1
    stop = stop_flag()
    slopes = np.zeros((threads, *angles.shape))
    steps = np.array(list(itertools.product(range(layers), range(len(batches.runs)))))
    steps = np.ascontiguousarray(steps if arrays == 1 else steps[::-1])
    items = np.array(list(itertools.product(range(samples), range(columns))))
    blocks = batches.origins.shape[1]

    def job(thread: int, items: Array, steps: Array, first: int, end: int) -> tuple[Any, ...]:
        return batches, items, steps, first, end, angles, work, slopes[thread], stop

    if not take_steps.signatures:
        compile_here(take_steps, job(0, items, steps, 0, blocks), stop)
    is_worth_sharing = arrays * size * turns >= _THREAD_WORTHY * len(batches.runs)
    if len(items) >= threads or not is_worth_sharing:
        shares = enumerate(np.array_split(items, min(threads, len(items))))
        jobs = [job(k, own, steps, 0, blocks) for k, own in shares]
        run_on_threads(take_steps, jobs, stop, updates)
    else:
        cuts = list(itertools.pairwise(blocks * k // threads for k in range(threads + 1)))
        for step in steps:
            interrupts.check()
            jobs = [job(k, items, step[None], *cut) for k, cut in enumerate(cuts)]
            run_on_threads(take_steps, jobs, stop, updates / len(steps))
    return slopes.sum(0)

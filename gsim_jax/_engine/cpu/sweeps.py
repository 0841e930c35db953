"""Call the CPU kernel from JAX, as a host callback that works on XLA's own buffers."""

import functools
import math

import jax
import numpy as np

from gsim_jax._engine.cpu.kernel.tables import Buffers
from gsim_jax._engine.cpu.launch import Launcher, form_of
from gsim_jax._engine.cpu.threads import stop_flag
from gsim_jax._engine.jax_extensions.callbacks import call_host
from gsim_jax._engine.sweeps import Undone
from gsim_jax._preprocess import Array, Representation, lowering

#: The number of axes that one sample has in each of the `Buffers`, as JAX sees it.
_RANKS = {
    "theta": 2,
    "source": 3,
    "cotangent": 3,
    "target": 3,
    "origin": 3,
    "value": 0,
    "gradient": 2,
}


class ThreadedSweeps:
    """The `Sweeps` of compiled gates on the CPU kernel, for theta of shape (layers, gates)."""

    def __init__(self, representation: Representation, program: lowering.CompiledGates) -> None:
        self._representation = representation
        self._program = program
        self._launchers: dict[tuple[int, ...], Launcher] = {}

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        (final,) = self._call({"theta": theta, "source": x}, ["target"], from_start=False)
        return final

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        inputs = {"theta": theta, "source": x, "cotangent": y}
        gradient, x, y = self._call(inputs, ["gradient", "origin", "target"], from_start=False)
        return gradient, x, y

    def final(self, theta: jax.Array) -> jax.Array:
        (final,) = self._call({"theta": theta}, ["target"], from_start=True)
        return final

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        inputs = {"theta": theta, "source": x, "cotangent": y}
        (gradient,) = self._call(inputs, ["gradient"], from_start=True)
        return gradient

    def value(self, theta: jax.Array) -> jax.Array:
        (value,) = self._call({"theta": theta}, ["value"], from_start=True)
        return value

    def value_and_gradient(self, theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        value, gradient = self._call({"theta": theta}, ["value", "gradient"], from_start=True)
        return value, gradient

    def _call(
        self, inputs: dict[str, jax.Array], outputs: list[str], from_start: bool
    ) -> list[jax.Array]:
        """Have the kernel compute these outputs from these inputs, both named as in `Buffers`."""
        theta = inputs["theta"]
        start = self._representation.start
        shapes = {
            "target": start.shape,
            "origin": start.shape,
            "value": (),
            "gradient": theta.shape,
        }
        results = [jax.ShapeDtypeStruct(shapes[name], theta.dtype) for name in outputs]
        absent = _absent_buffers(start)
        names = (list(inputs), outputs)
        callback = functools.partial(_fill, self._launcher(theta.shape), absent, names, from_start)
        return call_host(callback, results, list(inputs.values()), "expand_dims")

    def _launcher(self, shape: tuple[int, ...]) -> Launcher:
        if shape not in self._launchers:
            form = form_of(self._representation)
            start = self._representation.start
            self._launchers[shape] = Launcher(self._program, start, form, *shape)
        return self._launchers[shape]


def _absent_buffers(start: Array) -> Buffers:
    """Return the defaults for arrays that a call does not name: `start` as source, others empty."""
    return Buffers(
        theta=_read_only(np.zeros((0, 0))),
        source=_read_only(np.ascontiguousarray(start[None], np.float64)),
        cotangent=_read_only(np.zeros((0, 0, 0, 0))),
        target=np.zeros((0, 0, 0, 0)),
        origin=np.zeros((0, 0, 0, 0)),
        value=np.zeros(0),
        gradient=np.zeros((0, 0)),
        stop=stop_flag(),
    )


def _fill(
    launcher: Launcher,
    absent: Buffers,
    names: tuple[list[str], list[str]],
    from_start: bool,
    results: list[Array],
    arguments: list[Array],
) -> None:
    """Compute XLA's buffers `results`, in float64. `vmap` gives them leading axes."""
    input_names, output_names = names
    outputs = dict(zip(output_names, results))
    first = outputs[output_names[0]]
    batch = first.shape[: first.ndim - _RANKS[output_names[0]]]
    count = math.prod(batch)
    if not count:
        return
    arrays = {}
    for name, argument in zip(input_names, arguments):
        arrays[name] = _read_only(_as_samples(argument, batch, _RANKS[name]))
    for name, output in outputs.items():
        wide = output if output.dtype == np.float64 else np.empty(output.shape)
        arrays[name] = _as_samples(wide, batch, _RANKS[name])

    launcher.run(absent._replace(**arrays, stop=stop_flag()), count, from_start)
    for name, output in outputs.items():
        if output.dtype != np.float64:
            output[...] = arrays[name].reshape(output.shape)


def _as_samples(array: Array, batch: tuple[int, ...], rank: int) -> Array:
    """Return the array in float64, with the batch axes merged into one axis of samples.

    That axis has length one if all samples share the array. `rank` counts the axes of one sample.
    The two axes of angles, or of their gradient, are merged too.
    """
    shape = array.shape[array.ndim - rank :]
    if array.shape[: array.ndim - rank] != batch and array.size != math.prod(shape):
        array = np.broadcast_to(array, batch + shape)
    if rank == _RANKS["theta"]:
        shape = (math.prod(shape),)
    return np.ascontiguousarray(array, np.float64).reshape(-1, *shape)


def _read_only(array: Array) -> Array:
    """Return a read-only view, since Numba would compile a second kernel for writable inputs."""
    view = array.view()
    view.flags.writeable = False
    return view

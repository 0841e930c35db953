"""Call the CPU kernel from JAX, as a host callback that works on XLA's own buffers."""

import functools
import math

import jax
import numpy as np

from gsim_jax._engine.cpu.form import form_of
from gsim_jax._engine.cpu.launch import Launcher
from gsim_jax._engine.jax_extensions.callbacks import call_host, with_tangents
from gsim_jax._engine.sweeps import Undone
from gsim_jax._preprocess import Array, Representation, lowering

#: The number of axes that one sample has in each of the kernel's `Buffers`, as JAX sees it.
_RANKS = {
    "theta": 2,
    "source": 3,
    "cotangent": 3,
    "target": 3,
    "origin": 3,
    "value": 0,
    "gradient": 2,
}
_RANKS |= {f"{name}_tangent": _RANKS[name] for name in ("theta", "source", "cotangent")}


class ThreadedSweeps:
    """The `Sweeps` of compiled gates on the CPU kernel, for theta of shape (layers, gates).

    `jax.jvp` can differentiate each of them once.
    """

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
        names = [*inputs, *(f"{name}_tangent" for name in inputs)]
        launcher = self._launcher(theta.shape)
        fill = functools.partial(self._fill, launcher, names, outputs, from_start)
        call = with_tangents(lambda *arrays: call_host(fill, results, list(arrays), "expand_dims"))
        return call(*inputs.values())

    def _launcher(self, shape: tuple[int, ...]) -> Launcher:
        if shape not in self._launchers:
            form = form_of(self._representation)
            start = self._representation.start
            self._launchers[shape] = Launcher(self._program, start, form, *shape)
        return self._launchers[shape]

    @functools.cached_property
    def _start(self) -> Array:
        return np.ascontiguousarray(self._representation.start[None], np.float64)

    def _fill(
        self,
        launcher: Launcher,
        input_names: list[str],
        output_names: list[str],
        from_start: bool,
        results: list[Array],
        arguments: list[Array],
    ) -> None:
        """Compute XLA's buffers `results`, in float64. `vmap` gives them leading axes."""
        outputs = dict(zip(output_names, results))
        batch = results[0].shape[: results[0].ndim - _RANKS[output_names[0]]]
        count = math.prod(batch)
        if not count:
            return
        arrays = {"source": self._start}
        for name, argument in zip(input_names, arguments):
            arrays[name] = _as_samples(argument, batch, _RANKS[name])
        for name, output in outputs.items():
            wide = output if output.dtype == np.float64 else np.empty(output.shape)
            arrays[name] = _as_samples(wide, batch, _RANKS[name])

        launcher.run(arrays, count, from_start)
        for name, output in outputs.items():
            if output.dtype != np.float64:
                output[...] = arrays[name].reshape(output.shape)


def _as_samples(array: Array, batch: tuple[int, ...], rank: int) -> Array:
    """Return the array in float64, with the batch axes merged into one axis of samples.

    That axis has length one if all samples share the array. `rank` counts the axes of one sample.
    """
    shape = array.shape[array.ndim - rank :]
    if array.shape[: array.ndim - rank] != batch and array.size != math.prod(shape):
        array = np.broadcast_to(array, batch + shape)
    return np.ascontiguousarray(array, np.float64).reshape(-1, *shape)

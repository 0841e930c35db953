"""The derivatives of a tape by its trainable parameters, for callers who ask the device itself."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml

from gsim_jax.pennylane._checks import known_value, unsupported
from gsim_jax.pennylane._operators import rebound

#: The parameters of these are bits. Their derivatives count as zero, as on `default.qubit`.
_WITH_BITS = qml.BasisState | qml.ops.qubit.observables.BasisStateProjector
#: These give one real number each, so that a backward pass gives a whole row of the Jacobian.
_SCALARS = qml.measurements.ExpectationMP | qml.measurements.VarianceMP


class Derivatives:
    """They are NumPy arrays, nested as PennyLane nests them: a tuple of one is its only entry."""

    def __init__(self, tape: Any, execute: Callable[[Any], Any]) -> None:
        if tape.shots:
            raise unsupported("A derivative from the device with shots", "use qml.gradients")
        self._tape = tape
        self._execute = execute
        self._parameters = tuple(map(_inexact, tape.get_parameters()))

    def _results(self, *parameters: jax.Array) -> tuple[jax.Array, ...]:
        tape = self._tape
        bound = {
            index: parameter
            for index, parameter in zip(tape.trainable_params, parameters)
            if not isinstance(tape.par_info[index]["op"], _WITH_BITS)
        }
        ops = []
        first = 0
        with qml.QueuingManager.stop_recording():
            for op in tape.operations:
                places = range(first, first + len(op.data))
                first = places.stop
                if not bound.keys().isdisjoint(places):
                    op = rebound(op, [bound.pop(k, own) for k, own in zip(places, op.data)])
                ops.append(op)
            observed = tape.bind_new_parameters(list(bound.values()), list(bound))
        results = self._execute(observed.copy(ops=ops))
        return tuple(map(jnp.asarray, [results] if len(tape.measurements) == 1 else results))

    def jacobian(self) -> Any:
        """By measurement, and then by parameter."""
        if not self._parameters:
            return nested([()] * len(self._tape.measurements))
        is_scalar = all(isinstance(mp, _SCALARS) for mp in self._tape.measurements)
        differentiate = jax.jacrev if is_scalar else jax.jacfwd
        with jax.enable_x64():
            rows = differentiate(self._results, range(len(self._parameters)))(*self._parameters)
        return nested([nested(list(map(np.array, row))) for row in rows])

    def jvp(self, tangents: Sequence[Any]) -> Any:
        """The change of each measurement along the tangents, of which each parameter has one."""
        pairs = zip(tangents, self._parameters, strict=True)
        directions = tuple(np.broadcast_to(_inexact(t), p.shape).astype(p.dtype) for t, p in pairs)
        with jax.enable_x64():
            _, changes = jax.jvp(self._results, self._parameters, directions)
        return nested(list(map(np.array, changes)))

    def vjp(self, cotangents: Any) -> tuple[np.ndarray, ...]:
        """For each parameter, Σ cotangent × derivative. Cotangents may lead with a batch."""
        with jax.enable_x64():
            results, pullback = jax.vjp(self._results, *self._parameters)
            weights = list(map(_inexact, [cotangents] if len(results) == 1 else cotangents))
            pairs = list(zip(weights, results, strict=True))
            batch = np.broadcast_shapes(*(w.shape[: max(w.ndim - r.ndim, 0)] for w, r in pairs))

            def real_part(phase: complex) -> list[np.ndarray]:
                """Of the sums times this phase, which is all that JAX pulls back."""
                rows = tuple(
                    np.broadcast_to(
                        phase * w if np.iscomplexobj(r) else (phase * w).real, batch + r.shape
                    ).astype(r.dtype)
                    for w, r in pairs
                )
                return list(map(np.array, (jax.vmap(pullback) if batch else pullback)(rows)))

            if not any(map(np.iscomplexobj, results)):
                return tuple(real_part(1))
            return tuple(a + 1j * b for a, b in zip(real_part(1), real_part(-1j)))


def nested(entries: Sequence[Any]) -> Any:
    return entries[0] if len(entries) == 1 else tuple(entries)


def _inexact(value: Any) -> np.ndarray:
    array = np.asarray(known_value(value))
    return array.astype(complex if np.iscomplexobj(array) else float)

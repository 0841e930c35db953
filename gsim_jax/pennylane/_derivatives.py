"""The derivatives of a tape by its trainable parameters, for callers who ask the device itself."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript
from pennylane.typing import Result, TensorLike

from gsim_jax.pennylane._checks import known_value, unsupported
from gsim_jax.pennylane._operators import with_parameters

#: The parameters of these are bits. Their derivatives count as zero, as on `default.qubit`.
_WITH_BITS = qml.BasisState | qml.ops.qubit.observables.BasisStateProjector
#: These give one real number each, so that a backward pass gives a whole row of the Jacobian.
_SCALARS = qml.measurements.ExpectationMP | qml.measurements.VarianceMP


class Derivatives:
    """The Jacobian of one tape and its products, computed in float64 by JAX through `execute`.

    The results are NumPy arrays in PennyLane's nested tuples, where a single entry stands for a
    tuple of one.
    """

    def __init__(self, tape: QuantumScript, execute: Callable[[QuantumScript], Result]) -> None:
        if tape.shots:
            raise unsupported("A derivative from the device with shots", "use qml.gradients")
        self._tape = tape
        self._execute = execute
        self._parameters = tuple(map(_inexact, tape.get_parameters()))

    def _results(self, *parameters: jax.Array) -> tuple[jax.Array, ...]:
        """Run the tape with these trainable parameters. Return an array for each measurement."""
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
                indices = range(first, first + len(op.data))
                first = indices.stop
                if not bound.keys().isdisjoint(indices):
                    op = with_parameters(
                        op, [bound.pop(k, old) for k, old in zip(indices, op.data)]
                    )
                ops.append(op)
            observed = tape.bind_new_parameters(list(bound.values()), list(bound))
        results = self._execute(observed.copy(ops=ops))
        return tuple(map(jnp.asarray, [results] if len(tape.measurements) == 1 else results))

    def jacobian(self) -> Result:
        """Return the derivatives, nested by measurement and then by parameter."""
        if not self._parameters:
            return nested([()] * len(self._tape.measurements))
        is_scalar = all(isinstance(mp, _SCALARS) for mp in self._tape.measurements)
        differentiate = jax.jacrev if is_scalar else jax.jacfwd
        with jax.enable_x64():
            rows = differentiate(self._results, range(len(self._parameters)))(*self._parameters)
        return nested([nested(list(map(np.array, row))) for row in rows])

    def jvp(self, tangents: Sequence[TensorLike]) -> Result:
        """Return the derivative of each measurement along the tangents, one for each parameter."""
        pairs = zip(tangents, self._parameters, strict=True)
        directions = tuple(np.broadcast_to(_inexact(t), p.shape).astype(p.dtype) for t, p in pairs)
        with jax.enable_x64():
            _, changes = jax.jvp(self._results, self._parameters, directions)
        return nested(list(map(np.array, changes)))

    def vjp(self, cotangents: Result) -> tuple[np.ndarray, ...]:
        """Return Σ cotangent × derivative for each parameter. Cotangents may have a batch axis."""
        with jax.enable_x64():
            results, pullback = jax.vjp(self._results, *self._parameters)
            weights = list(map(_inexact, [cotangents] if len(results) == 1 else cotangents))
            pairs = list(zip(weights, results, strict=True))
            batch = np.broadcast_shapes(*(w.shape[: max(w.ndim - r.ndim, 0)] for w, r in pairs))

            def real_part(phase: complex) -> list[np.ndarray]:
                """Return the real part of the sums times this phase. JAX pulls back no more."""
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


def nested(entries: Sequence[Result]) -> Result:
    """Return the entries as a tuple, or the entry itself if there is only one."""
    return entries[0] if len(entries) == 1 else tuple(entries)


def _inexact(value: TensorLike) -> np.ndarray:
    """Return the known numbers as a NumPy array of float64 or complex128."""
    array = np.asarray(known_value(value))
    return array.astype(complex if np.iscomplexobj(array) else float)

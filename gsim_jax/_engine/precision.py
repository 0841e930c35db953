"""Compute in float64 where float32 would lose digits, and warn where float64 would too."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.jax_extensions.widening import has_float64, in_float64
from gsim_jax._preprocess import Array, Representation, ir, measurements, warn

#: float32 is used throughout while its rounding grows by less than this, to about 1e-5.
_TOLERATED_GROWTH = 256
#: A larger error than this, relative to the observable's coefficients, earns a warning.
_WARN_AT = {"float32": 1e-7, "float64": 1e-10}
#: So does an error above this in a gate's phase, which is its rate times its angle.
_WARN_AT_PHASE = {"float32": 1e-7, "float64": 1e-8}
#: The angles are checked for that only if a rate is larger than this.
_LARGE_RATE = 1e4
#: Like a form, these add little rounding of their own.
_PLAIN_MEASUREMENTS = measurements.Fisher | measurements.StringCoefficients
_EPSILON = float(np.finfo(float).eps)

#: The arrays of a circuit's angles, of which there is at least one.
Angles = tuple[jax.Array, ...]


class _Depth(NamedTuple):
    """What one pass runs: so many layers, Givens rotations and noise steps, in so many segments."""

    layers: int
    rotations: int
    noises: int
    segments: int
    has_evolution: bool


def _depth_of(representation: Representation, schedule: ir.Schedule) -> _Depth:
    steps = schedule.steps
    gates = [(segment, math.prod(counts)) for segment, counts in ir.segments(steps)]
    layers = sum(runs for _, runs in gates)
    entries = representation.gates.couplings.entries_of_each()
    return _Depth(
        layers=layers,
        rotations=sum(runs * int(entries[segment.generators].sum()) for segment, runs in gates),
        noises=sum(math.prod(counts) for _, counts in ir.leaf_steps(steps)) - layers,
        segments=len(gates),
        has_evolution=any(segment.joint for segment, _ in gates),
    )


class Precision:
    """Decides whether a representation's calls run in float64, and warns if that is too little."""

    def __init__(
        self, representation: Representation, schedule: ir.Schedule, uses_kernel: bool
    ) -> None:
        self._representation = representation
        self._uses_kernel = uses_kernel
        self._depth = _depth_of(representation, schedule)
        self._checked: set[str] = set()
        gates = representation.gates
        rates = [gates.couplings.value]
        rates += [gates.pauli_rotations.rate] if gates.pauli_rotations else []
        self._rate = 2 * max(float(np.abs(values).max(initial=0.0)) for values in rates)
        self._warn_of_loss(jnp.result_type(float).name)

    def needs_float64(self, theta: Angles) -> bool:
        """Tell whether these angles are float32 and would lose too many digits in it."""
        self._warn_of_loss(theta[0].dtype.name)
        if self._rate > _LARGE_RATE:
            self._warn_of_phases(theta)
        growth = self._growth(theta) if theta[0].dtype == jnp.float32 else 0.0
        if growth > _TOLERATED_GROWTH and not has_float64():
            warn(
                "This function loses digits in float32, and the device has no float64: expect "
                f"errors up to about {growth * 2**-24:.0e} of the observable. Run it on a CPU."
            )
        return growth > _TOLERATED_GROWTH and has_float64()

    def _growth(self, theta: Angles) -> float:
        """Estimate how many roundings add up in the result, if all is done in float32."""
        representation = self._representation
        depth = self._depth
        has_spin_blocks = isinstance(representation.initial, ir.SpinMatrices)
        measurement = representation.measurement
        is_plain = measurement.is_affine or isinstance(measurement.first, _PLAIN_MEASUREMENTS)
        is_sensitive = has_spin_blocks or not is_plain or depth.has_evolution
        if has_float64() and (is_sensitive or representation.gates.pauli_rotations is not None):
            return math.inf
        if has_spin_blocks:
            return depth.layers * representation.start.shape[2]
        growth = representation.rounding_growth + 2 * depth.noises
        if self._uses_kernel and depth.segments <= 1:
            return growth  # the kernel always works in float64
        rotations_per_row = 2 * depth.rotations / math.prod(representation.start.shape[:2])
        phases = math.sqrt(depth.layers) * self._rate * max(_largest_angle(theta), math.pi)
        return growth + rotations_per_row / 2 + phases / 2

    def _warn_of_loss(self, precision: str) -> None:
        """Warn, once for each precision, if even float64 arithmetic falls short of it."""
        rounding = self._representation.rounding
        if rounding is None or precision in self._checked:
            return
        self._checked.add(precision)
        error = _EPSILON * rounding.growth
        if error > _WARN_AT[precision]:
            warn(rounding.warning.format(error=error, precision=precision))

    def _warn_of_phases(self, theta: Angles) -> None:
        """Warn if a rate times an angle is so large that float64 cannot resolve the phase."""
        angle = _largest_angle(theta)
        error = _EPSILON * self._rate * angle
        if error > _WARN_AT_PHASE[theta[0].dtype.name]:
            warn(
                f"A generator with a huge term loses digits: at angles near {angle:.0e}, expect "
                f"errors up to about {error:.0e} even in float64. Take the term out, or choose "
                "units in which the coefficients are near one."
            )


def _largest_angle(theta: Angles) -> float:
    """Return the largest magnitude in `theta`, or π if it is traced or on another host."""
    if any(isinstance(array, jax.core.Tracer) or not array.is_fully_addressable for array in theta):
        return math.pi
    return max(float(np.abs(np.asarray(array)).max(initial=0.0)) for array in theta)


def global_phase(theta: jax.Array, shifts: Array) -> jax.Array:
    """Return exp(-i Σ θ[layer, k] shifts[k]), accurately however large the shifts are."""
    if np.abs(shifts).sum() * len(theta) * math.pi <= _TOLERATED_GROWTH:
        angle = jnp.sum(theta.sum(0) * jnp.asarray(shifts, theta.dtype))
        return jax.lax.complex(jnp.cos(angle), -jnp.sin(angle))
    pieces = []
    for _ in range(3):  # three times 24 bits hold the 53 of a float64
        pieces.append(shifts.astype(np.float32))
        shifts = shifts - pieces[-1]
    widen = theta.dtype == jnp.float32 and has_float64()
    phase_of = _wide_phase if widen else _exact_phase
    phase = phase_of(theta, np.stack(pieces).astype(theta.dtype))
    return jax.lax.complex(phase[0], phase[1])


@jax.jit
def _exact_phase(theta: jax.Array, pieces: jax.Array) -> jax.Array:
    """Return the phase's real and imaginary part, from shifts split into (3, gates) pieces.

    Each angle is split in two as well. In float64 the products of these short numbers are exact,
    and each is reduced modulo 2π before the sum.
    """
    high = jax.lax.stop_gradient(
        jax.lax.reduce_precision(theta, exponent_bits=11, mantissa_bits=25)
    )
    products = jnp.stack([high, theta - high])[:, :, None] * pieces[None, None]
    angle = jnp.arctan2(jnp.sin(products), jnp.cos(products)).sum()
    return jnp.stack([jnp.cos(angle), -jnp.sin(angle)])


_wide_phase = in_float64(_exact_phase)

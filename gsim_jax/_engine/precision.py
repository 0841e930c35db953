"""Keeping digits: float64 inside where float32 would lose them, and a warning where both would."""

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.digest import digest
from gsim_jax._engine.simulator import Simulator
from gsim_jax._engine.widening import has_float64, in_float64
from gsim_jax._preprocess import Array, Representation, magnification, stretches, visits, warn

#: float32 is used throughout while its rounding grows by less than this, to about 1e-5.
_TOLERATED_GROWTH = 256
#: A larger error than this, relative to the observable's coefficients, earns a warning.
_WARN_AT = {"float32": 1e-7, "float64": 1e-10}
#: So does an error above this in a gate's phase, which is its rate times its angle.
_WARN_AT_PHASE = {"float32": 1e-7, "float64": 1e-8}
#: Smaller rates than this are not worth a look at the angles.
_LARGE_RATE = 1e4
_EPSILON = float(np.finfo(float).eps)

#: The arrays of a circuit's angles, of which there is at least one.
Angles = tuple[jax.Array, ...]


class _Depth(NamedTuple):
    """How often a pass runs a layer of gates, turns a plane, and applies noise."""

    layers: int
    turns: int
    noises: int
    stretches: int
    has_evolution: bool


def _depth_of(representation: Representation) -> _Depth:
    steps = representation.course.steps
    gates = [(stretch, math.prod(counts)) for stretch, counts in stretches(steps)]
    layers = sum(runs for _, runs in gates)
    entries = representation.couplings.entries_of_each()
    return _Depth(
        layers=layers,
        turns=sum(runs * int(entries[stretch.generators].sum()) for stretch, runs in gates),
        noises=sum(math.prod(counts) for _, counts in visits(steps)) - layers,
        stretches=len(gates),
        has_evolution=any(stretch.joint for stretch, _ in gates),
    )


class Evaluator:
    """A simulator, run in the precision that its result needs."""

    def __init__(
        self,
        representation: Representation,
        diff: str,
        backend: str,
        kind: type[Simulator] = Simulator,
    ) -> None:
        self.simulator = kind(representation, diff, backend)
        self._options = (diff, backend, kind)
        self._outline = (*self._options, representation.method, representation.start.shape)
        self._depth = _depth_of(representation)
        self._wide = in_float64(self.simulator.run)
        self._checked: set[str] = set()
        self._magnification = magnification(representation)
        rates = [representation.couplings.value]
        rates += [representation.turns.rate] if representation.turns else []
        self._rate = 2 * max(float(np.abs(own).max(initial=0.0)) for own in rates)
        self._warn_of_loss(jnp.result_type(float).name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self.simulator.representation, *self._options)

    def __deepcopy__(self, _: Any) -> "Evaluator":
        return self

    def __eq__(self, other: object) -> bool:
        """JAX compares it as a part of a function's PyTree, so equal content must be equal."""
        if not isinstance(other, Evaluator):
            return NotImplemented
        return self is other or (self._outline == other._outline and self._digest == other._digest)

    def __hash__(self) -> int:
        return hash(self._outline)

    @functools.cached_property
    def _digest(self) -> bytes:
        return digest(self.simulator.representation)

    def without_offset(self) -> "Evaluator":
        """The same function, less the constant that its readout adds."""
        return Evaluator(replace(self.simulator.representation, offset=None), *self._options)

    def run(self, theta: Angles, rates: Any, batch: Any) -> jax.Array:
        """`Simulator.run`, in float64 inside if float32 would lose too many digits."""
        self._warn_of_loss(theta[0].dtype.name)
        if self._rate > _LARGE_RATE:
            self._warn_of_phases(theta)
        growth = self._growth(theta) if theta[0].dtype == jnp.float32 else 0.0
        if growth > _TOLERATED_GROWTH:
            if has_float64():
                return self._wide(theta, rates, batch)
            warn(
                "This function loses digits in float32, and the device has no float64: expect "
                f"errors up to about {growth * 2**-24:.0e} of the observable. Run it on a CPU."
            )
        return self.simulator.run(theta, rates, batch)

    def _growth(self, theta: Angles) -> float:
        """Roughly how many roundings add up in the result, if all is done in float32."""
        representation = self.simulator.representation
        depth = self._depth
        is_delicate = representation.blocks is not None or bool(representation.readouts)
        is_delicate |= representation.turns is not None or depth.has_evolution
        if has_float64() and is_delicate:
            return math.inf
        if representation.blocks is not None:
            return depth.layers * representation.start.shape[2]
        growth = self._magnification + 2 * depth.noises
        if self.simulator.backend == "numba" and depth.stretches <= 1:
            return growth  # the kernel always works in float64
        turns_of_a_row = 2 * depth.turns / math.prod(representation.start.shape[:2])
        phases = math.sqrt(depth.layers) * self._rate * max(_largest_angle(theta), math.pi)
        return growth + turns_of_a_row / 2 + phases / 2

    def _warn_of_loss(self, precision: str) -> None:
        """Warn, once for each precision, if even float64 arithmetic falls short of it."""
        if precision in self._checked:
            return
        self._checked.add(precision)
        error = _EPSILON * self._magnification
        if error > _WARN_AT[precision]:
            warn(
                f'method="orbits" loses digits on this state: expect errors up to about '
                f'{error:.0e} of the observable in {precision}. method="schur" keeps them all.'
            )

    def _warn_of_phases(self, theta: Angles) -> None:
        angle = _largest_angle(theta)
        error = _EPSILON * self._rate * angle
        if error > _WARN_AT_PHASE[theta[0].dtype.name]:
            warn(
                f"A generator with a huge term loses digits: at angles near {angle:.0e}, expect "
                f"errors up to about {error:.0e} even in float64. Take the term out, or choose "
                "units in which the coefficients are near one."
            )


def _largest_angle(theta: Angles) -> float:
    """The largest magnitude in `theta`, or π if its values cannot be seen."""
    if any(isinstance(own, jax.core.Tracer) or not own.is_fully_addressable for own in theta):
        return math.pi
    return max(float(np.abs(np.asarray(own)).max(initial=0.0)) for own in theta)


def global_phase(theta: jax.Array, shifts: Array) -> jax.Array:
    """exp(-i Σ θ[layer, k] shifts[k]), accurate however large the shifts are."""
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
    """The phase's real and imaginary part. Half an angle's bits times a piece is not rounded."""
    high = jax.lax.stop_gradient(
        jax.lax.reduce_precision(theta, exponent_bits=11, mantissa_bits=25)
    )
    products = jnp.stack([high, theta - high])[:, :, None] * pieces[None, None]
    angle = jnp.arctan2(jnp.sin(products), jnp.cos(products)).sum()
    return jnp.stack([jnp.cos(angle), -jnp.sin(angle)])


_wide_phase = in_float64(_exact_phase)

"""Circuits and their noise."""

import math
from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._preprocess import (
    GsimError,
    Operator,
    check_size,
    hermitian_list,
    qubit_count,
    whole_number,
)

#: The limit on layers times generators. So many angles take 400 MB.
MAX_ANGLES = 50_000_000


class PauliChannel(eqx.Module):
    """X, Y and Z errors with these probabilities, on every qubit after each layer."""

    #: Plain rates are static, so that an optimiser never trains them. A traced one is None here.
    _fixed: tuple[float | None, ...] = eqx.field(static=True)
    _traced: tuple[Any, ...]

    @property
    def rates(self) -> tuple[Any, ...]:
        """The probabilities of X, Y and Z."""
        return tuple(t if f is None else f for f, t in zip(self._fixed, self._traced))

    @property
    def _letters(self) -> str:
        """The errors that may occur."""
        return "".join(letter for letter, rate in zip("XYZ", self._fixed) if rate != 0)

    def _damping(self, dtype: Any) -> jax.Array:
        """The share of X, Y and Z that is lost. Traced rates cannot raise, so bad ones give NaN."""
        rates = jnp.stack([jnp.asarray(p, dtype) for p in self.rates])
        valid = (rates.min() >= 0) & (rates.sum() <= 1 + 4 * jnp.finfo(dtype).eps)
        others = jnp.roll(rates, 1) + jnp.roll(rates, 2)
        return 2 * others * jnp.where(valid, 1.0, jnp.nan).astype(dtype)


def _rate(p: Any) -> Any:
    if isinstance(p, jax.core.Tracer) and p.shape == ():
        return p
    if np.ndim(p) or np.asarray(p).dtype.kind not in "fiu" or not 0 <= p <= 1:
        raise GsimError(f"A noise rate is a probability between 0 and 1, not {p!r}.")
    return float(p)


def pauli_channel(px: Any, py: Any, pz: Any) -> PauliChannel:
    """Noise that applies X, Y or Z to each qubit with these probabilities after each layer."""
    rates = [_rate(p) for p in (px, py, pz)]
    if (total := sum(p for p in rates if isinstance(p, float))) > 1 + 1e-15:
        raise GsimError(f"The noise rates add up to {total:.6g}; lower them to at most 1 in all.")
    fixed = tuple(p if isinstance(p, float) else None for p in rates)
    return PauliChannel(fixed, tuple(None if isinstance(p, float) else p for p in rates))


def depolarizing(p: Any) -> PauliChannel:
    """`pauli_channel(p/3, p/3, p/3)`."""
    third = _rate(p) / 3
    return pauli_channel(third, third, third)


class Circuit(eqx.Module):
    """`layers` repetitions of the gates exp(-i θ H), one for each generator H, first to last."""

    generators: tuple[Operator, ...] = eqx.field(static=True)
    layers: int = eqx.field(static=True)
    noise: PauliChannel | None

    def __init__(
        self, generators: Iterable[Any], layers: int = 1, noise: PauliChannel | None = None
    ) -> None:
        self.generators = tuple(hermitian_list(generators, "generator"))
        self.layers = whole_number(layers, "layers")
        angles = self.layers * max(len(self.generators), 1)
        check_size(angles, MAX_ANGLES, "Use fewer layers: the circuit would have {} angles", None)
        if noise is not None and not isinstance(noise, PauliChannel):
            raise GsimError(
                f"noise must come from gs.depolarizing or gs.pauli_channel, not {noise!r}."
            )
        self.noise = noise
        qubit_count(self.generators, None)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of `theta`."""
        return self.layers, len(self.generators)

    def random_parameters(self, key: jax.Array) -> jax.Array:
        """Angles drawn uniformly from [-π, π)."""
        return jax.random.uniform(key, self.shape, minval=-math.pi, maxval=math.pi)

    def __repr__(self) -> str:
        noise = "" if self.noise is None else ", with noise"
        return f"<Circuit of {self.layers} layers of {len(self.generators)} gates{noise}>"


def is_noisy(circuit: Circuit) -> bool:
    return circuit.noise is not None and bool(circuit.noise._letters)


def check_circuit(circuit: Any) -> None:
    if not isinstance(circuit, Circuit):
        raise GsimError(
            f"Expected a gs.Circuit, not a {type(circuit).__name__}; wrap the generators in one."
        )


def check_angles(theta: Any, shape: tuple[int, int]) -> jax.Array:
    """`theta` as a real floating-point array of this shape."""
    try:
        theta = jnp.asarray(theta)
    except (TypeError, ValueError) as error:
        raise GsimError(f"theta must be an array of shape {shape}: {error}") from None
    if theta.shape != shape:
        raise GsimError(
            f"theta has shape {theta.shape}, but the circuit needs (layers, generators) = {shape}. "
            "Reshape it, or use jax.vmap for a batch."
        )
    if jnp.iscomplexobj(theta):
        raise GsimError("theta must be real.")
    return theta if theta.dtype in (jnp.float32, jnp.float64) else theta.astype(float)

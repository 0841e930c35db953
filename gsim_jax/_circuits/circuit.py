"""Circuits, and the checks of their angles."""

import math
from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from gsim_jax._circuits.noise import PauliChannel
from gsim_jax._preprocess import (
    Array,
    GsimError,
    Operator,
    check_size,
    finite_array,
    hermitian_list,
    qubit_count,
    whole_number,
)

#: The limit on layers times generators. So many angles take 400 MB.
MAX_ANGLES = 50_000_000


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
        qubit_count(self.generators, None)  # raises if their sizes disagree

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
    return circuit.noise is not None and bool(circuit.noise.letters)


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


def concrete_angles(circuit: Circuit, theta: Any) -> Array:
    """`theta` as a finite NumPy array of the circuit's shape."""
    angles = finite_array(theta, "theta")
    if angles.shape != circuit.shape:
        raise GsimError(f"theta has shape {angles.shape}, but the circuit needs {circuit.shape}.")
    return angles

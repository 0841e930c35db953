"""Circuits: layers of gates, each with an angle of its own."""

import functools
import math
import re
from collections.abc import Iterable

import equinox as eqx
import jax

from gsim_jax._circuits.noise import PauliChannel
from gsim_jax._preprocess import GsimError, Operator, OperatorLike, check_size, paulis, whole_number

#: The limit on layers times generators. So many angles take 400 MB.
MAX_ANGLES = 50_000_000
#: Text such as "X0 Y1", which is read in one way only and earns no warning.
_PLAIN_STRING = re.compile(r"[XYZ][0-9]+( [XYZ][0-9]+)*")


class Layers(eqx.Module):
    """What circuits and evolutions share: layers with an angle for each generator."""

    generators: tuple[Operator, ...] = eqx.field(static=True)
    layers: int = eqx.field(static=True)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of `theta`."""
        return self.layers, len(self.generators)

    def random_parameters(self, key: jax.Array) -> jax.Array:
        """Sample `theta` uniformly from [-π, π)."""
        return uniform_angles(key, self.shape)


class Circuit(Layers):
    """`layers` repetitions of the gates exp(-i θ H), one for each generator H, first to last."""

    noise: PauliChannel | None

    def __init__(
        self, generators: Iterable[OperatorLike], layers: int = 1, noise: PauliChannel | None = None
    ) -> None:
        self.generators, self.layers = checked_layers(generators, layers)
        if noise is not None and not isinstance(noise, PauliChannel):
            raise GsimError(
                f"noise must come from gs.depolarizing or gs.pauli_channel, not {noise!r}."
            )
        self.noise = noise

    def __repr__(self) -> str:
        noise = "" if self.noise is None else ", with noise"
        return f"<Circuit of {self.layers} layers of {len(self.generators)} gates{noise}>"


def checked_layers(
    generators: Iterable[OperatorLike], layers: int
) -> tuple[tuple[Operator, ...], int]:
    """Check a user's generators and number of layers, and return them as operators and an int."""
    if isinstance(generators, list | tuple) and all(map(_is_plain_string, generators)):
        operators = _parsed(tuple(generators))
    else:
        operators = tuple(paulis.hermitian_list(generators, "generator"))
    count = whole_number(layers, "layers")
    check_angle_count(count * max(len(operators), 1))
    paulis.qubit_count(operators, None)  # raises if their sizes disagree
    return operators, count


def _is_plain_string(generator: object) -> bool:
    return isinstance(generator, str) and _PLAIN_STRING.fullmatch(generator) is not None


@functools.lru_cache(maxsize=16)
def _parsed(strings: tuple[str, ...]) -> tuple[Operator, ...]:
    """Parse a layer only once, though a Python loop may make a circuit of it many times."""
    return tuple(paulis.hermitian_list(strings, "generator"))


def check_angle_count(angles: int) -> None:
    check_size(angles, MAX_ANGLES, "Use fewer layers: the circuit would have {} angles", None)


def uniform_angles(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    return jax.random.uniform(key, shape, minval=-math.pi, maxval=math.pi)

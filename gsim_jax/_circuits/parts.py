"""The parts of a sequence other than circuits: fixed gates, and evolutions under a sum."""

from collections.abc import Iterable

import equinox as eqx
import jax

from gsim_jax._circuits.circuit import Layers, checked_layers
from gsim_jax._preprocess import GsimError, Operator, OperatorLike, circuits, finite_array, paulis


class Rotation(eqx.Module):
    """The fixed gate exp(-i angle generator), as `rotation` returns it."""

    generator: Operator = eqx.field(static=True)
    angle: float = eqx.field(static=True)

    def __repr__(self) -> str:
        return f"rotation({paulis.brief(self.generator)}, {self.angle!r})"


class Gates(eqx.Module):
    """Fixed gates of one name, as `gate` returns them. `qubits` has a tuple for each gate."""

    name: str = eqx.field(static=True)
    qubits: tuple[tuple[int, ...], ...] = eqx.field(static=True)

    def __repr__(self) -> str:
        return f"<{len(self.qubits)} {self.name} gates>"


class Evolution(Layers):
    """Layers of the one gate exp(-i Σ θ_j H_j), as `evolution` returns them."""

    def __repr__(self) -> str:
        return f"<Evolution of {self.layers} layers under {len(self.generators)} generators>"


def rotation(generator: OperatorLike, angle: float) -> Rotation:
    """Return the fixed gate exp(-i angle generator)."""
    if isinstance(angle, jax.core.Tracer):
        raise GsimError(
            "The angle of a rotation is fixed, and cannot be traced. Use gs.Circuit([generator]), "
            "and pass the angle in theta."
        )
    if isinstance(angle, str | Operator):
        raise GsimError('The generator comes first, as in gs.rotation("X0", 0.3).')
    value = finite_array(angle, "The angle of a rotation")
    if value.ndim:
        raise GsimError(f"A rotation has one angle, not an array of shape {value.shape}.")
    return Rotation(paulis.hermitian(generator, "generator"), float(value))


def gate(name: str, *qubits: int) -> Gates:
    """Return a fixed gate by its name. Further qubits repeat the gate.

    The names are X, Y, Z, H, S, SDG, T, TDG, SX, CNOT, CZ, SWAP and ISWAP.
    """
    return Gates(name, tuple(circuits.gate_qubits(name, qubits)))


def evolution(generators: Iterable[OperatorLike], layers: int = 1) -> Evolution:
    """Return layers of exp(-i Σ θ_j H_j), exactly. `theta` has the shape (layers, generators)."""
    return Evolution(*checked_layers(generators, layers))

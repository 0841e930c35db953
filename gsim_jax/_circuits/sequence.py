"""Sequences of parts, and the nested tuples that their angles come in."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import equinox as eqx
import jax

from gsim_jax._circuits.circuit import Layers, check_angle_count, uniform_angles
from gsim_jax._circuits.formulas import Formulas
from gsim_jax._circuits.noise import Channel, PauliChannel
from gsim_jax._circuits.parts import Gates, Rotation
from gsim_jax._preprocess import GsimError, whole_number


class Sequence(eqx.Module):
    """What `sequence` returns."""

    parts: tuple[Any, ...]
    repeat: int | None = eqx.field(static=True)

    @property
    def shape(self) -> tuple[Any, ...]:
        """The shapes of the arrays in `theta`, nested as it is."""
        return nested(self, lambda shape: shape)

    def random_parameters(self, key: jax.Array) -> tuple[Any, ...]:
        """Angles drawn uniformly from [-π, π)."""
        return from_flat(self, uniform_angles(key, (angle_count(self),)))

    def __repr__(self) -> str:
        repeated = "" if self.repeat is None else f", {self.repeat} times"
        return f"<Sequence of {len(self.parts)} parts{repeated}>"


class Imported(eqx.Module):
    """Another library's circuit. `formulas` take its flat `theta` to all angles of `body`."""

    body: Sequence
    formulas: Formulas = eqx.field(static=True)

    @property
    def shape(self) -> tuple[int]:
        """The shape of `theta`."""
        return (self.formulas.count,)

    def random_parameters(self, key: jax.Array) -> jax.Array:
        """Parameters drawn uniformly from [-π, π)."""
        return uniform_angles(key, self.shape)

    def __repr__(self) -> str:
        return f"<Imported circuit with {self.formulas.count} parameters>"


AnyCircuit: TypeAlias = Layers | Sequence | Imported


def sequence(*parts: Any, repeat: int | None = None) -> Sequence:
    """The parts in order: circuits, sequences, rotations, gates, channels and evolutions.

    `theta` is a tuple with an entry for each part that has angles. With `repeat`, the parts run
    that many times, and every array gains a first axis of that length.
    """
    for number, part in enumerate(parts):
        if not isinstance(part, AnyCircuit | Rotation | Gates | Channel):
            raise GsimError(f"Part {number} is a {type(part).__name__}. {_advice(part)}")
    whole = Sequence(parts, None if repeat is None else whole_number(repeat, "repeat"))
    check_angle_count(_gate_count(whole))
    return whole


def _advice(part: Any) -> str:
    if isinstance(part, list | tuple):
        return "Unpack it, as in gs.sequence(*parts), or put generators in a gs.Circuit."
    if isinstance(part, PauliChannel):
        return "For noise on every qubit here, use gs.Circuit([], noise=noise), or gs.channel."
    return "Make parts with gs.Circuit, sequence, rotation, gate, channel or evolution."


def _gate_count(part: Any) -> int:
    if isinstance(part, Sequence):
        return (1 if part.repeat is None else part.repeat) * sum(map(_gate_count, part.parts))
    if isinstance(part, Imported):
        return _gate_count(part.body)
    if isinstance(part, Layers):
        return math.prod(part.shape)
    return len(part.qubits) if isinstance(part, Gates) else 1


def check_circuit(circuit: Any) -> None:
    if isinstance(circuit, Rotation | Gates | Channel):
        raise GsimError(f"{circuit!r} is only a part of a circuit; wrap it in gs.sequence.")
    if not isinstance(circuit, AnyCircuit):
        raise GsimError(
            f"Expected a gs.Circuit, not a {type(circuit).__name__}; wrap the generators in one."
        )


def has_angles(part: Any) -> bool:
    if isinstance(part, Imported):
        return part.formulas.count > 0
    is_sequence = isinstance(part, Sequence)
    return any(map(has_angles, part.parts)) if is_sequence else isinstance(part, Layers)


def owners(circuit: Any) -> list[Layers | Imported]:
    """The part that each array of `theta` belongs to."""
    if not isinstance(circuit, Sequence):
        return [circuit]
    return [owner for part in circuit.parts if has_angles(part) for owner in owners(part)]


def nested(
    circuit: Any, fill: Callable[[tuple[int, ...]], Any], outer: tuple[int, ...] = ()
) -> Any:
    """What `fill` gives for the shape of each array of `theta` in turn, nested as they are."""
    if not isinstance(circuit, Sequence):
        return fill(outer + circuit.shape)
    outer += () if circuit.repeat is None else (circuit.repeat,)
    return tuple(nested(part, fill, outer) for part in circuit.parts if has_angles(part))


def shapes(circuit: AnyCircuit) -> list[tuple[int, ...]]:
    found: list[tuple[int, ...]] = []
    nested(circuit, found.append)
    return found


def angle_count(circuit: AnyCircuit) -> int:
    return sum(map(math.prod, shapes(circuit)))


def from_flat(circuit: AnyCircuit, flat: Any) -> Any:
    """`theta`, from all its angles in a row."""
    end = 0

    def take(shape: tuple[int, ...]) -> Any:
        nonlocal end
        begin, end = end, end + math.prod(shape)
        return flat[begin:end].reshape(shape)

    return nested(circuit, take)


def entries(
    circuit: Any, theta: Any, name: str = "theta", path: str = ""
) -> Iterator[tuple[Any, str]]:
    """Each array of `theta` with what messages call it, once the tuples are seen to fit."""
    if not isinstance(circuit, Sequence):
        yield theta, f"{name}, for part {path[1:]}," if path else name
        return
    wanted = [number for number, part in enumerate(circuit.parts) if has_angles(part)]
    if not isinstance(theta, tuple | list) or len(theta) != len(wanted):
        found = f"has {len(theta)}" if isinstance(theta, tuple | list) else "is no tuple"
        names = ", ".join(f"{path}.{number}"[1:] for number in wanted[:10]) or "none"
        raise GsimError(
            f"{name} must be a tuple of {len(wanted)} entries, one for each part that has angles "
            f"({names}{', ...' * (len(wanted) > 10)}), but it {found}. See the circuit's `shape`."
        )
    for place, (number, own) in enumerate(zip(wanted, theta)):
        yield from entries(circuit.parts[number], own, f"{name}[{place}]", f"{path}.{number}")

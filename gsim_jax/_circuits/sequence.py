"""Sequences of parts, and the nested tuples that their angles come in.

A loop of `c = sequence(c, part)` nests as deeply as it is long, so nothing here is recursive.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax

from gsim_jax._circuits.circuit import Layers, check_angle_count, uniform_angles
from gsim_jax._circuits.formulas import Formulas
from gsim_jax._circuits.noise import Channel, PauliChannel
from gsim_jax._circuits.parts import Gates, Rotation
from gsim_jax._preprocess import GsimError, check_size, whole_number

#: JAX recurses through tuples, so a `theta` that would nest more deeply than this is flat.
MAX_NESTING = 500
#: Each `repeat` around a part adds an axis to its angles, and NumPy allows 64.
_MAX_LOOPS = 62

#: How a sequence is put together, innermost first. None takes the next part, and (count, repeat)
#: makes a sequence of the last `count` things that were taken or made.
Nesting: TypeAlias = tuple[tuple[int, int | None] | None, ...]


@dataclass(frozen=True, eq=False)
class Sequence:
    """What `sequence` returns. As a PyTree, it is the flat list of its innermost parts."""

    parts: tuple[Any, ...]
    repeat: int | None

    def __post_init__(self) -> None:
        # Working these out from the inside keeps the cost of a sequence to that of its own parts.
        _ = self.totals

    @functools.cached_property
    def totals(self) -> "Totals":
        inner = [_totals(part) for part in self.parts]
        arrays = sum(own.arrays for own in inner)
        is_loop = self.repeat is not None and (self.repeat != 1 or arrays > 0)
        return Totals(
            gates=(1 if self.repeat is None else self.repeat) * sum(own.gates for own in inner),
            arrays=arrays,
            depth=1 + max((own.depth for own in inner), default=0),
            loops=is_loop + max((own.loops for own in inner), default=0),
            is_loop=is_loop,
        )

    @property
    def shape(self) -> tuple[Any, ...]:
        """The shapes of the arrays in `theta`, nested as it is."""
        return nested(self, lambda shape: shape)

    def random_parameters(self, key: jax.Array) -> tuple[Any, ...]:
        """Angles drawn uniformly from [-π, π)."""
        return from_flat(self, uniform_angles(key, (angle_count(self),)))

    @functools.cached_property
    def flattened(self) -> tuple[tuple[Any, ...], Nesting]:
        return taken_apart(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self.flattened == other.flattened

    def __hash__(self) -> int:
        return hash(self.flattened)

    def __reduce__(self) -> tuple[Any, ...]:
        return put_together, self.flattened

    def __repr__(self) -> str:
        repeated = "" if self.repeat is None else f", {self.repeat} times"
        return f"<Sequence of {len(self.parts)} parts{repeated}>"


jax.tree_util.register_pytree_node(
    Sequence, lambda whole: whole.flattened, lambda nesting, parts: put_together(parts, nesting)
)


class Totals(NamedTuple):
    """Counts over a part and all that is inside it."""

    gates: int
    #: The number of arrays in `theta`.
    arrays: int = 0
    #: How many sequences lie one inside another, and how many that are loops.
    depth: int = 0
    loops: int = 0
    #: Whether the part's own `repeat` changes what runs, or the shape of any angles.
    is_loop: bool = False


class Imported(eqx.Module):
    """Another library's circuit. `formulas` take its flat `theta` to all angles of `body`."""

    body: Sequence
    formulas: Formulas = eqx.field(static=True)
    #: The qubits that it resets before any gate acts on them. They must arrive in |0>.
    resets: tuple[int, ...] = eqx.field(static=True, default=())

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
    check_angle_count(whole.totals.gates)
    advice = "Leave out repeat=1, or multiply repeats together: {} are nested in one another"
    check_size(whole.totals.loops, _MAX_LOOPS, advice, None)
    return whole


def _advice(part: Any) -> str:
    if isinstance(part, list | tuple):
        return "Unpack it, as in gs.sequence(*parts), or put generators in a gs.Circuit."
    if isinstance(part, PauliChannel):
        return "For noise on every qubit here, use gs.Circuit([], noise=noise), or gs.channel."
    return "Make parts with gs.Circuit, sequence, rotation, gate, channel or evolution."


def _totals(part: Any) -> Totals:
    """JAX's tree functions may put any object in a part's place."""
    if isinstance(part, Sequence):
        return part.totals
    if isinstance(part, Imported):
        return Totals(_totals(part.body).gates, arrays=int(part.formulas.count > 0))
    if isinstance(part, Layers):
        return Totals(math.prod(part.shape), arrays=1)
    return Totals(len(part.qubits) if isinstance(part, Gates) else 1)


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
    return part.totals.arrays > 0 if isinstance(part, Sequence) else isinstance(part, Layers)


class Visit(NamedTuple):
    """A part on the way through a circuit. A sequence is visited at its start and at its end."""

    part: Any
    #: Such as ".2.0" for the first part of the third.
    path: str
    #: The `repeat` of each loop around the part, outermost first.
    repeats: tuple[int, ...]
    is_end: bool = False


def visits(circuit: Any, into_loops: bool = True) -> Iterator[Visit]:
    """The circuit and all its parts, in order. An imported circuit is one part.

    Where the nesting is too deep for a path to be read, the innermost parts are just numbered.
    """
    is_deep = _is_deep(circuit)
    count = 0
    waiting = [Visit(circuit, "", ())]
    while waiting:
        visit = waiting.pop()
        part, path, repeats, is_end = visit
        if not isinstance(part, Sequence):
            yield visit._replace(path=f".{count}") if is_deep else visit
            count += 1
            continue
        yield visit
        if not is_end and (into_loops or part is circuit or not part.totals.is_loop):
            waiting.append(Visit(part, path, repeats, is_end=True))
            repeats += (part.repeat,) if part.repeat is not None and part.totals.is_loop else ()
            for number in reversed(range(len(part.parts))):
                own_path = "" if is_deep else f"{path}.{number}"
                waiting.append(Visit(part.parts[number], own_path, repeats))


def _is_deep(circuit: Any) -> bool:
    return isinstance(circuit, Sequence) and circuit.totals.depth > MAX_NESTING


def taken_apart(whole: Sequence, into_loops: bool = True) -> tuple[tuple[Any, ...], Nesting]:
    """The innermost parts, and how they nest. Without `into_loops`, an inner loop stays whole."""
    parts = []
    nesting: list[tuple[int, int | None] | None] = []
    for part, _, _, is_end in visits(whole, into_loops):
        if is_end:
            nesting.append((len(part.parts), part.repeat))
        elif not isinstance(part, Sequence) or (
            not into_loops and part is not whole and part.totals.is_loop
        ):
            parts.append(part)
            nesting.append(None)
    return tuple(parts), tuple(nesting)


def put_together(
    parts: Iterable[Any],
    nesting: Nesting,
    make: Callable[[tuple[Any, ...], int | None], Any] = Sequence,
) -> Any:
    """The reverse of `taken_apart`. `make` gives each sequence from its parts and its repeat."""
    remaining = iter(parts)
    made: list[Any] = []
    for step in nesting:
        if step is None:
            made.append(next(remaining))
        else:
            count, repeat = step
            first = len(made) - count
            made[first:] = [make(tuple(made[first:]), repeat)]
    (whole,) = made
    return whole


def owner_visits(circuit: AnyCircuit) -> list[Visit]:
    """Those of the parts that the arrays of `theta` belong to."""
    if not isinstance(circuit, Sequence):
        return [Visit(circuit, "", ())]
    innermost = (visit for visit in visits(circuit) if not isinstance(visit.part, Sequence))
    return [visit for visit in innermost if has_angles(visit.part)]


def owners(circuit: AnyCircuit) -> list[Layers | Imported]:
    """The part that each array of `theta` belongs to."""
    return [visit.part for visit in owner_visits(circuit)]


def shapes(circuit: AnyCircuit) -> list[tuple[int, ...]]:
    return [visit.repeats + visit.part.shape for visit in owner_visits(circuit)]


def nested(circuit: AnyCircuit, fill: Callable[[tuple[int, ...]], Any]) -> Any:
    """What `fill` gives for the shape of each array of `theta` in turn, nested as they are."""
    if not isinstance(circuit, Sequence):
        return fill(circuit.shape)
    filled = map(fill, shapes(circuit))
    if _is_deep(circuit):
        return tuple(filled)
    parts, nesting = circuit.flattened
    values = [next(filled) if has_angles(part) else None for part in parts]
    return put_together(values, nesting, _without_gaps) or ()


def _without_gaps(values: tuple[Any, ...], _repeat: int | None) -> tuple[Any, ...] | None:
    """None stands for a part with no angles."""
    return tuple(value for value in values if value is not None) or None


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


def entries(circuit: AnyCircuit, theta: Any, name: str = "theta") -> Iterator[tuple[Any, str]]:
    """Each array of `theta` with what messages call it, once the tuples are seen to fit."""
    if not isinstance(circuit, Sequence):
        yield theta, name
    elif _is_flat(circuit, theta):
        for place, (own, visit) in enumerate(zip(theta, owner_visits(circuit))):
            yield own, f"{name}[{place}], for part {visit.path[1:]},"
    else:
        yield from _nested_entries(circuit, theta, name)


def _is_flat(circuit: Sequence, theta: Any) -> bool:
    """Whether `theta` has an entry for each array, and is not meant to nest as the circuit does."""
    if not isinstance(theta, tuple | list) or len(theta) != circuit.totals.arrays:
        return False
    outermost = sum(map(has_angles, circuit.parts))
    return len(theta) != outermost or not any(isinstance(own, tuple | list) for own in theta)


def _nested_entries(circuit: Sequence, theta: Any, name: str) -> Iterator[tuple[Any, str]]:
    is_deep = _is_deep(circuit)
    waiting = [(theta, name)]
    for part, path, _, is_end in visits(circuit):
        if is_end or not (has_angles(part) or part is circuit):
            continue
        own, own_name = waiting.pop()
        if not isinstance(part, Sequence):
            yield own, f"{own_name}, for part {path[1:]},"
            continue
        wanted = [number for number, inner in enumerate(part.parts) if has_angles(inner)]
        if isinstance(own, tuple | list) and len(own) == len(wanted):
            places = reversed(range(len(own)))
            waiting += [(own[k], name if is_deep else f"{own_name}[{k}]") for k in places]
        elif is_deep:
            raise GsimError(
                f"{name} must be a tuple of {circuit.totals.arrays} entries, one for each part "
                "that has angles, or nest as the sequences do. See the circuit's `shape`."
            )
        else:
            found = f"has {len(own)}" if isinstance(own, tuple | list) else "is no tuple"
            names = ", ".join(f"{path}.{number}"[1:] for number in wanted[:10]) or "none"
            raise GsimError(
                f"{own_name} must be a tuple of {len(wanted)} entries, one for each part that has "
                f"angles ({names}{', ...' * (len(wanted) > 10)}), but it {found}. See the "
                "circuit's `shape`."
            )

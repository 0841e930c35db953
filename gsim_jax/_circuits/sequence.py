"""Sequences of parts, and the nested tuples that their angles come in.

A part is an argument of `gs.sequence`. `theta` has an array for each innermost part with angles,
which is that array's owner, and its tuples nest as the sequences do.

A loop of `c = sequence(c, part)` nests as deeply as it is long, so nothing here is recursive.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import equinox as eqx
import jax

from gsim_jax._circuits.circuit import Layers, check_angle_count, uniform_angles
from gsim_jax._circuits.formulas import ArrayT, Formulas
from gsim_jax._circuits.noise import Channel, PauliChannel
from gsim_jax._circuits.parts import Gates, Rotation
from gsim_jax._engine.jax_extensions.pytrees import PyTree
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
    """Parts in order, as `sequence` returns them. As a PyTree, it lists its innermost parts."""

    parts: "tuple[Part, ...]"
    repeat: int | None

    def __post_init__(self) -> None:
        # The inner sequences have their totals by now, so this never recurses.
        _ = self.totals

    @functools.cached_property
    def totals(self) -> "Totals":
        inner = [_totals(part) for part in self.parts]
        arrays = sum(counts.arrays for counts in inner)
        is_loop = self.repeat is not None and (self.repeat != 1 or arrays > 0)
        return Totals(
            gates=(1 if self.repeat is None else self.repeat)
            * sum(counts.gates for counts in inner),
            arrays=arrays,
            depth=1 + max((counts.depth for counts in inner), default=0),
            loops=is_loop + max((counts.loops for counts in inner), default=0),
            is_loop=is_loop,
        )

    @property
    def shape(self) -> tuple[PyTree, ...]:
        """The shapes of the arrays in `theta`, nested as it is."""
        return nested(self, lambda shape: shape)

    def random_parameters(self, key: jax.Array) -> tuple[PyTree, ...]:
        """Sample `theta` uniformly from [-π, π)."""
        return from_flat(self, uniform_angles(key, (angle_count(self),)))

    @functools.cached_property
    def flattened(self) -> "tuple[tuple[Part, ...], Nesting]":
        """The innermost parts, and how they nest."""
        return flatten_sequence(self)

    @functools.cached_property
    def owner_visits(self) -> "tuple[Visit, ...]":
        """The visit of the part that each array of `theta` belongs to. Every call needs them."""
        innermost = (visit for visit in visits(self) if not isinstance(visit.part, Sequence))
        return tuple(visit for visit in innermost if has_angles(visit.part))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self.flattened == other.flattened

    def __hash__(self) -> int:
        return hash(self.flattened)

    def __reduce__(self) -> tuple[object, ...]:
        return unflatten_sequence, self.flattened

    def __repr__(self) -> str:
        repeated = "" if self.repeat is None else f", {self.repeat} times"
        return f"<Sequence of {len(self.parts)} parts{repeated}>"


jax.tree_util.register_pytree_node(
    Sequence,
    lambda whole: whole.flattened,
    lambda nesting, parts: unflatten_sequence(parts, nesting),
)


class Totals(NamedTuple):
    """Counts over a part and all that is inside it."""

    #: The number of gates and channels that run, with all repeats.
    gates: int
    #: The number of arrays in `theta`.
    arrays: int = 0
    #: The greatest depth of nested sequences, and of those that are loops.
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

    def __check_init__(self) -> None:
        # A formula that nests too deeply must fail on import, and not at the first call.
        _ = self.formulas.grouped

    @property
    def shape(self) -> tuple[int]:
        """The shape of `theta`."""
        return (self.formulas.count,)

    def random_parameters(self, key: jax.Array) -> jax.Array:
        """Sample `theta` uniformly from [-π, π)."""
        return uniform_angles(key, self.shape)

    def __repr__(self) -> str:
        return f"<Imported circuit with {self.formulas.count} parameters>"


AnyCircuit: TypeAlias = Layers | Sequence | Imported
#: What `sequence` takes.
Part: TypeAlias = AnyCircuit | Rotation | Gates | Channel
#: A part that one array of `theta` belongs to.
Owner: TypeAlias = Layers | Imported


def sequence(*parts: Part, repeat: int | None = None) -> Sequence:
    """Run the parts in order: circuits, sequences, rotations, gates, channels and evolutions.

    `theta` is a tuple with an entry for each part that has angles. With `repeat`, the parts run
    that many times, and every array gains a first axis of that length.
    """
    for number, part in enumerate(parts):
        if not isinstance(part, Part):
            raise GsimError(f"Part {number} is a {type(part).__name__}. {_advice(part)}")
    whole = Sequence(parts, None if repeat is None else whole_number(repeat, "repeat"))
    check_angle_count(whole.totals.gates)
    advice = "Leave out repeat=1, or multiply repeats together: {} are nested in one another"
    check_size(whole.totals.loops, _MAX_LOOPS, advice, None)
    return whole


def _advice(part: object) -> str:
    """Say what to pass instead of an object that is not a part."""
    if isinstance(part, list | tuple):
        return "Unpack it, as in gs.sequence(*parts), or put generators in a gs.Circuit."
    if isinstance(part, PauliChannel):
        return "For noise on every qubit here, use gs.Circuit([], noise=noise), or gs.channel."
    return "Make parts with gs.Circuit, sequence, rotation, gate, channel or evolution."


def _totals(part: object) -> Totals:
    """Return a part's counts. JAX's tree functions may have replaced it with any object."""
    if isinstance(part, Sequence):
        return part.totals
    if isinstance(part, Imported):
        return Totals(_totals(part.body).gates, arrays=int(part.formulas.count > 0))
    if isinstance(part, Layers):
        return Totals(math.prod(part.shape), arrays=1)
    return Totals(len(part.qubits) if isinstance(part, Gates) else 1)


def check_circuit(circuit: object) -> None:
    """Raise GsimError unless this is a circuit, an evolution, a sequence or an imported circuit."""
    if isinstance(circuit, Rotation | Gates | Channel):
        raise GsimError(f"{circuit!r} is only a part of a circuit; wrap it in gs.sequence.")
    if not isinstance(circuit, AnyCircuit):
        raise GsimError(
            f"Expected a gs.Circuit, not a {type(circuit).__name__}; wrap the generators in one."
        )


def has_angles(part: object) -> bool:
    if isinstance(part, Imported):
        return part.formulas.count > 0
    return part.totals.arrays > 0 if isinstance(part, Sequence) else isinstance(part, Layers)


class Visit(NamedTuple):
    """A part and its position in a circuit. A sequence is visited at its start and at its end."""

    part: Part
    #: Such as ".2.0" for the first part of the third.
    path: str
    #: The `repeat` of each loop around the part, outermost first.
    repeats: tuple[int, ...]
    is_end: bool = False


def visits(circuit: Part, into_loops: bool = True) -> Iterator[Visit]:
    """Yield the circuit and all its parts, depth first. An imported circuit is one part.

    Without `into_loops`, an inner sequence that is a loop is visited once, and not entered. Where
    the nesting is too deep for a path to be readable, the innermost parts are just numbered.
    """
    is_deep = _is_deep(circuit)
    count = 0
    stack = [Visit(circuit, "", ())]
    while stack:
        visit = stack.pop()
        part, path, repeats, is_end = visit
        if not isinstance(part, Sequence):
            yield visit._replace(path=f".{count}") if is_deep else visit
            count += 1
            continue
        yield visit
        if not is_end and (into_loops or part is circuit or not part.totals.is_loop):
            stack.append(Visit(part, path, repeats, is_end=True))
            repeats += (part.repeat,) if part.repeat is not None and part.totals.is_loop else ()
            for number in reversed(range(len(part.parts))):
                inner_path = "" if is_deep else f"{path}.{number}"
                stack.append(Visit(part.parts[number], inner_path, repeats))


def _is_deep(circuit: Part) -> bool:
    return isinstance(circuit, Sequence) and circuit.totals.depth > MAX_NESTING


def flatten_sequence(whole: Sequence, into_loops: bool = True) -> tuple[tuple[Part, ...], Nesting]:
    """Return the innermost parts and their nesting. Without `into_loops`, loops stay whole."""
    parts = []
    nesting: list[tuple[int, int | None] | None] = []
    for part, _, _, is_end in visits(whole, into_loops):
        if is_end:
            assert isinstance(part, Sequence)
            nesting.append((len(part.parts), part.repeat))
        elif not isinstance(part, Sequence) or (
            not into_loops and part is not whole and part.totals.is_loop
        ):
            parts.append(part)
            nesting.append(None)
    return tuple(parts), tuple(nesting)


def unflatten_sequence(
    parts: Iterable[PyTree],
    nesting: Nesting,
    make: Callable[[tuple[PyTree, ...], int | None], PyTree] = Sequence,
) -> PyTree:
    """Invert `flatten_sequence`. `make` builds each sequence from its parts and its repeat."""
    remaining = iter(parts)
    made: list[PyTree] = []
    for step in nesting:
        if step is None:
            made.append(next(remaining))
        else:
            count, repeat = step
            first = len(made) - count
            made[first:] = [make(tuple(made[first:]), repeat)]
    (whole,) = made
    return whole


def owner_visits(circuit: AnyCircuit) -> tuple[Visit, ...]:
    """List the visit of the part that each array of `theta` belongs to."""
    return circuit.owner_visits if isinstance(circuit, Sequence) else (Visit(circuit, "", ()),)


def owners(circuit: AnyCircuit) -> list[Owner]:
    """List the part that each array of `theta` belongs to."""
    return [cast(Owner, visit.part) for visit in owner_visits(circuit)]


def shapes(circuit: AnyCircuit) -> list[tuple[int, ...]]:
    """List the shape of each array of `theta`: the repeats around its owner, then the owner's."""
    return [visit.repeats + cast(Owner, visit.part).shape for visit in owner_visits(circuit)]


def nested(circuit: AnyCircuit, fill: Callable[[tuple[int, ...]], object]) -> PyTree:
    """Call `fill` on the shape of each array of `theta`, in order. Nest the results likewise."""
    if not isinstance(circuit, Sequence):
        return fill(circuit.shape)
    filled = map(fill, shapes(circuit))
    if _is_deep(circuit):
        return tuple(filled)
    parts, nesting = circuit.flattened
    values = [next(filled) if has_angles(part) else None for part in parts]
    return unflatten_sequence(values, nesting, _without_gaps) or ()


def _without_gaps(values: tuple[object, ...], _repeat: int | None) -> tuple[object, ...] | None:
    """Drop each None, which stands for a part with no angles. Return None if nothing is left."""
    return tuple(value for value in values if value is not None) or None


def angle_count(circuit: AnyCircuit) -> int:
    """Count the numbers in `theta`. For an imported circuit, those are its parameters."""
    return sum(map(math.prod, shapes(circuit)))


def from_flat(circuit: AnyCircuit, flat: ArrayT) -> PyTree:
    """Split a flat vector into the arrays of `theta`, nested as the circuit needs them."""
    end = 0

    def take(shape: tuple[int, ...]) -> ArrayT:
        nonlocal end
        begin, end = end, end + math.prod(shape)
        return flat[begin:end].reshape(shape)

    return nested(circuit, take)


def named_arrays(
    circuit: AnyCircuit, theta: PyTree, name: str = "theta"
) -> Iterator[tuple[PyTree, str]]:
    """Yield each array of `theta` with its name for messages. Raise if the tuples do not fit."""
    if not isinstance(circuit, Sequence):
        yield theta, name
    elif _is_flat(circuit, theta):
        for index, (entry, visit) in enumerate(zip(theta, owner_visits(circuit))):
            yield entry, f"{name}[{index}], for part {visit.path[1:]},"
    else:
        yield from _nested_arrays(circuit, theta, name)


def _is_flat(circuit: Sequence, theta: PyTree) -> bool:
    """Whether `theta` has an entry for each array, and is not meant to nest as the circuit does."""
    if not isinstance(theta, tuple | list) or len(theta) != circuit.totals.arrays:
        return False
    outermost = sum(map(has_angles, circuit.parts))
    return len(theta) != outermost or not any(isinstance(entry, tuple | list) for entry in theta)


def _nested_arrays(circuit: Sequence, theta: PyTree, name: str) -> Iterator[tuple[PyTree, str]]:
    """Do the work of `named_arrays` for a `theta` that nests as the sequences do."""
    is_deep = _is_deep(circuit)
    stack = [(theta, name)]
    for part, path, _, is_end in visits(circuit):
        if is_end or not (has_angles(part) or part is circuit):
            continue
        entry, entry_name = stack.pop()
        if not isinstance(part, Sequence):
            yield entry, f"{entry_name}, for part {path[1:]},"
            continue
        wanted = [number for number, inner in enumerate(part.parts) if has_angles(inner)]
        if isinstance(entry, tuple | list) and len(entry) == len(wanted):
            indices = reversed(range(len(entry)))
            stack += [(entry[k], name if is_deep else f"{entry_name}[{k}]") for k in indices]
        elif is_deep:
            raise GsimError(
                f"{name} must be a tuple of {circuit.totals.arrays} entries, one for each part "
                "that has angles, or nest as the sequences do. See the circuit's `shape`."
            )
        else:
            found = f"has {len(entry)}" if isinstance(entry, tuple | list) else "is no tuple"
            names = ", ".join(f"{path}.{number}"[1:] for number in wanted[:10]) or "none"
            raise GsimError(
                f"{entry_name} must be a tuple of {len(wanted)} entries, one for each part that "
                f"has angles ({names}{', ...' * (len(wanted) > 10)}), but it {found}. See the "
                "circuit's `shape`."
            )

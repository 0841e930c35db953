"""Saving and loading a circuit, its angles and its preprocessing."""

import os
from typing import NamedTuple

from gsim_jax._circuits.angles import concrete_angles
from gsim_jax._circuits.circuit import Circuit, Layers
from gsim_jax._circuits.outline import is_noisy, outline_of
from gsim_jax._circuits.sequence import AnyCircuit, angle_count, check_circuit, from_flat
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.simulator import Simulator, check_options
from gsim_jax._functions.correlations import Correlations
from gsim_jax._functions.entropy import Entropy
from gsim_jax._functions.expectation import Expectation
from gsim_jax._functions.fisher import FisherInformation
from gsim_jax._functions.function import CircuitFunction
from gsim_jax._functions.overlap import Overlaps
from gsim_jax._functions.probabilities import Amplitudes, Outcomes, Probabilities
from gsim_jax._functions.sampler import Sampler
from gsim_jax._preprocess import Array, GsimError, finite_array, ir
from gsim_jax._storage.archive import FIRST_VERSION, Header, read_archive, write_archive
from gsim_jax._storage.circuits import part_entries, restore_part, restore_step, step_entries
from gsim_jax._storage.integrity import (
    check_function,
    check_schedule,
    damage,
    require,
)
from gsim_jax._storage.representations import restore_representation, store_representation


class _FunctionKind(NamedTuple):
    """A class of functions, and the fields that it adds to `CircuitFunction`."""

    function_class: type[CircuitFunction]
    fields: tuple[str, ...] = ()


#: By the name that each kind has in a file.
_KINDS = {
    "expectation": _FunctionKind(Expectation, ("many_observables",)),
    "correlations": _FunctionKind(Correlations, ("count",)),
    "probabilities": _FunctionKind(Probabilities),
    "amplitudes": _FunctionKind(Amplitudes),
    "fisherinformation": _FunctionKind(FisherInformation),
    "outcomes": _FunctionKind(Outcomes),
    "sampler": _FunctionKind(Sampler),
    "overlaps": _FunctionKind(Overlaps, ("many_targets",)),
    "entropy": _FunctionKind(Entropy),
}
#: The first version holds a plain circuit, and these kinds of function if they need no spin blocks,
#: no "readouts" and no stored schedule, whose key is "course".
_FIRST_KINDS = ("expectation", "correlations", "probabilities", "amplitudes")
_SECOND_VERSION = 2
#: The third version adds these entries of a part.
_THIRD_VERSION = 3
_THIRD_ENTRIES = {"resets", "nesting"}


class Saved(NamedTuple):
    """What `load` returns. `theta` and `function` are None if they were not saved."""

    circuit: AnyCircuit
    theta: PyTree
    function: CircuitFunction | None


def save(
    path: str | os.PathLike[str],
    circuit: AnyCircuit,
    theta: PyTree = None,
    function: CircuitFunction | None = None,
) -> None:
    """Store a circuit, its angles, and a function of it with all its preprocessing."""
    check_circuit(circuit)
    header = part_entries(circuit)
    header["function"] = None
    arrays = (
        {}
        if theta is None
        else {"theta": concrete_angles(circuit, theta).reshape(_stored_shape(circuit))}
    )
    if function is not None:
        if not isinstance(function, CircuitFunction) or function.circuit != circuit:
            raise GsimError("function must come from gs.expectation or the like, for this circuit.")
        header["function"], function_arrays = _stored_function(function)
        arrays |= function_arrays
    header["arrays"] = sorted(arrays)
    stored = header["function"]
    has_new_function = stored and (
        stored["kind"] not in _FIRST_KINDS or {"readouts", "course"} & set(stored)
    )
    is_new = "kind" in header or "blocks" in arrays or has_new_function
    version = _SECOND_VERSION if is_new else FIRST_VERSION
    if _has_third_entries(header):
        version = _THIRD_VERSION
    write_archive(path, "circuit", header, arrays, version)


def _has_third_entries(part: Header) -> bool:
    """Whether a stored part, or one inside it, needs the third version of the format."""
    return bool(_THIRD_ENTRIES & set(part)) or any(map(_has_third_entries, part.get("parts", ())))


def load(path: str | os.PathLike[str], *, diff: str = "reversible", backend: str = "auto") -> Saved:
    """Read what `save` wrote. `diff` and `backend` are as for `expectation`."""
    check_options(diff, backend)
    with read_archive(path, "circuit") as (header, arrays):
        try:
            return _restore(header, arrays, diff, backend)
        except KeyError as error:
            raise damage(f"it lacks the entry {error}") from None


def _stored_shape(circuit: AnyCircuit) -> tuple[int, ...]:
    """Return the shape of "theta" in a file. It is flat, unless the circuit is plain layers."""
    return circuit.shape if isinstance(circuit, Layers) else (angle_count(circuit),)


def _stored_function(function: CircuitFunction) -> tuple[Header, dict[str, Array]]:
    """Return a function of the angles as a header's entry and as arrays."""
    kind = next(name for name, entry in _KINDS.items() if type(function) is entry.function_class)
    representation = function.simulator.representation
    entries, arrays = store_representation(function.method, representation)
    header = {
        "kind": kind,
        "many_states": function.many_states,
        "fields": [getattr(function, name) for name in _KINDS[kind].fields],
        **entries,
    }
    # The schedule of a plain circuit follows from its shape.
    gates = representation.gates
    if not isinstance(function.circuit, Circuit) or gates.is_rescheduled:
        header["course"] = list(map(step_entries, gates.schedule.steps))
        header["generators"] = len(set(gates.couplings.angle.tolist()))
    return header, arrays


def _restore(header: Header, arrays: dict[str, Array], diff: str, backend: str) -> Saved:
    """Rebuild what `save` stored. Raise KeyError for an entry that the file lacks."""
    for name in header.get("arrays", ()):
        if name not in arrays:
            raise KeyError(name)
    circuit = restore_part(header)
    check_circuit(circuit)
    assert isinstance(circuit, AnyCircuit)
    theta = _restore_angles(circuit, arrays["theta"]) if "theta" in arrays else None
    if header["function"] is None:
        require(set(arrays) <= {"theta"}, "it has a function's arrays, but no function")
        return Saved(circuit, theta, None)
    function = _restore_function(header["function"], arrays, circuit, diff, backend)
    return Saved(circuit, theta, function)


def _restore_angles(circuit: AnyCircuit, stored: Array) -> PyTree:
    needed = _stored_shape(circuit)
    require(
        stored.shape == needed, f"theta has shape {stored.shape}, but the circuit needs {needed}"
    )
    return from_flat(circuit, finite_array(stored, "theta").ravel())


def _restore_function(
    stored: Header, arrays: dict[str, Array], circuit: AnyCircuit, diff: str, backend: str
) -> CircuitFunction:
    """Invert `_stored_function`, and check that the result fits the circuit."""
    outline = outline_of(circuit)
    if isinstance(circuit, Circuit) and "course" not in stored:
        generators = len(circuit.generators)
        schedule = ir.schedule_of(outline)
    else:
        generators = stored["generators"]
        schedule = ir.Schedule(tuple(map(restore_step, stored["course"])), outline.angles)
    representation = restore_representation(stored, arrays, schedule, generators, is_noisy(circuit))
    check_schedule(representation, generators, len(outline.rates))
    check_function(representation, stored, generators)
    function_class = _KINDS[stored["kind"]].function_class
    simulator = Simulator(representation, diff, backend)
    return function_class(
        simulator, stored["method"], circuit, stored["many_states"], *stored["fields"]
    )

"""Saving and loading a circuit, its angles and its preprocessing."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

from gsim_jax._circuits.angles import concrete_angles
from gsim_jax._circuits.circuit import Circuit, Layers
from gsim_jax._circuits.outline import is_noisy, outline_of
from gsim_jax._circuits.sequence import AnyCircuit, angle_count, check_circuit, from_flat
from gsim_jax._engine.precision import Evaluator
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.correlations import Correlations
from gsim_jax._functions.entropy import Entropy
from gsim_jax._functions.expectation import Expectation
from gsim_jax._functions.fisher import FisherInformation
from gsim_jax._functions.function import CircuitFunction
from gsim_jax._functions.overlap import Overlaps
from gsim_jax._functions.probabilities import Amplitudes, Outcomes, Probabilities
from gsim_jax._functions.sampler import Sampler
from gsim_jax._preprocess import METHODS, Array, Course, GsimError, course_of, finite_array
from gsim_jax._storage.archive import FIRST_VERSION, read_archive, write_archive
from gsim_jax._storage.circuits import part_entries, restore_part, restore_step, step_entries
from gsim_jax._storage.integrity import (
    check_course,
    check_function,
    check_representation,
    damage,
    require,
)
from gsim_jax._storage.representations import header_entries, named_arrays, restore_representation


class _Kind(NamedTuple):
    """A class of functions, and the fields that it adds to `CircuitFunction`."""

    function_class: type[CircuitFunction]
    fields: tuple[str, ...] = ()


#: Each kind is stored under the name of its class, in lower case.
_KINDS = {
    "expectation": _Kind(Expectation, ("many_observables",)),
    "correlations": _Kind(Correlations, ("count",)),
    "probabilities": _Kind(Probabilities),
    "amplitudes": _Kind(Amplitudes),
    "fisherinformation": _Kind(FisherInformation),
    "outcomes": _Kind(Outcomes),
    "sampler": _Kind(Sampler),
    "overlaps": _Kind(Overlaps, ("many_targets",)),
    "entropy": _Kind(Entropy),
}
#: The first version holds a plain circuit, and these with no spin blocks, `readouts` or course.
_FIRST_KINDS = ("expectation", "correlations", "probabilities", "amplitudes")
_SECOND_VERSION = 2
#: The third version adds these entries of a part.
_THIRD_VERSION = 3
_THIRD_ENTRIES = {"resets", "nesting"}


class Saved(NamedTuple):
    """What `load` returns. `theta` and `function` are None if they were not saved."""

    circuit: AnyCircuit
    theta: Any
    function: Any


def save(
    path: str | os.PathLike[str],
    circuit: AnyCircuit,
    theta: Any = None,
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
        header["function"] = _function_header(function)
        arrays |= named_arrays(function.simulator.representation)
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


def _has_third_entries(part: dict[str, Any]) -> bool:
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
    """A sequence's angles are stored in a row."""
    return circuit.shape if isinstance(circuit, Layers) else (angle_count(circuit),)


def _function_header(function: CircuitFunction) -> dict[str, Any]:
    kind = type(function).__name__.lower()
    representation = function.simulator.representation
    header = {
        "kind": kind,
        "many_states": function.many_states,
        "fields": [getattr(function, name) for name in _KINDS[kind].fields],
        **header_entries(representation),
    }
    # The course of a plain circuit follows from its shape.
    if not isinstance(function.circuit, Circuit) or METHODS[function.method].has_own_course:
        header["course"] = list(map(step_entries, representation.course.steps))
        header["generators"] = len(set(representation.couplings.angle.tolist()))
    return header


def _restore(header: dict[str, Any], arrays: dict[str, Array], diff: str, backend: str) -> Saved:
    """Raises KeyError for an entry that the file lacks."""
    for name in header.get("arrays", ()):
        if name not in arrays:
            raise KeyError(name)
    circuit = restore_part(header)
    check_circuit(circuit)
    theta = _restore_angles(circuit, arrays["theta"]) if "theta" in arrays else None
    if header["function"] is None:
        require(set(arrays) <= {"theta"}, "it has a function's arrays, but no function")
        return Saved(circuit, theta, None)
    function = _restore_function(header["function"], arrays, circuit, diff, backend)
    return Saved(circuit, theta, function)


def _restore_angles(circuit: AnyCircuit, stored: Array) -> Any:
    needed = _stored_shape(circuit)
    require(
        stored.shape == needed, f"theta has shape {stored.shape}, but the circuit needs {needed}"
    )
    return from_flat(circuit, finite_array(stored, "theta").ravel())


def _restore_function(
    stored: dict[str, Any], arrays: dict[str, Array], circuit: AnyCircuit, diff: str, backend: str
) -> CircuitFunction:
    outline = outline_of(circuit)
    if isinstance(circuit, Circuit) and "course" not in stored:
        generators = len(circuit.generators)
        course = course_of(outline)
    else:
        generators = stored["generators"]
        course = Course(tuple(map(restore_step, stored["course"])), outline.angles)
    representation = replace(restore_representation(stored, arrays), course=course)
    check_representation(representation, generators, is_noisy(circuit))
    check_course(representation, generators, len(outline.rates))
    check_function(representation, stored, generators)
    function_class = _KINDS[stored["kind"]].function_class
    evaluator = Evaluator(representation, diff, backend, function_class.simulator_kind)
    return function_class(evaluator, circuit, stored["many_states"], *stored["fields"])

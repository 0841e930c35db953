"""Saving and loading a circuit, its angles and its preprocessing."""

import os
from typing import Any, NamedTuple

from gsim_jax._circuits.circuit import Circuit, check_circuit, concrete_angles, is_noisy
from gsim_jax._circuits.noise import pauli_channel
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.correlations import Correlations
from gsim_jax._functions.expectation import Expectation
from gsim_jax._functions.function import CircuitFunction, make_evaluator
from gsim_jax._functions.probabilities import Amplitudes, Probabilities
from gsim_jax._preprocess import Array, GsimError, Operator, parse
from gsim_jax._storage.archive import FIRST_VERSION, read_archive, write_archive
from gsim_jax._storage.integrity import check_function, check_representation, damage, require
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
}
_SPIN_BLOCKS_VERSION = 2


class Saved(NamedTuple):
    """What `load` returns. `theta` and `function` are None if they were not saved."""

    circuit: Circuit
    theta: Array | None
    function: Any


def save(
    path: str | os.PathLike[str],
    circuit: Circuit,
    theta: Any = None,
    function: CircuitFunction | None = None,
) -> None:
    """Store a circuit, its angles, and a function of it with all its preprocessing."""
    check_circuit(circuit)
    header = _circuit_header(circuit)
    header["function"] = None
    arrays = {} if theta is None else {"theta": concrete_angles(circuit, theta)}
    if function is not None:
        if not isinstance(function, CircuitFunction) or function.circuit != circuit:
            raise GsimError("function must come from gs.expectation or the like, for this circuit.")
        header["function"] = _function_header(function)
        arrays |= named_arrays(function.simulator.representation)
    header["arrays"] = sorted(arrays)
    version = _SPIN_BLOCKS_VERSION if "blocks" in arrays else FIRST_VERSION
    write_archive(path, "circuit", header, arrays, version)


def load(path: str | os.PathLike[str], *, diff: str = "reversible", backend: str = "auto") -> Saved:
    """Read what `save` wrote. `diff` and `backend` are as for `expectation`."""
    check_options(diff, backend)
    with read_archive(path, "circuit") as (header, arrays):
        try:
            return _restore(header, arrays, diff, backend)
        except KeyError as error:
            raise damage(f"it lacks the entry {error}") from None


def _circuit_header(circuit: Circuit) -> dict[str, Any]:
    return {
        "generators": [[str(generator), generator.n_qubits] for generator in circuit.generators],
        "layers": circuit.layers,
        "noise": None if circuit.noise is None else list(map(float, circuit.noise.rates)),
    }


def _function_header(function: CircuitFunction) -> dict[str, Any]:
    kind = type(function).__name__.lower()
    return {
        "kind": kind,
        "many_states": function.many_states,
        "fields": [getattr(function, name) for name in _KINDS[kind].fields],
        **header_entries(function.simulator.representation),
    }


def _restore(header: dict[str, Any], arrays: dict[str, Array], diff: str, backend: str) -> Saved:
    """Raises KeyError for an entry that the file lacks."""
    for name in header.get("arrays", ()):
        if name not in arrays:
            raise KeyError(name)
    circuit = _restore_circuit(header)
    theta = concrete_angles(circuit, arrays["theta"]) if "theta" in arrays else None
    if header["function"] is None:
        require(set(arrays) <= {"theta"}, "it has a function's arrays, but no function")
        return Saved(circuit, theta, None)
    function = _restore_function(header["function"], arrays, circuit, diff, backend)
    return Saved(circuit, theta, function)


def _restore_circuit(header: dict[str, Any]) -> Circuit:
    # Adding zero on n qubits gives a generator back its size, which its text does not hold.
    generators = [parse(text) + Operator(n=n) for text, n in header["generators"]]
    noise = None if header["noise"] is None else pauli_channel(*header["noise"])
    return Circuit(generators, header["layers"], noise)


def _restore_function(
    stored: dict[str, Any], arrays: dict[str, Array], circuit: Circuit, diff: str, backend: str
) -> CircuitFunction:
    representation = restore_representation(stored, arrays)
    check_representation(representation, len(circuit.generators), is_noisy(circuit))
    check_function(representation, stored, len(circuit.generators))
    evaluator = make_evaluator(circuit, representation, diff, backend)
    function_class = _KINDS[stored["kind"]].function_class
    return function_class(evaluator, circuit, stored["many_states"], *stored["fields"])

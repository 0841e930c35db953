"""Saving and loading a circuit, its angles and its preprocessing."""

import os
from typing import Any, NamedTuple

import scipy.sparse as sp

from gsim_jax._circuits.circuit import Circuit, check_circuit, concrete_angles, is_noisy
from gsim_jax._circuits.noise import pauli_channel
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.correlations import Correlations
from gsim_jax._functions.expectation import Expectation
from gsim_jax._functions.function import CircuitFunction, make_evaluator
from gsim_jax._functions.probabilities import Amplitudes, Probabilities
from gsim_jax._preprocess import (
    Array,
    Couplings,
    GsimError,
    Operator,
    Quadratic,
    Representation,
    parse,
)
from gsim_jax._storage.archive import FIRST_VERSION, read_archive, write_archive
from gsim_jax._storage.integrity import check_function, check_representation, require

#: The stored name of each kind of function, and the field that it adds.
_KINDS: dict[str, tuple[type[CircuitFunction], tuple[str, ...]]] = {
    "expectation": (Expectation, ("many_observables",)),
    "correlations": (Correlations, ("count",)),
    "probabilities": (Probabilities, ()),
    "amplitudes": (Amplitudes, ()),
}
_OPTIONAL = ("offset", "letters", "shifts", "blocks")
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
    noise = circuit.noise
    header: dict[str, Any] = {
        "generators": [[str(generator), generator.n_qubits] for generator in circuit.generators],
        "layers": circuit.layers,
        "noise": None if noise is None else list(map(float, noise.rates)),
        "function": None,
    }
    arrays = {} if theta is None else {"theta": concrete_angles(circuit, theta)}
    if function is not None:
        if not isinstance(function, CircuitFunction) or function.circuit != circuit:
            raise GsimError("function must come from gs.expectation or the like, for this circuit.")
        header["function"] = _flatten(function, arrays)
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
            raise GsimError(
                f"the file is damaged: it lacks the entry {error}. Restore it, or make it again."
            ) from None


def _restore(header: dict[str, Any], arrays: dict[str, Array], diff: str, backend: str) -> Saved:
    for name in header.get("arrays", ()):
        if name not in arrays:
            raise KeyError(name)
    generators = [parse(text) + Operator(n=n) for text, n in header["generators"]]
    noise = None if header["noise"] is None else pauli_channel(*header["noise"])
    circuit = Circuit(generators, header["layers"], noise)
    theta = concrete_angles(circuit, arrays["theta"]) if "theta" in arrays else None
    stored = header["function"]
    if stored is None:
        require(set(arrays) <= {"theta"}, "it has a function's arrays, but no function")
        return Saved(circuit, theta, None)
    representation = _representation(stored, arrays)
    check_representation(representation, len(generators), is_noisy(circuit))
    check_function(representation, stored, len(generators))
    evaluator = make_evaluator(circuit, representation, diff, backend)
    kind = _KINDS[stored["kind"]][0]
    return Saved(circuit, theta, kind(evaluator, circuit, stored["many_states"], *stored["fields"]))


def _flatten(function: CircuitFunction, arrays: dict[str, Any]) -> dict[str, Any]:
    r, kind = function.simulator.representation, type(function).__name__.lower()
    arrays |= r.couplings._asdict() | {"start": r.start}
    arrays |= {
        f"matrix_{name}": getattr(r.matrix, name) for name in ("data", "indices", "indptr", "shape")
    }
    arrays |= {name: getattr(r, name) for name in _OPTIONAL if getattr(r, name) is not None}
    if (q := r.quadratic) is not None:
        arrays |= {"entries": q.entries, "weights": q.weights} | (
            {} if q.scale is None else {"scale": q.scale}
        )
        arrays |= {f"monomials_{k}": monomial for k, monomial in enumerate(q.monomials)}
    return {
        "kind": kind,
        "many_states": function.many_states,
        "fields": [getattr(function, name) for name in _KINDS[kind][1]],
        "method": r.method,
        "dim": int(r.dim),
        "backwards": bool(r.backwards),
        "labels": list(r.labels),
        "quadratic": None if q is None else {"paired": q.paired, "monomials": len(q.monomials)},
    }


def _representation(stored: dict[str, Any], arrays: dict[str, Array]) -> Representation:
    couplings = Couplings(*(arrays[name] for name in Couplings._fields))
    start = arrays["start"]
    data, indices, indptr, shape = (
        arrays[f"matrix_{name}"] for name in ("data", "indices", "indptr", "shape")
    )
    matrix = sp.csr_array((data, indices, indptr), tuple(shape))
    matrix.check_format()
    quadratic = None
    if (q := stored["quadratic"]) is not None:
        monomials = tuple(arrays[f"monomials_{k}"] for k in range(q["monomials"]))
        quadratic = Quadratic(
            arrays["entries"], arrays["weights"], q["paired"], monomials, arrays.get("scale")
        )
    optional: dict[str, Any] = {name: arrays.get(name) for name in _OPTIONAL}
    return Representation(
        stored["method"],
        stored["dim"],
        couplings,
        start,
        stored["backwards"],
        matrix,
        quadratic,
        labels=tuple(stored["labels"]),
        **optional,
    )

"""Saving and loading a circuit, its angles and its preprocessing."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gsim_jax._archive import read_archive, write_archive
from gsim_jax._circuit import Circuit, check_circuit, pauli_channel
from gsim_jax._engine.simulator import Simulator, check_options
from gsim_jax._export import concrete_angles
from gsim_jax._functions import (
    Amplitudes,
    CircuitFunction,
    Correlations,
    Expectation,
    Probabilities,
)
from preprocess._common import Array, GsimError
from preprocess._operators.operator import Operator
from preprocess._operators.text import parse
from preprocess._representation import Couplings, Quadratic, Representation

#: The stored name of each kind of function, and the field that it adds.
_KINDS: dict[str, tuple[type[CircuitFunction], tuple[str, ...]]] = {
    "expectation": (Expectation, ("_many_observables",)),
    "correlations": (Correlations, ("_count",)),
    "probabilities": (Probabilities, ()),
    "amplitudes": (Amplitudes, ()),
}
_OPTIONAL = ("offset", "letters", "shifts")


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
        if not isinstance(function, CircuitFunction) or function._circuit != circuit:
            raise GsimError("function must come from gs.expectation or the like, for this circuit.")
        header["function"] = _flatten(function, arrays)
    write_archive(path, "circuit", header, arrays)


def load(path: str | os.PathLike[str], *, diff: str = "reversible", backend: str = "auto") -> Saved:
    """Read what `save` wrote. `diff` and `backend` are as for `expectation`."""
    check_options(diff, backend)
    with read_archive(path, "circuit") as (header, arrays):
        generators = [parse(text) + Operator(n=n) for text, n in header["generators"]]
        noise = None if header["noise"] is None else pauli_channel(*header["noise"])
        circuit, stored, function = (
            Circuit(generators, header["layers"], noise),
            header["function"],
            None,
        )
        if stored is not None:
            simulator = Simulator(
                _representation(stored, arrays, circuit), circuit.layers, diff, backend
            )
            function = _KINDS[stored["kind"]][0](
                simulator, circuit, stored["many_states"], *stored["fields"]
            )
        return Saved(
            circuit,
            concrete_angles(circuit, arrays["theta"]) if "theta" in arrays else None,
            function,
        )


def _flatten(function: CircuitFunction, arrays: dict[str, Any]) -> dict[str, Any]:
    r, kind = function._simulator.representation, type(function).__name__.lower()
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
        "many_states": function._many_states,
        "fields": [getattr(function, name) for name in _KINDS[kind][1]],
        "method": r.method,
        "dim": int(r.dim),
        "backwards": bool(r.backwards),
        "labels": list(r.labels),
        "quadratic": None if q is None else {"paired": q.paired, "monomials": len(q.monomials)},
    }


def _representation(
    stored: dict[str, Any], arrays: dict[str, Array], circuit: Circuit
) -> Representation:
    couplings, start = Couplings(*(arrays[name] for name in Couplings._fields)), arrays["start"]
    rows = math.prod(start.shape[:2])
    # The kernel checks no bounds, so a file must not be able to point outside an array.
    for values, size in zip(couplings, (len(circuit.generators), len(couplings.angle), rows, rows)):
        if values.dtype.kind != "i" or ((values < 0) | (values >= size)).any():
            raise GsimError("the file is damaged: a gate points outside its arrays.")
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
        start.astype(np.float64),
        stored["backwards"],
        matrix,
        quadratic,
        labels=tuple(stored["labels"]),
        **optional,
    )

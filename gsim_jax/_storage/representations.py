"""A representation as named arrays and entries of a JSON header, and back."""

from typing import Any

import scipy.sparse as sp

from gsim_jax._preprocess import Array, Couplings, Damping, Quadratic, Representation, Turns
from gsim_jax._storage.integrity import require
from gsim_jax._storage.readouts import as_tree, checksum, from_tree

#: The arrays of a representation that are stored unless they are None.
_OPTIONAL = ("offset", "letters", "shifts", "blocks")
#: The attributes of the sparse readout matrix, each stored as "matrix_<name>".
_MATRIX_PARTS = ("data", "indices", "indptr", "shape")


def header_entries(representation: Representation) -> dict[str, Any]:
    """All that is no array."""
    entries = {
        "method": representation.method,
        "dim": int(representation.dim),
        "backwards": bool(representation.backwards),
        "labels": list(representation.labels),
        "quadratic": None,
    }
    if representation.dampings:
        entries["dampings"] = len(representation.dampings)
    if representation.turns is not None:
        entries["turns"] = True
    if representation.readouts:
        arrays = {"start": representation.start}
        entries["readouts"] = _readout_tree(representation, arrays)
        entries["checksum"] = checksum(entries["readouts"], arrays)
    quadratic = representation.quadratic
    if quadratic is not None:
        entries["quadratic"] = {"paired": quadratic.paired, "monomials": len(quadratic.monomials)}
    return entries


def named_arrays(representation: Representation) -> dict[str, Array]:
    """All arrays, by the names that they have in a file."""
    arrays = {"start": representation.start}
    _readout_tree(representation, arrays)
    arrays |= representation.couplings._asdict()
    for name in _MATRIX_PARTS:
        arrays[f"matrix_{name}"] = getattr(representation.matrix, name)
    for name in _OPTIONAL:
        if getattr(representation, name) is not None:
            arrays[name] = getattr(representation, name)
    for number, damping in enumerate(representation.dampings):
        arrays |= {f"damping_{number}_{name}": own for name, own in damping._asdict().items()}
    if representation.turns is not None:
        arrays |= {f"turns_{name}": own for name, own in representation.turns._asdict().items()}
    if representation.quadratic is not None:
        arrays |= _quadratic_arrays(representation.quadratic)
    return arrays


def restore_representation(entries: dict[str, Any], arrays: dict[str, Array]) -> Representation:
    """The inverse of `header_entries` and `named_arrays`. The result is yet to be checked."""
    couplings = Couplings(*(arrays[name] for name in Couplings._fields))
    start = arrays["start"]
    matrix = _restore_matrix(arrays)
    quadratic = _restore_quadratic(entries["quadratic"], arrays)
    optional: dict[str, Any] = {name: arrays.get(name) for name in _OPTIONAL}
    dampings = tuple(
        Damping(*(arrays[f"damping_{number}_{name}"] for name in Damping._fields))
        for number in range(entries.get("dampings", 0))
    )
    if entries.get("turns"):
        optional["turns"] = Turns(*(arrays[f"turns_{name}"] for name in Turns._fields))
    if "readouts" in entries:
        require(
            entries["checksum"] == checksum(entries["readouts"], arrays), "its read-out changed"
        )
        optional["readouts"], optional["final_shape"] = from_tree(entries["readouts"], arrays)
    return Representation(
        method=entries["method"],
        dim=entries["dim"],
        couplings=couplings,
        start=start,
        backwards=entries["backwards"],
        matrix=matrix,
        quadratic=quadratic,
        labels=tuple(entries["labels"]),
        dampings=dampings,
        **optional,
    )


def _readout_tree(representation: Representation, arrays: dict[str, Array]) -> Any:
    return as_tree((representation.readouts, representation.final_shape), arrays)


def _quadratic_arrays(quadratic: Quadratic) -> dict[str, Array]:
    arrays = {"entries": quadratic.entries, "weights": quadratic.weights}
    if quadratic.scale is not None:
        arrays["scale"] = quadratic.scale
    for number, monomials in enumerate(quadratic.monomials):
        arrays[f"monomials_{number}"] = monomials
    return arrays


def _restore_quadratic(stored: dict[str, Any] | None, arrays: dict[str, Array]) -> Quadratic | None:
    if stored is None:
        return None
    monomials = tuple(arrays[f"monomials_{number}"] for number in range(stored["monomials"]))
    scale = arrays.get("scale")
    return Quadratic(arrays["entries"], arrays["weights"], stored["paired"], monomials, scale)


def _restore_matrix(arrays: dict[str, Array]) -> sp.csr_array:
    data, indices, indptr, shape = (arrays[f"matrix_{name}"] for name in _MATRIX_PARTS)
    matrix = sp.csr_array((data, indices, indptr), tuple(shape))
    matrix.check_format()
    return matrix

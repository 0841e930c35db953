"""The steps of a measurement as a tree of JSON, whose arrays are stored by name."""

import hashlib
import json

import numpy as np
import scipy.sparse as sp

from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import Array, measurements
from gsim_jax._storage.archive import Json

_PREFIX = "readout_"
#: The name of each record in a file. Its fields are stored in their order. Neither may change.
_RECORDS: dict[str, type] = {
    "Covariances": measurements.Covariances,
    "Weights": measurements.GaussianWeights,
    "Minors": measurements.Minors,
    "Pfaffians": measurements.Pfaffians,
    "ModeEntropy": measurements.ModeEntropy,
    "Projections": measurements.Projections,
    "StringMeans": measurements.StringMeans,
    "Schmidt": measurements.Schmidt,
    "SpinEntropy": measurements.SpinEntropy,
    "Tomography": measurements.Tomography,
    "Combination": measurements.LinearMap,
    "Constant": measurements.Constant,
    "Chances": measurements.ProbabilityPick,
    "ListedDraws": measurements.ListedSampling,
    "WeightDraws": measurements.WeightSampling,
    "ModeDraws": measurements.ModeSampling,
}
_NAMES = {record: name for name, record in _RECORDS.items()}


def as_tree(value: object, arrays: dict[str, Array]) -> Json:
    """Return nested records and tuples as JSON. Each array moves to `arrays`, under a name."""
    if isinstance(value, np.ndarray):
        name = f"{_PREFIX}{len(arrays)}"
        arrays[name] = value
        return name
    if isinstance(value, sp.csr_array):
        return {"csr": as_tree((value.data, value.indices, value.indptr, value.shape), arrays)}
    if isinstance(value, tuple):
        items = [as_tree(item, arrays) for item in value]
        return items if type(value) is tuple else {_NAMES[type(value)]: items}
    return value.item() if isinstance(value, np.generic) else value


def from_tree(tree: Json, arrays: dict[str, Array]) -> PyTree:
    """Invert `as_tree`."""
    if isinstance(tree, str):
        return arrays[tree]
    if isinstance(tree, list):
        return tuple(from_tree(item, arrays) for item in tree)
    if not isinstance(tree, dict):
        return tree
    ((name, items),) = tree.items()
    fields = from_tree(items, arrays)
    return sp.csr_array(fields[:3], fields[3]) if name == "csr" else _RECORDS[name](*fields)


def checksum(entries: Json, arrays: dict[str, Array]) -> str:
    """Return the SHA-256 of a measurement's JSON, its arrays and the start array.

    XLA clamps indices that are out of range, so damage to these arrays would otherwise go unseen.
    """
    digest = hashlib.sha256(json.dumps(entries).encode())
    for name in sorted(arrays):
        if name == "start" or name.startswith(_PREFIX):
            array = arrays[name]
            digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()

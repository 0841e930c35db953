"""A representation's `readouts` as a tree of JSON, whose arrays are stored by name."""

import hashlib
import json
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsim_jax._preprocess import Array, readouts

_PREFIX = "readout_"
_RECORDS = {name: kind for name, kind in vars(readouts).items() if hasattr(kind, "_fields")}


def as_tree(value: Any, arrays: dict[str, Array]) -> Any:
    """The value's arrays are added to `arrays`. A record is stored under the name of its class."""
    if isinstance(value, np.ndarray):
        name = f"{_PREFIX}{len(arrays)}"
        arrays[name] = value
        return name
    if isinstance(value, sp.csr_array):
        return {"csr": as_tree((value.data, value.indices, value.indptr, value.shape), arrays)}
    if isinstance(value, tuple):
        items = [as_tree(item, arrays) for item in value]
        return items if type(value) is tuple else {type(value).__name__: items}
    return value.item() if isinstance(value, np.generic) else value


def from_tree(tree: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(tree, str):
        return arrays[tree]
    if isinstance(tree, list):
        return tuple(from_tree(item, arrays) for item in tree)
    if not isinstance(tree, dict):
        return tree
    ((name, items),) = tree.items()
    fields = from_tree(items, arrays)
    return sp.csr_array(fields[:3], fields[3]) if name == "csr" else _RECORDS[name](*fields)


def checksum(entries: Any, arrays: dict[str, Array]) -> str:
    """XLA clamps indices, so these arrays must be known to be as they were written."""
    digest = hashlib.sha256(json.dumps(entries).encode())
    for name in sorted(arrays):
        if name == "start" or name.startswith(_PREFIX):
            array = arrays[name]
            digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()

"""Hash the content of a representation, so that two simulators can be compared."""

import dataclasses
import hashlib
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from gsim_jax._preprocess import Representation


def digest(representation: Representation) -> bytes:
    hashed = hashlib.sha256()
    for piece in _pieces(representation):
        hashed.update(piece)
    return hashed.digest()


def _pieces(value: object) -> Iterator[bytes | memoryview]:
    """Serialise a value. Each piece states its type and length, so the bytes are unambiguous."""
    if isinstance(value, np.ndarray):
        yield f"array {value.dtype} {value.shape};".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, sp.csr_array):
        yield from _pieces(("sparse", value.shape, value.indptr, value.indices, value.data))
    elif dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        yield from _pieces((type(value).__name__, *fields))
    elif isinstance(value, tuple | list):
        yield f"{type(value).__name__} {len(value)};".encode()
        for member in value:
            yield from _pieces(member)
    elif isinstance(value, np.generic):
        yield from _pieces(value.item())
    elif value is None or isinstance(value, str | int | float | complex):
        yield f"{value!r};".encode()
    else:
        raise TypeError(f"A representation holds plain arrays and numbers, not {type(value)}.")

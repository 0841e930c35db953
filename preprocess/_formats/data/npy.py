"""NumPy's .npy files, whose header is checked before any memory is set aside."""

import io
import math

import numpy as np

from ..._base.arrays import Array
from ..._base.checks import finite_array
from ..._base.errors import GsimError, warn
from ..._base.limits import check_size

#: An adjacency matrix of 7,000 vertices.
MAX_ENTRIES = 50_000_000


def npy_array(data: bytes) -> Array | None:
    """Return the real array in the content of a .npy file, or None for any other content."""
    if not data.startswith(b"\x93NUMPY"):
        return None
    stream = io.BytesIO(data)
    try:
        _check_header(stream, len(data))
        stream.seek(0)
        array = finite_array(np.load(stream, allow_pickle=False), "the array")
    except GsimError:
        raise
    except Exception as error:  # NumPy's header parser raises many kinds
        raise GsimError(f"the .npy file is cut short or holds no plain numbers: {error}") from None
    if unread := len(data) - stream.tell():
        warn(
            f"The .npy file has {unread:,} bytes after its array, which are left out. They may "
            "be further arrays; save each to a file of its own."
        )
    return array


def _check_header(stream: io.BytesIO, file_size: int) -> None:
    npy = np.lib.format
    major, _ = npy.read_magic(stream)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(
        stream
    )
    if dtype.kind not in "biufcSU":
        raise GsimError(f"the .npy file holds no plain numbers, but entries of type {dtype}.")
    entries = math.prod(shape)
    if entries * max(dtype.itemsize, 1) > file_size - stream.tell():
        raise GsimError(
            f"the .npy file is cut short: it has {file_size:,} bytes for the shape {shape}."
        )
    check_size(max([entries, *shape]), MAX_ENTRIES, "the array has {} entries", None)

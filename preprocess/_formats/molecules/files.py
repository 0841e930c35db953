"""Files of molecular integrals, known by their content: FCIDUMP and OpenFermion's HDF5."""

import io
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import GsimError, require
from ..._operators.integrals import (
    check_dense_orbitals,
    interleaved_spins,
    nonzero_integrals,
    restricted_hamiltonian,
)
from ..._operators.operator import Operator
from ..files import decode, read_bytes
from .fcidump import is_fcidump, parse_fcidump

if TYPE_CHECKING:
    from h5py import Dataset

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HEAD_BYTES = 4096
_DATASETS = ("nuclear_repulsion", "one_body_integrals", "two_body_integrals")


def read_molecular_file(path: str | os.PathLike[str]) -> Operator | None:
    """Read the Hamiltonian in a molecular file. Return None for any other file, or for a pipe."""
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    return parse_molecular(read_bytes(path)) if _is_molecular(head) else None


def parse_molecular(data: bytes) -> Operator | None:
    """Return the Hamiltonian in the content of a molecular file, or None for other content."""
    if not _is_molecular(data[:_HEAD_BYTES]):
        return None
    return _from_hdf5(data) if data.startswith(_HDF5_MARK) else parse_fcidump(decode(data))


def _is_molecular(head: bytes) -> bool:
    letters = head.replace(b"\0", b"").decode("ascii", errors="ignore")  # of any Unicode encoding
    return head.startswith(_HDF5_MARK) or is_fcidump(letters)


def from_molecular_data(repulsion: Any, one: Array | None, two: Array | None) -> Operator:
    """Return the Hamiltonian from OpenFermion's MolecularData, where two[p, q, r, s] is (ps|qr).

    Its own `get_molecular_hamiltonian` would drop the integrals below 1e-8.
    """
    for name, field in zip(_DATASETS, (repulsion, one, two)):
        if field is None:
            raise GsimError(
                f"OpenFermion's molecule has no {name}. Run a Hartree-Fock calculation on it "
                "first, and save the result."
            )
    one = np.asarray(one)
    two = np.asarray(two)
    if one.ndim != 2 or two.shape != one.shape[:1] * 4 or two.shape[:2] != one.shape:
        raise GsimError(f"The integrals' shapes {one.shape} and {two.shape} do not fit together.")
    return restricted_hamiltonian(
        complex(repulsion),
        nonzero_integrals(one),
        nonzero_integrals(two.transpose(0, 3, 1, 2)),
        interleaved_spins(len(one)),
    )


def _from_hdf5(data: bytes) -> Operator:
    """Load a saved MolecularData with h5py. OpenFermion's loader needs a name ending in .hdf5."""
    h5py = require("h5py", "openfermion")
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            if not all(name in file for name in _DATASETS):
                raise GsimError(
                    "this HDF5 file is not one that OpenFermion's MolecularData saved. From "
                    "other programs, write an FCIDUMP."
                )
            fields = [_dataset(file[name], rank) for name, rank in zip(_DATASETS, (0, 2, 4))]
    except GsimError:
        raise
    except Exception as error:  # h5py raises many kinds
        raise GsimError(f"the HDF5 file is cut short or damaged: {error}") from None
    return from_molecular_data(*fields)


def _dataset(dataset: "Dataset", rank: int) -> Array | None:
    """Load an array with `rank` axes. Return None for False, OpenFermion's "not calculated"."""
    if dataset.dtype == bool:
        return None
    if dataset.dtype.kind not in "iufc" or dataset.ndim != rank:
        raise GsimError(f"{dataset.name} should hold numbers along {rank} axes.")
    check_dense_orbitals(max(dataset.shape, default=0))
    return dataset[...]

"""Electronic Hamiltonians from their non-zero integrals, by Jordan-Wigner."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError
from .._base.limits import check_size
from .build import ladder_product
from .operator import Operator
from .products import Term, multiply
from .terms import IDENTITY

#: A string on m modes takes m/4 bytes, so even a sparse model on many more would fill the memory.
MAX_MODES = 20_000
#: For integrals held as a dense array, which has 800 MB at this size.
MAX_DENSE_ORBITALS = 100
#: All integrals of 56 orbitals without any symmetry. They give about 15 million strings.
MAX_INTEGRALS = 10_000_000


class Integrals(NamedTuple):
    """Sparse integrals: h_pq with `indices` of shape (count, 2), or (pq|rs) with (count, 4).

    Two-electron integrals are in chemists' order, so p and q belong to the first electron.
    """

    indices: Array
    values: Array

    def on_modes(self, *spins: Array) -> "Integrals":
        """Renumber orbitals as modes. `spins[e][p]` is the mode of electron e in orbital p."""
        columns = [spins[k // 2][column] for k, column in enumerate(self.indices.T)]
        return Integrals(np.stack(columns, axis=1), self.values)


def nonzero_integrals(tensor: Array) -> Integrals:
    """List the non-zero entries of a dense tensor."""
    check_integral_count(int(np.count_nonzero(tensor)))
    indices = np.argwhere(tensor).astype(np.int32)
    return Integrals(indices, tensor[tuple(indices.T)])


def check_integral_count(count: int) -> None:
    what = "Use a smaller active space: the Hamiltonian has {} non-zero integrals"
    check_size(count, MAX_INTEGRALS, what, None)


def check_dense_orbitals(count: int) -> None:
    what = "Use a smaller basis or an active space: the molecule has {} orbitals"
    check_size(count, MAX_DENSE_ORBITALS, what, None)


def interleaved_spins(orbitals: int) -> tuple[Array, Array]:
    """Return the modes of spin up and of spin down: 2p and 2p + 1 for orbital p."""
    up = 2 * np.arange(orbitals, dtype=np.int32)
    return up, up + 1


def restricted_hamiltonian(
    constant: complex, one: Integrals, two: Integrals, spins: tuple[Array, Array]
) -> Operator:
    """Return the Hamiltonian in which both spins share the spatial integrals `one` and `two`."""
    return electronic_hamiltonian(
        constant,
        [one.on_modes(spin) for spin in spins],
        [two.on_modes(*pair) for pair in itertools.product(spins, repeat=2)],
        2 * len(spins[0]),
    )


def electronic_hamiltonian(
    constant: complex, one: Sequence[Integrals], two: Sequence[Integrals], modes: int
) -> Operator:
    """Return constant + Σ h_pq a†_p a_q + Σ (pq|rs) a†_p a†_r a_s a_q / 2 on `modes` qubits.

    The indices are modes. h is the sum of all tensors in `one`, and (pq|rs) of all in `two`.
    """
    check_size(modes, MAX_MODES, "The Hamiltonian has {} spin orbitals", None)
    if not all(np.isfinite(tensor.values).all() for tensor in (*one, *two)):
        raise GsimError("An integral is not finite; remove the NaN or infinite value.")

    @functools.lru_cache(maxsize=2**15)
    def pair(first: tuple[int, bool], second: tuple[int, bool]) -> dict[Term, complex]:
        return ladder_product([first, second]).by_term

    terms: dict[Term, complex] = defaultdict(float, {IDENTITY: constant})
    for row, weight in zip(*_merged(one, modes)):
        p, q = row.tolist()
        for key, value in pair((p, True), (q, False)).items():
            terms[key] += value * weight
    for row, weight in zip(*_merged([_normal_ordered(tensor) for tensor in two], modes)):
        p, q, r, s = row.tolist()
        create = pair((p, True), (q, True))
        remove = pair((r, False), (s, False))
        for key, value in multiply(create, remove).items():
            terms[key] += value * weight
    real_if_possible = {key: value if value.imag else value.real for key, value in terms.items()}
    return Operator(real_if_possible, modes)


def _normal_ordered(two: Integrals) -> Integrals:
    """Convert (pq|rs) to the coefficients of a†_p a†_q a_r a_s, with p < q and r < s."""
    created = two.indices[:, [0, 2]]
    removed = two.indices[:, [3, 1]]
    signs = np.sign(created[:, 1] - created[:, 0]) * np.sign(removed[:, 1] - removed[:, 0])
    return Integrals(np.hstack([np.sort(created), np.sort(removed)]), signs * two.values / 2)


def _merged(tensors: Sequence[Integrals], modes: int) -> tuple[Array, list[complex]]:
    """Sum sparse tensors. Return the sorted indices of the non-zero sums, and those sums."""
    shape = (max(modes, 1),) * tensors[0].indices.shape[1]
    keys = np.concatenate(
        [np.ravel_multi_index(tuple(tensor.indices.T), shape) for tensor in tensors]
    )
    values = np.concatenate([tensor.values for tensor in tensors])
    distinct, inverse = np.unique(keys, return_inverse=True)
    sums = np.zeros(len(distinct), np.result_type(values, float))
    np.add.at(sums, inverse, values)
    kept = sums != 0
    return np.stack(np.unravel_index(distinct[kept], shape), axis=1), sums[kept].tolist()

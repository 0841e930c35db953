"""The modified generalised Gell-Mann matrices (MGGM) of a Hamming-weight sector as a basis.

For d states, these are the d² matrices |a><a| (kind P), |a><b| + h.c. (S, symmetric) and i|a><b| +
h.c. (A, antisymmetric). See Bärligea, Sims-Goh and Kottmann, arXiv:2604.16701.
"""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array, groups
from .._base.compiling import kernel, subroutine
from .._base.kernel_types import Complexes, Int32Matrix, Ints
from .._base.matrices import Hermitian
from .._base.packed import set_bits
from .._operators.operator import Operator, add_all
from .._operators.products import multiply
from .._states.base import State
from .mggm_table import mggm_table
from .sector import Sector
from .space import Brackets, CompleteSpace


@subroutine
def _phase(a: int, b: int) -> complex:
    """Label (a, b) is u|a><b| + h.c. with this u, or |a><a| on the diagonal."""
    return 1j if a > b else 1.0 + 0j


@kernel(cost=lambda rows, *others: 3 * len(rows) + 3 * len(others[-1]), writes=("out",))
def _commute(
    rows: Ints, d: int, starts: Ints, term: Ints, other: Ints, unit: Complexes, out: Int32Matrix
) -> int:
    """Write the entries (term, row, col, value) of i[S, A] for each row's A, and count them.

    i[S, A] is iSA plus its adjoint, and only terms that share a state with A take part. For each
    state c, the entries starts[c] to starts[c + 1] list the pieces unit |other><c| of the terms.
    """
    used = 0
    for row in rows:
        ket = row // d
        bra = row % d
        weight = 2.0 + 0j if ket == bra else _phase(ket, bra)
        for _ in range(1 if ket == bra else 2):  # |ket><bra|, and then its adjoint
            for k in range(starts[ket], starts[ket + 1]):
                value = 1j * unit[k] * weight  # of |other><bra|
                low = min(other[k], bra)
                high = max(other[k], bra)
                if value.real:
                    col = low * d + high
                    coefficient = value.real
                elif low != high:
                    col = high * d + low
                    coefficient = value.imag if other[k] > bra else -value.imag
                else:
                    continue
                out[used, 0] = term[k]
                out[used, 1] = row
                out[used, 2] = col
                out[used, 3] = coefficient
                used += 1
            ket, bra = bra, ket
            weight = weight.conjugate()
    return used


class MggmSpace(CompleteSpace):
    """Label a d + b is -iΛ_P^a for a = b, -iΛ_S^ab for a < b, and -iΛ_A^ba for a > b."""

    name = "mggm"

    def __init__(self, sector: Sector) -> None:
        super().__init__(sector.n, sector.max_dim, sector.limit_name)
        self.sector = sector
        #: The number of states.
        self.d = sector.size
        self.size = sector.size**2
        self.check_size(self.size, f"The MGGM basis of {self.d:,} states has")
        self._sizes = 2.0 - np.eye(self.d).ravel()

    def terms_of(self, matrices: Hermitian, count: int) -> list[tuple[Array, Array]]:
        """Return the labels and coefficients of each of `count` matrices.

        Real parts have their labels on or above the diagonal, and imaginary parts below it.
        """
        item, _, a, b, value = matrices
        labels = np.append(a * self.d + b, b * self.d + a)
        values = np.append(value.real, -value.imag * (a != b))
        owner = np.tile(item, 2)
        nonzero = np.flatnonzero(values)
        operators = [(labels[:0], values[:0])] * count
        for same in groups(owner[nonzero]):
            entries = nonzero[same]
            operators[owner[entries[0]]] = (labels[entries], values[entries])
        return operators

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        return self.terms_of(self.sector.matrices([operator])[0], 1)[0]

    def generator_terms(self, generators: Sequence[Operator]) -> list[tuple[Array, Array]]:
        return self.terms_of(self.sector.matrices(generators, conserve=True)[0], len(generators))

    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        # A term is the piece unit |a><b| and, off the diagonal, its adjoint. Sort them by bra.
        a, b = np.divmod(terms, self.d)
        unit = np.where(a > b, 1j, 1.0)
        off = np.flatnonzero(a != b)
        bras = np.append(b, a[off])
        order = np.argsort(bras, kind="stable")
        term = np.append(np.arange(len(terms)), off)[order]
        kets = np.append(a, b[off])[order]
        units = np.append(unit, unit[off].conj())[order]
        pieces_of = np.bincount(bras, minlength=self.d)
        starts = np.append(0, np.cumsum(pieces_of))

        room = int(pieces_of[rows // self.d].sum() + pieces_of[rows % self.d].sum())
        self.check_entries(room, "The generators in the MGGM basis")
        out = np.empty((room, 4), np.int32)
        used = _commute(rows.astype(np.int64), self.d, starts, term, kets, units, out)
        return Brackets(*out[:used].T)

    def table(self) -> Brackets:
        self.check_entries(2 * self.size * (2 * self.d - 1), "The generators in the MGGM basis")
        return mggm_table(self.d)

    def log2_trace(self) -> int:
        return 0

    def sizes(self) -> Array:
        return self._sizes

    def means(self, state: State) -> Array:
        density = self.sector.density_matrix(state)
        return (np.triu(density.real) + np.tril(density.imag, -1)).ravel()

    def representatives(self) -> Array:
        """Return strings with an X wherever a and b differ, which dephasing damps as |a><b|."""
        words = self.sector.words
        differ = (words[:, None] ^ words).reshape(self.size, -1)
        return np.hstack([differ, np.zeros_like(differ)])

    def letters(self) -> Array:
        bits = self.sector.bits.astype(np.float32)
        differ = bits @ (1 - bits.T)
        letters = np.zeros((self.size, 3), np.int16)
        letters[:, 0] = (differ + differ.T).ravel()
        return letters

    def element(self, rows: Array, coefficients: Array) -> Operator:
        """Return an operator that conserves the weight and equals the combination on the sector."""
        pieces = map(self._operator, rows.tolist(), coefficients.tolist())
        return add_all([Operator(n=self.n), *pieces])

    def _operator(self, row: int, coefficient: float) -> Operator:
        """Return `coefficient` times the Hermitian part of the row's u|a><b|, on the qubits.

        It has controls where both bit strings have a 1, and σ± where they differ.
        """
        a, b = divmod(row, self.d)
        ket, bra = (int.from_bytes(self.sector.words[k].tobytes(), "little") for k in (a, b))
        terms = {(0, 0, ket & bra): coefficient * (1j if a > b else 1.0)}
        for qubit in set_bits(ket ^ bra):
            bit = 1 << qubit
            ladder = {(bit, 0, 0): 0.5, (bit, bit, 0): -0.5j if ket & bit else 0.5j}
            terms = multiply(terms, ladder)
        return Operator({key: value.real for key, value in terms.items()})

    def names(self) -> list[tuple[str, str, str]]:
        states = self.sector.names()
        names = []
        for a, ket in enumerate(states):
            names += [("A", bra, ket) for bra in states[:a]]
            names.append(("P", ket, ket))
            names += [("S", ket, bra) for bra in states[a + 1 :]]
        return names

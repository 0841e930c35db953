"""The modified generalised Gell-Mann matrices of a sector as a basis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array, groups
from .._base.compiling import kernel
from .._base.limits import check_entries, check_size
from .._base.matrices import Hermitian
from .._operators.operator import Operator, add_all
from .._operators.products import multiply
from .._states.base import State
from .sector import Sector
from .space import Brackets, CompleteSpace


@kernel
def _phase(a: int, b: int) -> complex:
    """Label (a, b) is u|a><b| + h.c. with this u, or |a><a| on the diagonal."""
    return 1j if a > b else 1.0 + 0j


@kernel
def _commute(
    rows: Array, d: int, starts: Array, term: Array, other: Array, unit: Array, out: Array
) -> int:
    """i[S, A] is iSA plus its adjoint, and only terms that share a state with A take part.

    For each state c, the entries starts[c] to starts[c + 1] list the pieces unit |other><c|.
    """
    used = 0
    for row in rows:
        c, e = row // d, row % d
        weight = 2.0 + 0j if c == e else _phase(c, e)
        for _ in range(1 if c == e else 2):
            for k in range(starts[c], starts[c + 1]):
                a, value = other[k], 1j * unit[k] * weight
                low, high = min(a, e), max(a, e)
                if value.real:
                    col, number = low * d + high, value.real
                elif a != e:
                    col, number = high * d + low, value.imag if a > e else -value.imag
                else:
                    continue
                out[used, 0], out[used, 1], out[used, 2], out[used, 3] = term[k], row, col, number
                used += 1
            c, e, weight = e, c, np.conj(weight)
    return used


class MggmSpace(CompleteSpace):
    """Label a d + b is -iΛ_P^a for a = b, -iΛ_S^ab for a < b, and -iΛ_A^ba for a > b."""

    name = "mggm"

    def __init__(self, sector: Sector) -> None:
        self.sector, self.n, self.max_dim = sector, sector.n, sector.max_dim
        self.d, self.size = sector.size, sector.size**2
        check_size(
            self.size, self.max_dim, f"The MGGM basis of {self.d:,} states has {{}} dimensions"
        )
        self._sizes = 2.0 - np.eye(self.d).ravel()

    def _split(self, matrices: Hermitian, count: int) -> list[tuple[Array, Array]]:
        item, _, a, b, value = matrices
        labels = np.append(a * self.d + b, b * self.d + a)
        values = np.append(value.real, -value.imag * (a != b))
        keep = np.flatnonzero(values)
        found = [(labels[:0], values[:0])] * count
        owner = np.tile(item, 2)
        for same in groups(owner[keep]):
            found[owner[keep[same[0]]]] = labels[keep[same]], values[keep[same]]
        return found

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        return self._split(self.sector.matrices([operator])[0], 1)[0]

    def generator_terms(self, generators: Sequence[Operator]) -> list[tuple[Array, Array]]:
        return self._split(self.sector.matrices(generators, conserve=True)[0], len(generators))

    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        a, b = np.divmod(terms, self.d)
        unit, off = np.where(a > b, 1j, 1.0), np.flatnonzero(a != b)
        state = np.append(b, a[off])
        order = np.argsort(state, kind="stable")
        pieces = (
            np.append(np.arange(len(terms)), off),
            np.append(a, b[off]),
            np.append(unit, unit[off].conj()),
        )
        degree = np.bincount(state, minlength=self.d)
        room = int(degree[rows // self.d].sum() + degree[rows % self.d].sum())
        check_entries(room, self.max_dim, "The generators in the MGGM basis")
        out, starts = np.empty((room, 4), np.int32), np.append(0, np.cumsum(degree))
        used = _commute(
            rows.astype(np.int64), self.d, starts, *(piece[order] for piece in pieces), out
        )
        return Brackets(*out[:used].T)

    def log2_trace(self) -> int:
        return 0

    def sizes(self) -> Array:
        return self._sizes

    def means(self, state: State) -> Array:
        vectors, weights = state.ensemble(self.sector.bits)
        density = (vectors * weights) @ vectors.conj().T
        return (np.triu(density.real) + np.tril(density.imag, -1)).ravel()

    def letters(self) -> Array:
        """Dephasing damps |a><b| as it does a string with an X wherever a and b differ."""
        bits = self.sector.bits.astype(np.float32)
        differ = bits @ (1 - bits.T)
        letters = np.zeros((self.size, 3), np.int16)
        letters[:, 0] = (differ + differ.T).ravel()
        return letters

    def element(self, rows: Array, coefficients: Array) -> Operator:
        """An operator that conserves the weight and equals the combination on the sector."""
        pieces = [Operator(n=self.n)]
        for row, coefficient in zip(rows.tolist(), coefficients.tolist()):
            a, b = divmod(row, self.d)
            ket, bra = (int.from_bytes(self.sector.words[k].tobytes(), "little") for k in (a, b))
            terms = {(0, 0, ket & bra): coefficient * (1j if a > b else 1.0)}
            for bit in (1 << q for q in range(self.n) if (ket ^ bra) >> q & 1):
                terms = multiply(
                    terms, {(bit, 0, 0): 0.5, (bit, bit, 0): -0.5j if ket & bit else 0.5j}
                )
            pieces.append(Operator({key: value.real for key, value in terms.items()}))
        return add_all(pieces)

    def names(self) -> list[Any]:
        states = self.sector.names()
        return [
            ("P", x, y) if a == b else ("S", x, y) if a < b else ("A", y, x)
            for a, x in enumerate(states)
            for b, y in enumerate(states)
        ]

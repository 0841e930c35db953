"""States given by their amplitudes on a list of bit strings, pure or mixed."""

import functools

import numpy as np

from .._base.arrays import Array, groups
from .._base.packed import as_keys, from_bits, to_bits
from .._operators.products import PHASES
from .base import check_bit_strings
from .expandable import Expandable, check_amplitudes

#: From this many pure states on, the density matrix is quicker to use than they are.
_MANY_COLUMNS = 64
_MAX_DENSITY_SIDE = 4096
#: Signs are found for about this many pairs of a string and a bit string at a time.
_BATCH = 2**20


class Listed(Expandable):
    """Σ p_k |v_k><v_k|, where row b of `vectors` belongs to the packed bit string words[b]."""

    def __init__(self, n: int, words: Array, vectors: Array, probabilities: Array) -> None:
        occupied = np.flatnonzero(vectors.any(1))
        order = occupied[np.argsort(as_keys(words[occupied]))]
        self.n_qubits = n
        self.is_pure = len(probabilities) == 1
        self._words = words[order]
        self._vectors = vectors[order]
        self._probabilities = probabilities

    def expect(self, strings: Array) -> Array:
        """Return i^|x&z| Σ_b (-1)^|b&z| ρ[b, b^x]. Strings with one x share the entries of ρ."""
        xs, zs = np.split(strings, 2, axis=1)
        phases = np.array(PHASES)[np.bitwise_count(xs & zs).sum(1) % 4]
        sums = np.zeros(len(strings), complex)
        for same in groups(np.unique(as_keys(xs), return_inverse=True)[1]):
            rows, partners = self._find(self._words ^ xs[same[0]])
            entries = self._entries(rows, partners)
            for batch in np.array_split(same, len(same) * len(rows) // _BATCH + 1):
                overlaps = np.bitwise_count(zs[batch, None] & self._words[rows]).sum(2)
                sums[batch] = (1.0 - 2 * (overlaps % 2)) @ entries
        return (phases * sums).real

    def hamming_weights(self) -> set[int]:
        return set(np.bitwise_count(self._words).sum(1).tolist())

    def bit_strings(self, limit: int) -> Array:
        check_bit_strings(len(self._words), limit)
        return to_bits(self._words, self.n_qubits)

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        check_amplitudes(len(bits), len(self._probabilities))
        vectors = np.zeros((len(bits), len(self._probabilities)), self._vectors.dtype)
        known, rows = self._find(from_bits(bits))
        vectors[known] = self._vectors[rows]
        return vectors, self._probabilities

    def _find(self, words: Array) -> tuple[Array, Array]:
        """Return the indices of those packed bit strings that are listed, and their rows."""
        listed = as_keys(self._words)
        keys = as_keys(words)
        positions = np.minimum(np.searchsorted(listed, keys), len(listed) - 1)
        known = np.flatnonzero(listed[positions] == keys)
        return known, positions[known]

    def _entries(self, rows: Array, columns: Array) -> Array:
        """Return the entries ρ[rows[k], columns[k]]."""
        side, rank = self._vectors.shape
        if rank >= _MANY_COLUMNS and side <= _MAX_DENSITY_SIDE:
            return self._density[rows, columns]
        return (self._vectors[rows] * self._vectors[columns].conj()) @ self._probabilities

    @functools.cached_property
    def _density(self) -> Array:
        return (self._vectors * self._probabilities) @ self._vectors.conj().T

"""States whose averages over permutations come from expanding them into all 2^n amplitudes."""

import numpy as np

from .._base.arrays import Array
from .._base.counting import orbit_labels
from .._base.limits import check_size
from .._base.packed import all_bit_strings
from .._operators.terms import Counts
from .base import State
from .coupling import vector_blocks
from .spin import Blocks, mix, orbit_entries

MAX_AMPLITUDES = 2**25
_MAX_EXPANDED_QUBITS = 20
_MAX_ORBIT_QUBITS = 30


class Expandable(State):
    """A state that gets its spin blocks and orbit means from `ensemble`, on few qubits.

    A subclass needs only `expect`, `hamming_weights` and `ensemble`.
    """

    def spin_blocks(self) -> Blocks:
        n = self.n_qubits
        what = "To be averaged over permutations, the state must be written out on {} qubits"
        check_size(n, _MAX_EXPANDED_QUBITS, what, None)
        vectors, probabilities = self.ensemble(all_bit_strings(n))
        return mix(zip(probabilities, map(vector_blocks, vectors.T)))

    def orbit_means(self) -> Array:
        n = self.n_qubits
        check_size(n, _MAX_ORBIT_QUBITS, "The state's orbits are wanted on {} qubits", None)
        blocks = self.spin_blocks()
        means = [orbit_mean(blocks, (p, q, r), n) for p, q, r in orbit_labels(n).tolist()]
        return np.array(means, float)


def check_amplitudes(strings: int, columns: int) -> None:
    check_size(strings * columns, MAX_AMPLITUDES, "The state would hold {} amplitudes", None)


def orbit_mean(blocks: Blocks, counts: Counts, n: int) -> float:
    """Return an orbit's expectation, Σ_j tr(ρ_j A_j) over the spin blocks of both."""
    total = 0.0
    for spin, block in blocks.items():
        for row, col, value in orbit_entries(counts, n, spin):
            term = (value * block[col, row]).real
            # An entry above the diagonal counts for its mirror image too.
            total += term if row == col else 2 * term
    return total

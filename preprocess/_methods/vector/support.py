"""Track the state's support through the gates in their order, using the angles that are fixed.

The support is the set of bit strings that can have an amplitude. A Toffoli gate only moves an
amplitude, though its generator couples two bit strings. So a reversible circuit visits few of them,
where its generators in any order would reach nearly all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, groups
from ..._base.limits import ENTRIES_PER_DIM, MAX_DIM, check_entries, check_size
from ..._base.matrices import Hermitian
from ..._base.packed import to_bits
from ..._circuit.schedule import Segment, run_counts, unrolled
from ..._ir.problem import Problem
from ..._operators.operator import Operator
from ..._operators.terms import is_diagonal
from ..._spaces.bit_strings import BITS_PER_DIM, ChosenStrings, grouped_by_flips, reached_from
from ..common.hilbert import Matrices
from .basis import distinct_words, starting_words
from .gates import BasisGates

#: An amplitude that a fixed gate leaves below this is a zero plus rounding.
_ROUNDING = 1e-14
#: The overhead of one gate is about the time of tracking so many bit strings through it.
_STRINGS_PER_GATE = 500
#: The bit strings that one gate couples may be this many times the limit on the support.
_JOINED_PER_SUPPORT = 4
#: Past this many entries in its blocks, a fixed gate is treated as if its angle were free.
_MAX_BLOCK_ENTRIES = 2**22
#: Past this many amplitudes in all columns, how the earlier gates interfere is forgotten.
_MAX_AMPLITUDES = 2**18


class VisitedStrings(NamedTuple):
    """The basis of all visited bit strings, and the packed ones on which each generator acts."""

    basis: ChosenStrings
    acted_on: list[Array]

    def gates(self, generators: list[Operator]) -> BasisGates:
        """Return each generator's matrix, with entries only on the strings that it acts on."""
        basis = self.basis
        pieces = [(*np.zeros((4, 0), np.int32), np.zeros(0))]
        shifts = np.zeros(len(generators))
        total = 0
        for item, (generator, words) in enumerate(zip(generators, self.acted_on)):
            if not len(words):
                continue
            local = ChosenStrings(basis.n, words, basis.max_dim)
            (_, block, row, col, value), (shifts[item],) = local.matrices(
                [generator], conserve=True
            )
            index = basis.index_of(words).astype(np.int32)
            pieces.append((np.full_like(block, item), block, index[row], index[col], value))
            total += len(row)
            check_entries(2 * total, basis.max_dim, "The operators on the bit strings")
        entries = Hermitian(*map(np.concatenate, zip(*pieces)))
        return BasisGates(Matrices(len(generators), entries), shifts, None)


def track_support(problem: Problem, max_support: int) -> VisitedStrings:
    """Return the bit strings that the states visit on their way through the circuit.

    Raise TooLargeError once the support has more than `max_support` of them.
    """
    n, generators, max_dim = problem.n, problem.generators, problem.max_dim
    work = _STRINGS_PER_GATE * int(run_counts(problem.schedule.steps, len(generators)).sum())
    check_size(work, ENTRIES_PER_DIM * max(max_dim, MAX_DIM), "The search would take {} steps")

    start = words = starting_words(problem, max_support)
    bits = to_bits(words, n)
    # At any angles, the states are combinations of these columns.
    columns = sp.hstack([sp.csr_array(state.ensemble(bits)[0]) for state in problem.states], "csr")
    acted_on = [[words[:0]] for _ in generators]
    work = 0
    for numbers, is_fixed in _gates_in_order(problem):
        acting = [generators[number] for number in numbers]
        joined = words
        if not all(map(is_diagonal, acting)):
            flips, _ = grouped_by_flips(acting, n)
            joined = reached_from(words, flips, n, _JOINED_PER_SUPPORT * max_support)
        for number in numbers:
            acted_on[number].append(joined)
        work += len(numbers) * len(joined)
        check_entries(work, max_dim, "The bit strings of all gates")

        basis = ChosenStrings(n, joined, max_dim)
        unitary = _unitary(acting[0], basis) if is_fixed else None
        if unitary is None:
            words, columns = joined, sp.eye_array(len(joined), format="csr")
        else:
            in_support, columns = _after_gate(unitary[:, basis.index_of(words)], columns)
            words = joined[in_support]
        check_size(len(words), max_support, "The state may have {} bit strings")

    of_each = [distinct_words(np.concatenate(pieces)) for pieces in acted_on]
    visited = distinct_words(np.concatenate([start, *of_each]))
    check_size(len(visited), max_dim, "The gates visit {} bit strings")
    check_size(n * len(visited), BITS_PER_DIM * max(max_dim, MAX_DIM), "They have {} bits")
    return VisitedStrings(ChosenStrings(n, visited, max_dim), of_each)


def _gates_in_order(problem: Problem) -> Iterator[tuple[list[int], bool]]:
    """Yield the indices of each gate's generators, and whether its angle is fixed."""
    for step in unrolled(problem.schedule.steps):
        assert isinstance(step, Segment)
        if step.joint:
            yield step.generators.tolist(), False
            continue
        for number, angle in zip(step.generators.tolist(), step.first.tolist()):
            yield [number], angle == problem.schedule.angles


def _unitary(generator: Operator, basis: ChosenStrings) -> sp.csc_array | None:
    """Return exp(-i generator) up to a phase, or None if its connected blocks are too large."""
    (_, _, row, col, value), _ = basis.matrices([generator], conserve=True)
    block = components(row, col, basis.size)
    side = np.bincount(block)[block]
    if side.sum() > _MAX_BLOCK_ENTRIES:
        return None
    pieces = []
    for same in groups(side):
        size = side[same[0]]
        members = same[np.argsort(block[same], kind="stable")].reshape(-1, size)
        position = np.zeros(basis.size, int)
        position[members.ravel()] = np.arange(members.size)
        inside = side[row] == size
        matrices = np.zeros((len(members), size, size), complex)
        matrices[*np.divmod(position[row[inside]], size), position[col[inside]] % size] = value[
            inside
        ]
        # The members of a block ascend, so its entries stay above the diagonal.
        energies, vectors = np.linalg.eigh(matrices, "U")
        blocks = (vectors * np.exp(-1j * energies)[:, None]) @ vectors.conj().transpose(0, 2, 1)
        pieces.append(np.broadcast_arrays(blocks, members[:, :, None], members[:, None]))
    entries, rows, cols = (np.concatenate(arrays, axis=None) for arrays in zip(*pieces))
    return _without_rounding(sp.csc_array((entries, (rows, cols)), (basis.size, basis.size)))


def _after_gate(unitary: sp.csc_array, columns: sp.csr_array) -> tuple[Array, sp.csr_array]:
    """Apply a fixed gate. Return a mask of the non-zero rows, and the columns on those rows."""
    is_small = np.diff(unitary.indptr) @ np.diff(columns.indptr).astype(int) <= _MAX_AMPLITUDES
    moved = _without_rounding(sp.csr_array(unitary @ columns if is_small else unitary))
    in_support = np.diff(moved.indptr) > 0
    return in_support, moved[in_support]


def _without_rounding(matrix: sp.sparray) -> sp.sparray:
    matrix.data[np.abs(matrix.data) < _ROUNDING] = 0
    matrix.eliminate_zeros()
    return matrix

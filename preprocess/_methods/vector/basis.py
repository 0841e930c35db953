"""Find the bit strings that the generators reach from the states, in any order.

A flip is the mask of the qubits on which a term has X or Y. The flips span a vector space over
GF(2), and the gates move a bit string only within its coset.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._base.arrays import Array
from ..._base.binary import Span
from ..._base.limits import MAX_DIM, OUT_OF_REACH, check_size, too_large
from ..._base.packed import as_keys, from_bits, pack
from ..._ir.problem import Problem
from ..._operators.operator import Operator
from ..._spaces.bit_strings import BITS_PER_DIM, ChosenStrings, grouped_by_flips, reached_from
from ..._spaces.modes import String

#: A subspace is taken whole if the gates reach this fraction of it.
_DENSE_SHARE = 0.5


class Subspace(ChosenStrings):
    """One bit string plus all sums of some flips over GF(2), in ascending order.

    The bit string with the index a includes flip k if bit k of a is set.
    """

    def __init__(self, n: int, origin: int, flips: Iterable[int], max_dim: int) -> None:
        self._flips = _reduced(flips)
        check_size(2 ** len(self._flips), max_dim, "The generators reach {} bit strings")
        check_size(n << len(self._flips), BITS_PER_DIM * max(max_dim, MAX_DIM), "They have {} bits")
        self._span = Span(self._flips)
        for flip in self._flips:
            origin ^= flip if origin & flip & -flip else 0
        self._origin = origin
        words = pack([(origin,)], n, 1)
        for flip in pack(((flip,) for flip in self._flips), n, 1):
            words = np.concatenate([words, words ^ flip])
        super().__init__(n, words, max_dim)

    def action_of(self, string: String) -> tuple[int, int, int] | None:
        """Return how a Pauli string acts on the amplitudes, or None if it leaves the subspace.

        The result is (flips, signs, power), as in `PauliRotations`.
        """
        x, z = string
        rest, flips = self._span.reduce(x)
        signs = sum((z & flip).bit_count() % 2 << k for k, flip in enumerate(self._flips))
        power = (x & z).bit_count() + 2 * (z & self._origin).bit_count()
        return None if rest else (flips, signs, power % 4)


def _reduced(flips: Iterable[int]) -> list[int]:
    """Return a basis of the flips in reduced row echelon form.

    Each flip's pivot is its lowest qubit, and the pivots descend.
    """
    basis: list[int] = []
    for flip in flips:
        for other in basis:
            flip ^= other if flip & other & -other else 0
        if flip:
            basis = [other ^ flip if other & flip & -flip else other for other in basis] + [flip]
    return sorted(basis, key=lambda flip: -(flip & -flip))


def flips_of(generators: Sequence[Operator], n: int, only_certain: bool = False) -> Iterator[int]:
    """Yield masks that span the flips of the generators' terms.

    With `only_certain`, yield just the flips that are sure to act on every bit string.
    """
    for generator in generators:
        masks = [x for x, _, _ in generator.by_term]
        if any(p + q for p, q, _ in generator.by_orbit):
            if not only_certain:
                yield from (1 << qubit for qubit in range(n))
        elif not only_certain:
            yield from set(masks)
        elif len(set(masks)) == len(masks):
            yield from (x for x, _, controls in generator.by_term if not controls)


def certain_flips(generators: Sequence[Operator], n: int, max_dim: int) -> Span:
    """Return the span of the flips that are sure to act on every bit string.

    Raise TooLargeError if these alone reach too many bit strings.
    """
    span = Span()
    reach = OUT_OF_REACH * max(max_dim, MAX_DIM)
    for flip in flips_of(generators, n, only_certain=True):
        if flip not in span and span.add(flip) and 2**span.dim > reach:
            break
    if 2**span.dim > max_dim:
        message = (
            f"The generators reach at least 2^{span.dim} bit strings, past the limit of "
            f"{max_dim:,} that max_dim sets."
        )
        message += " Pass a larger max_dim." if 2**span.dim <= reach else ""
        raise too_large(message, 2**span.dim, max_dim)
    return span


def distinct_words(words: Array) -> Array:
    """Return the distinct rows of an array of packed bit strings."""
    return words[np.unique(as_keys(words), return_index=True)[1]]


def starting_words(problem: Problem, limit: int) -> Array:
    """Return the packed bit strings that the states occupy. Each state may have `limit` of them."""
    limit = min(limit, BITS_PER_DIM * max(problem.max_dim, MAX_DIM) // problem.n)
    return distinct_words(np.concatenate([from_bits(s.bit_strings(limit)) for s in problem.states]))


def basis_of(problem: Problem) -> ChosenStrings:
    """Return a whole `Subspace`, or just the reachable bit strings if they are much fewer."""
    n = problem.n
    certain = certain_flips(problem.generators, n, problem.max_dim)
    words = starting_words(problem, problem.max_dim)
    origin = _as_mask(words[0])
    span = Span(set(flips_of(problem.generators, n)))
    is_certain = certain.dim == span.dim
    least_size = max(2**span.dim if is_certain else 0, len(words))
    _add_differences(span, words, n)
    if least_size < _DENSE_SHARE * 2 ** min(span.dim, 100):
        groups, _ = grouped_by_flips(problem.generators, n)
        words = reached_from(words, groups, n, problem.max_dim)
        if len(words) < _DENSE_SHARE * 2 ** min(span.dim, 100) or 2**span.dim > problem.max_dim:
            return ChosenStrings(n, words, problem.max_dim)
    return Subspace(n, origin, span.basis(), problem.max_dim)


def _add_differences(span: Span, words: Array, n: int) -> None:
    """Add the differences between these packed bit strings to the span.

    It eliminates on all rows at once, and stops after 64 pivots, when the subspace is too large to
    be taken whole.
    """
    rows = words ^ words[0]
    for _ in range(min(n, 64)):
        rows = rows[rows.any(1)]
        if not len(rows):
            return
        mask = _as_mask(rows[0])
        span.add(mask)
        (pivot,) = pack([(mask & -mask,)], n, 1)
        rows = np.where((rows & pivot).any(1, keepdims=True), rows ^ rows[0], rows)


def _as_mask(words: Array) -> int:
    return int.from_bytes(words.tobytes(), "little")

"""The bit strings that the gates reach from the states."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._base.arrays import Array
from ..._base.binary import Span
from ..._base.limits import MAX_DIM, OUT_OF_REACH, check_size
from ..._base.packed import as_keys, from_bits, pack
from ..._ir.problem import Problem
from ..._operators.operator import Operator
from ..._spaces.bit_strings import BITS_PER_DIM, ChosenStrings, grouped_by_flips, reached_from
from ..._spaces.modes import String

#: A subspace is taken whole if the gates reach this share of it.
_DENSE_SHARE = 0.5


class Subspace(ChosenStrings):
    """One bit string plus all sums of some flips, in ascending order.

    Amplitude a has flip k if its bit k is set.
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
        """The flips, signs and power as in `Turns`, or None for a string that leads outside."""
        x, z = string
        rest, flips = self._span.reduce(x)
        signs = sum((z & flip).bit_count() % 2 << k for k, flip in enumerate(self._flips))
        power = (x & z).bit_count() + 2 * (z & self._origin).bit_count()
        return None if rest else (flips, signs, power % 4)


def _reduced(flips: Iterable[int]) -> list[int]:
    """A basis in which only one flip has that one's lowest qubit. Those descend."""
    basis: list[int] = []
    for flip in flips:
        for other in basis:
            flip ^= other if flip & other & -other else 0
        if flip:
            basis = [other ^ flip if other & flip & -flip else other for other in basis] + [flip]
    return sorted(basis, key=lambda flip: -(flip & -flip))


def flips_of(generators: Sequence[Operator], n: int, only_certain: bool = False) -> Iterator[int]:
    """Masks that span those of the terms; or only of the terms that surely move every string."""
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
    """Raises TooLargeError if they alone reach too many bit strings."""
    span = Span()
    for flip in flips_of(generators, n, only_certain=True):
        if flip not in span and span.add(flip) and 2**span.dim > OUT_OF_REACH * max_dim:
            break
    check_size(2**span.dim, max_dim, "The generators reach at least {} bit strings")
    return span


def distinct_words(words: Array) -> Array:
    return words[np.unique(as_keys(words), return_index=True)[1]]


def starting_words(problem: Problem, limit: int) -> Array:
    """The packed bit strings of the states, each of which may have so many."""
    limit = min(limit, BITS_PER_DIM * max(problem.max_dim, MAX_DIM) // problem.n)
    return distinct_words(np.concatenate([from_bits(s.bit_strings(limit)) for s in problem.states]))


def basis_of(problem: Problem) -> ChosenStrings:
    """A whole subspace, unless a search finds that the gates leave much of it out."""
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
    """By elimination on all rows at once, until the span is too large to be taken whole."""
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

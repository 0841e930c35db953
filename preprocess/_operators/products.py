"""Products of sums of Pauli strings, and the limits on their size."""

import functools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeAlias

from .._base.limits import check_size
from .._base.packed import set_bits

#: Masks (x, z, c) with qubit q in bit q: the Pauli string i^|x&z| X^x Z^z, times the projector
#: N = |1><1| on each qubit of c. Those qubits are the term's controls, and lie outside x | z.
Term: TypeAlias = tuple[int, int, int]
#: (x, z, k) for i^k times the Pauli string (x, z).
PhasedString: TypeAlias = tuple[int, int, int]

PHASES = (1, 1j, -1, -1j)
#: The strings that controls, orbits or ladder operators may be expanded into.
MAX_EXPANSION = 2_000_000
#: The pairs of terms in one product: the square of 5,000 terms.
MAX_PAIRS = 25_000_000
#: The terms of a sum that is multiplied by another sum. It stops a chain of products early.
MAX_FACTOR = 1_000_000
#: A term holds a bit for each qubit up to its highest. This bounds the total over all terms.
MAX_SPAN = 2_000_000_000


def check_span(span: int) -> None:
    """Raise TooLargeError if masks of `span` bits in all would take too much memory."""
    what = "Each term takes memory up to its highest qubit, and these qubit numbers add up to {}"
    check_size(span, MAX_SPAN, what, None)


def string_product(x1: int, z1: int, x2: int, z2: int) -> tuple[int, int, int]:
    """Return (x, z, k) such that (x1, z1) times (x2, z2) is i^k times the string (x, z)."""
    x = x1 ^ x2
    z = z1 ^ z2
    power = (x1 & z1).bit_count() + (x2 & z2).bit_count() - (x & z).bit_count()
    return x, z, (power + 2 * (z1 & x2).bit_count()) % 4


def phased_product(left: PhasedString, right: PhasedString) -> PhasedString:
    x, z, power = string_product(*left[:2], *right[:2])
    return x, z, (power + left[2] + right[2]) % 4


def projector(controls: int) -> list[tuple[int, float]]:
    """Expand the product of (1 - Z)/2 over `controls` into z masks with their coefficients."""
    terms = [(0, 1.0)]
    for qubit in set_bits(controls):
        factor = ((0, 0.5), (1 << qubit, -0.5))
        terms = [(z | bit, weight * half) for z, weight in terms for bit, half in factor]
    return terms


def multiply(left: Mapping[Term, complex], right: Mapping[Term, complex]) -> dict[Term, complex]:
    """Multiply two sums of terms. A control is expanded only where it meets an X, Y or Z."""
    if checked_work(left, right) > len(left) * len(right):
        return _multiply_expanding(left, right)
    result: dict[Term, complex] = {}
    for (x1, z1, c1), a in left.items():
        for (x2, z2, c2), b in right.items():
            x, z, power = string_product(x1, z1, x2, z2)
            key = (x, z, c1 | c2)
            result[key] = result.get(key, 0.0) + a * b * PHASES[power]
    return result


def _multiply_expanding(
    left: Mapping[Term, complex], right: Mapping[Term, complex]
) -> dict[Term, complex]:
    """Multiply two sums, writing a control as (1 - Z)/2 where the other term has a letter."""
    expand = functools.lru_cache(maxsize=64)(projector)
    result: dict[Term, complex] = {}
    for (x1, z1, c1), a in left.items():
        for (x2, z2, c2), b in right.items():
            overlap1 = c1 & (x2 | z2)
            overlap2 = c2 & (x1 | z1)
            controls = (c1 | c2) & ~(overlap1 | overlap2)
            for extra1, weight1 in expand(overlap1):
                for extra2, weight2 in expand(overlap2):
                    x, z, power = string_product(x1, z1 | extra1, x2, z2 | extra2)
                    key = (x, z, controls)
                    value = a * b * weight1 * weight2 * PHASES[power]
                    result[key] = result.get(key, 0.0) + value
    return result


def checked_work(left: Collection[Term], right: Collection[Term]) -> int:
    """Count the string products that `multiply` would take, or raise TooLargeError."""
    pairs = len(left) * len(right)
    check_size(pairs, MAX_PAIRS, "The product has {} pairs of terms", None)
    if min(len(left), len(right)) > 1:
        longer = max(len(left), len(right))
        check_size(longer, MAX_FACTOR, "A factor in a product of sums has {} terms", None)
    left_letters, left_controls = support(left)
    right_letters, right_controls = support(right)
    work = pairs
    if left_controls & right_letters or right_controls & left_letters:
        work = _expanded_pairs(left, right)
        limit = max(MAX_EXPANSION, min(4 * pairs, MAX_PAIRS))
        check_size(work, limit, "The product's controls would expand into {} strings", None)
    width = (left_letters | left_controls | right_letters | right_controls).bit_length()
    if work * width > MAX_SPAN:
        mean_width = max(_span(left) // len(left), _span(right) // len(right))
        check_span(work * mean_width)
    return work


def support(terms: Iterable[Term]) -> tuple[int, int]:
    """Return the mask of the qubits with an X, Y or Z in any term, and that of the controls."""
    letters = controls = 0
    for x, z, c in terms:
        letters |= x | z
        controls |= c
    return letters, controls


def _span(terms: Iterable[Term]) -> int:
    """Add up the bit length of each term's longest mask."""
    return sum(max(term).bit_length() for term in terms)


def _expanded_pairs(left: Iterable[Term], right: Iterable[Term]) -> int:
    """Count the string products, which double with each control that meets a letter."""
    first = Counter((x | z, c) for x, z, c in left)
    second = Counter((x | z, c) for x, z, c in right)
    return sum(
        count1 * count2 << (controls1 & letters2 | controls2 & letters1).bit_count()
        for (letters1, controls1), count1 in first.items()
        for (letters2, controls2), count2 in second.items()
    )


def chain_work(factors: Sequence[Collection[Term]], enough: int) -> int:
    """Bound the pairs of terms that are met in multiplying `factors` from left to right.

    A partial product has at most as many terms as the product of its factors' lengths, and at
    most 2^r, where r is the rank of their masks over GF(2). Counting stops past `enough`.
    """
    basis: dict[int, int] = {}
    width = max((max(term).bit_length() for terms in factors for term in terms), default=0)
    size = 1
    work = 0
    for terms in factors:
        work += size * len(terms)
        if work > enough:
            break
        for x, z, c in terms:
            if len(basis) < enough.bit_length():
                _extend(basis, (c << width | z) << width | x)
        size = min(size * len(terms), 1 << len(basis))
    return work


def _extend(basis: dict[int, int], vector: int) -> None:
    """Add to a basis over GF(2) that is indexed by highest bit."""
    while vector.bit_length() in basis:
        vector ^= basis[vector.bit_length()]
    if vector:
        basis[vector.bit_length()] = vector

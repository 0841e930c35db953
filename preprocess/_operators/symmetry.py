"""Permutation and translation symmetry, read off an operator's terms."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from .._base.checks import ROUNDING
from .._base.errors import GsimError
from .._base.packed import set_bits
from .products import MAX_EXPANSION
from .terms import Counts, PauliSum, brief, expanded_size, letter_counts, orbit_size, strings

#: A coefficient above this is a term in its own right, however large the terms beside it are.
VISIBLE = 1e-10


def rotate(mask: int, shift: int, n: int) -> int:
    """The mask moved `shift` qubits around a ring of n."""
    return (mask << shift | mask >> (n - shift)) & ((1 << n) - 1)


def require_all(generators: Sequence[PauliSum], has: Callable[[PauliSum], bool], name: str) -> None:
    for index, generator in enumerate(generators):
        if not has(generator):
            raise GsimError(f"Generator {index}, {brief(generator)}, lacks {name} symmetry.")


def alike(values: Sequence[Any]) -> bool:
    """Whether the values differ only by rounding. Huge ones must agree to their last two bits."""
    size = abs(values[0])
    tolerance = min(ROUNDING * size, max(VISIBLE, 5e-16 * size))
    return max(abs(value - values[0]) for value in values) <= tolerance


def _by_orbit(operator: PauliSum) -> dict[Counts, list[Any]]:
    """The coefficients of the terms that are not written as orbits, by their letter counts."""
    found = defaultdict(list)
    for key, value in strings(PauliSum(operator.by_term)).items():
        found[letter_counts(*key)].append(value)
    return found


def is_permutation_symmetric(operator: PauliSum, n: int) -> bool:
    support = 0
    for x, z, c in operator.by_term:
        support |= x | z | c
    if (
        support not in (0, (1 << n) - 1)
        or expanded_size(PauliSum(operator.by_term)) > MAX_EXPANSION
    ):
        return False
    return all(len(v) == orbit_size(key, n) and alike(v) for key, v in _by_orbit(operator).items())


def orbit_coefficients(operator: PauliSum) -> dict[Counts, Any]:
    """The operator averaged over all permutations, as a combination of orbits."""
    result: dict[Counts, Any] = dict(operator.by_orbit)
    for key, values in _by_orbit(operator).items():
        total = len(values) * values[0] if alike(values) else sum(values)
        result[key] = result.get(key, 0.0) + total
    return {key: value for key, value in result.items() if value}


def require_symmetric(generators: Sequence[PauliSum], n: int) -> None:
    require_all(generators, lambda generator: is_permutation_symmetric(generator, n), "permutation")


def is_shift_invariant(operator: PauliSum, n: int) -> bool:
    terms = operator.by_term
    return all(
        alike([value, terms.get((rotate(x, 1, n), rotate(z, 1, n), rotate(c, 1, n)), 0.0)])
        for (x, z, c), value in terms.items()
    )


def on_ring(generators: Sequence[PauliSum], n: int) -> bool:
    return all(is_shift_invariant(generator, n) for generator in generators)


def pattern_of(x: int, z: int) -> tuple[tuple[int, int], int]:
    """A string as a pattern that starts at qubit 0, and its offset."""
    offset = next(set_bits(x | z), 0)
    return (x >> offset, z >> offset), offset


def has_uniform_bulk(operator: PauliSum, n: int) -> bool:
    """Whether each pattern has one coefficient along the chain, but for its two end places.

    Identities at the ends of a pattern keep it further from the ends, so any unbroken run of
    places that covers at least half of the chain counts too.
    """
    places: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
    for key, value in strings(operator).items():
        pattern, offset = pattern_of(*key)
        places[pattern][offset] = value
    places.pop((0, 0), None)
    bulk = not places
    for (x, z), at in places.items():
        last = n - (x | z).bit_length()
        inner = [offset for offset in sorted(at) if 0 < offset < last]
        if inner and (inner[-1] - inner[0] >= len(inner) or not alike([at[k] for k in inner])):
            return False
        long_enough = 2 * len(at) >= last + 1
        if inner and not long_enough:
            return False
        bulk |= long_enough
    return bulk

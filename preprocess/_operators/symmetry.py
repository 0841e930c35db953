"""Permutation and translation symmetry, read off an operator's terms."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from .._base.checks import ROUNDING
from .._base.errors import GsimError
from .._base.packed import set_bits
from .products import MAX_EXPANSION, support
from .terms import (
    Counts,
    PauliSum,
    expanded_size,
    generator_name,
    letter_counts,
    orbit_size,
    strings,
)

#: A coefficient above this is a term in its own right, however large the terms beside it are.
VISIBLE = 1e-10
#: The relative size of a float's last two bits.
_LAST_BITS = 5e-16


def alike(values: Sequence[Any]) -> bool:
    """Whether the values differ only by rounding. Huge ones must agree to their last two bits."""
    size = abs(values[0])
    tolerance = min(ROUNDING * size, max(VISIBLE, _LAST_BITS * size))
    return max(abs(value - values[0]) for value in values) <= tolerance


def require_all(
    generators: Sequence[PauliSum],
    has: Callable[[PauliSum], bool],
    name: str,
    names: Sequence[str] = (),
) -> None:
    """Raise GsimError for the first generator that lacks the symmetry called `name`."""
    for index, generator in enumerate(generators):
        if not has(generator):
            raise GsimError(f"{generator_name(generators, index, names)} lacks {name} symmetry.")


def is_permutation_symmetric(operator: PauliSum, n: int) -> bool:
    """Whether the strings fill whole orbits, each with one coefficient.

    An operator whose controls are too many to write out counts as not symmetric.
    """
    letters, controls = support(operator.by_term)
    every_qubit = (1 << n) - 1
    if (letters | controls) not in (0, every_qubit):
        return False
    if expanded_size(PauliSum(operator.by_term)) > MAX_EXPANSION:
        return False
    return all(
        len(values) == orbit_size(counts, n) and alike(values)
        for counts, values in _strings_by_orbit(operator).items()
    )


def require_symmetric(generators: Sequence[PauliSum], n: int, names: Sequence[str] = ()) -> None:
    require_all(generators, lambda each: is_permutation_symmetric(each, n), "permutation", names)


def orbit_coefficients(operator: PauliSum) -> dict[Counts, Any]:
    """The operator averaged over all permutations, as a combination of orbits."""
    result: dict[Counts, Any] = dict(operator.by_orbit)
    for counts, values in _strings_by_orbit(operator).items():
        total = len(values) * values[0] if alike(values) else sum(values)
        result[counts] = result.get(counts, 0.0) + total
    return {counts: value for counts, value in result.items() if value}


def rotate(mask: int, shift: int, n: int) -> int:
    """The mask moved `shift` qubits around a ring of n."""
    return (mask << shift | mask >> (n - shift)) & ((1 << n) - 1)


def swap_first_two(mask: int) -> int:
    """The mask with qubits 0 and 1 exchanged. With the shift, that generates every permutation."""
    return mask & ~3 | rotate(mask & 3, 1, 2)


def is_shift_invariant(operator: PauliSum, n: int) -> bool:
    """Whether each term has the coefficient of its neighbour on a ring. Orbits always do."""
    terms = operator.by_term
    for (x, z, c), value in terms.items():
        shifted = (rotate(x, 1, n), rotate(z, 1, n), rotate(c, 1, n))
        if not alike([value, terms.get(shifted, 0.0)]):
            return False
    return True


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
    patterns = _strings_by_pattern(operator)
    has_bulk = not patterns
    for (x, z), by_offset in patterns.items():
        last = n - (x | z).bit_length()
        covers_half = 2 * len(by_offset) >= last + 1
        inner = [offset for offset in sorted(by_offset) if 0 < offset < last]
        if inner:
            unbroken = inner[-1] - inner[0] + 1 == len(inner)
            if not (covers_half and unbroken and alike([by_offset[k] for k in inner])):
                return False
        has_bulk |= covers_half
    return has_bulk


def _strings_by_orbit(operator: PauliSum) -> dict[Counts, list[Any]]:
    """The coefficients of the terms that are not written as orbits, by their letter counts."""
    found = defaultdict(list)
    for string, value in strings(PauliSum(operator.by_term)).items():
        found[letter_counts(*string)].append(value)
    return found


def _strings_by_pattern(operator: PauliSum) -> dict[tuple[int, int], dict[int, Any]]:
    """For each pattern but the identity, its coefficient at each offset."""
    found: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
    for string, value in strings(operator).items():
        pattern, offset = pattern_of(*string)
        found[pattern][offset] = value
    found.pop((0, 0), None)
    return found

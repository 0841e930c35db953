"""Test an operator's terms for permutation and translation symmetry."""

from collections import defaultdict
from collections.abc import Callable, Sequence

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


def agree_up_to_rounding(values: Sequence[complex]) -> bool:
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

    An operator whose controls are too many to expand counts as not symmetric.
    """
    letters, controls = support(operator.by_term)
    every_qubit = (1 << n) - 1
    if (letters | controls) not in (0, every_qubit):
        return False
    if expanded_size(PauliSum(operator.by_term)) > MAX_EXPANSION:
        return False
    return all(
        len(values) == orbit_size(counts, n) and agree_up_to_rounding(values)
        for counts, values in _strings_by_orbit(operator).items()
    )


def require_symmetric(generators: Sequence[PauliSum], n: int, names: Sequence[str] = ()) -> None:
    """Raise GsimError for the first generator that is not permutation-symmetric."""
    require_all(generators, lambda each: is_permutation_symmetric(each, n), "permutation", names)


def orbit_coefficients(operator: PauliSum) -> dict[Counts, complex]:
    """Average the operator over all permutations, and return the coefficient of each orbit."""
    result: dict[Counts, complex] = dict(operator.by_orbit)
    for counts, values in _strings_by_orbit(operator).items():
        total = len(values) * values[0] if agree_up_to_rounding(values) else sum(values)
        result[counts] = result.get(counts, 0.0) + total
    return {counts: value for counts, value in result.items() if value}


def cyclic_shift(mask: int, shift: int, n: int) -> int:
    """Shift the mask by `shift` qubits, towards higher ones, around a ring of n."""
    return (mask << shift | mask >> (n - shift)) & ((1 << n) - 1)


def swap_first_two(mask: int) -> int:
    """Exchange qubits 0 and 1 of a mask. With the cyclic shift, this generates all permutations."""
    return mask & ~3 | cyclic_shift(mask & 3, 1, 2)


def is_shift_invariant(operator: PauliSum, n: int) -> bool:
    """Whether a shift around the ring of n keeps every coefficient, as it does for orbits."""
    terms = operator.by_term
    for (x, z, c), value in terms.items():
        shifted = (cyclic_shift(x, 1, n), cyclic_shift(z, 1, n), cyclic_shift(c, 1, n))
        if not agree_up_to_rounding([value, terms.get(shifted, 0.0)]):
            return False
    return True


def on_ring(generators: Sequence[PauliSum], n: int) -> bool:
    """Whether all generators are invariant under a shift around the ring of n."""
    return all(is_shift_invariant(generator, n) for generator in generators)


def pattern_of(x: int, z: int) -> tuple[tuple[int, int], int]:
    """Split a string into its pattern, which is the string shifted to qubit 0, and its offset."""
    offset = next(set_bits(x | z), 0)
    return (x >> offset, z >> offset), offset


def has_uniform_bulk(operator: PauliSum, n: int) -> bool:
    """Whether each pattern has one coefficient along the open chain, except at its two ends.

    Identities at the ends of a pattern keep it further from the ends, so any unbroken run of
    offsets that covers at least half of the chain counts too.
    """
    patterns = _strings_by_pattern(operator)
    has_bulk = not patterns
    for (x, z), by_offset in patterns.items():
        last = n - (x | z).bit_length()
        covers_half = 2 * len(by_offset) >= last + 1
        inner = [offset for offset in sorted(by_offset) if 0 < offset < last]
        if inner:
            unbroken = inner[-1] - inner[0] + 1 == len(inner)
            if not (
                covers_half and unbroken and agree_up_to_rounding([by_offset[k] for k in inner])
            ):
                return False
        has_bulk |= covers_half
    return has_bulk


def _strings_by_orbit(operator: PauliSum) -> dict[Counts, list[complex]]:
    """Group the coefficients of the strings in `by_term` by their orbit."""
    found = defaultdict(list)
    for string, value in strings(PauliSum(operator.by_term)).items():
        found[letter_counts(*string)].append(value)
    return found


def _strings_by_pattern(operator: PauliSum) -> dict[tuple[int, int], dict[int, complex]]:
    """Return for each pattern but the identity its coefficient at each offset."""
    found: dict[tuple[int, int], dict[int, complex]] = defaultdict(dict)
    for string, value in strings(operator).items():
        pattern, offset = pattern_of(*string)
        found[pattern][offset] = value
    found.pop((0, 0), None)
    return found

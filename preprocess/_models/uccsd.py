"""The generators of unitary coupled cluster with single and double excitations (UCCSD)."""

import itertools
import math
from collections.abc import Iterable

from .._base.limits import check_size
from .._operators.build import excitation
from .._operators.operator import Operator
from .._states.constructors import bit_string

#: A double excitation is eight Pauli strings. Water in cc-pVTZ has 251,485.
MAX_EXCITATIONS = 1_000_000
MAX_UCCSD_QUBITS = 2_000


def uccsd_generators(reference: Iterable[str | int], conserve_spin: bool) -> list[Operator]:
    """Return all double excitations out of the reference bit string, then all single ones.

    With `conserve_spin`, only those are kept that conserve the numbers of electrons on even qubits
    (spin up) and on odd qubits (spin down).
    """
    bits = bit_string(reference)
    check_size(len(bits), MAX_UCCSD_QUBITS, "The bit string for UCCSD has {} qubits", None)
    occupied = [q for q, bit in enumerate(bits) if bit == "1"]
    virtual = [q for q, bit in enumerate(bits) if bit == "0"]
    count = _excitation_count(occupied, virtual, conserve_spin)
    what = "Use a smaller active space: UCCSD has {} excitations"
    check_size(count, MAX_EXCITATIONS, what, None)
    return [
        excitation(old, new)
        for rank in (2, 1)
        for old in itertools.combinations(occupied, rank)
        for new in itertools.combinations(virtual, rank)
        if not conserve_spin or sum(q % 2 for q in old) == sum(q % 2 for q in new)
    ]


def _excitation_count(occupied: list[int], virtual: list[int], conserve_spin: bool) -> int:
    """Count the excitations without listing them. If spin is free, all modes count as up."""

    def choices(modes: list[int], up: int, down: int) -> int:
        odd = sum(q % 2 for q in modes) if conserve_spin else 0
        return math.comb(len(modes) - odd, up) * math.comb(odd, down)

    # How many electrons of spin up and of spin down move: in the doubles, then in the singles.
    moved_spins = ((2, 0), (1, 1), (0, 2), (1, 0), (0, 1))
    return sum(choices(occupied, *spins) * choices(virtual, *spins) for spins in moved_spins)

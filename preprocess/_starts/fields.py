"""Find a field on each qubit, such that a state along the fields pairs up a Hamiltonian's modes.

A field is X, Y or Z on one qubit, and here each is a product of two Majorana modes.

Such a state is Gaussian. Rotations of the modes take it to the ground state, if the two agree in
every conserved string.
"""

from collections import defaultdict
from collections.abc import Iterator

from .._base.errors import GsimError
from .._base.packed import set_bits
from .._models.givens import pair_up
from .._operators.operator import Operator
from .._operators.terms import expanded_size, strings
from .._spaces.modes import MAX_TERMS, Modes, String

#: The bits (x, z) of the letters X, Z and Y.
_LETTERS = ((1, 0), (0, 1), (1, 1))


def pairing_fields(hamiltonian: Operator) -> list[String] | None:
    """Return a field for each qubit that the Hamiltonian acts on, or None if none are found."""
    n = hamiltonian.n_qubits
    if expanded_size(hamiltonian) > MAX_TERMS:
        return None
    terms = sorted(term for term in strings(hamiltonian) if any(term))
    if not terms or _modes(terms, n) is None:
        return None
    for fields in _candidates(terms, n):
        for stars in (False, True):
            modes = _modes(fields + terms, n, stars)
            if modes is not None and pair_up(modes, fields):
                return fields
    return None


def missing_fields(hamiltonian: Operator) -> list[Operator]:
    """Return the pairing fields that are not among the terms. With them, gates rotate all modes."""
    fields = pairing_fields(hamiltonian)
    if fields is None:
        return []
    terms = strings(hamiltonian)
    return [Operator({(*field, 0): 1.0}) for field in fields if field not in terms]


def _modes(terms: list[String], n: int, stars: bool = False) -> Modes | None:
    """Return Majorana modes in which all the strings are quadratic, or None if there are none."""
    try:
        return Modes(terms, n, stars)
    except GsimError:
        return None


def _candidates(terms: list[String], n: int) -> Iterator[list[String]]:
    """Yield lists of fields: each qubit's `_local_field`, and then X, Z or Y on all qubits."""
    terms_on: dict[int, list[String]] = defaultdict(list)
    for x, z in terms:
        for qubit in set_bits(x | z):
            terms_on[qubit].append((x, z))
    qubits = sorted(terms_on)
    yield [_local_field(qubit, terms_on[qubit], n) for qubit in qubits]
    for x, z in _LETTERS:
        yield [(x << qubit, z << qubit) for qubit in qubits]


def _local_field(qubit: int, terms: list[String], n: int) -> String:
    """Return the field on this qubit that anticommutes with the most of its terms.

    A field that is itself a term comes first, and then one that keeps the terms free fermions.
    """

    def anticommuting_terms(field: String) -> int:
        return sum(((x & field[1]) ^ (z & field[0])) != 0 for x, z in terms)

    letters = [(x << qubit, z << qubit) for x, z in _LETTERS]
    present = [field for field in letters if field in terms]
    if present:
        return max(present, key=anticommuting_terms)
    letters.sort(key=anticommuting_terms, reverse=True)
    return next((field for field in letters if _modes([field, *terms], n)), letters[0])

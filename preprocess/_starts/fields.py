"""A field on each qubit, such that a state along the fields pairs up a Hamiltonian's modes.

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
    """One letter for each qubit that the Hamiltonian acts on, or None if no choice is found."""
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
    """The gates to add to the terms, so that they rotate all the modes of such a state."""
    fields = pairing_fields(hamiltonian)
    if fields is None:
        return []
    terms = strings(hamiltonian)
    return [Operator({(*field, 0): 1.0}) for field in fields if field not in terms]


def _modes(terms: list[String], n: int, stars: bool = False) -> Modes | None:
    try:
        return Modes(terms, n, stars)
    except GsimError:
        return None


def _candidates(terms: list[String], n: int) -> Iterator[list[String]]:
    """The letter that suits each qubit's own terms, and then each letter on all qubits."""
    terms_on: dict[int, list[String]] = defaultdict(list)
    for x, z in terms:
        for qubit in set_bits(x | z):
            terms_on[qubit].append((x, z))
    qubits = sorted(terms_on)
    yield [_local_field(qubit, terms_on[qubit], n) for qubit in qubits]
    for x, z in _LETTERS:
        yield [(x << qubit, z << qubit) for qubit in qubits]


def _local_field(qubit: int, terms: list[String], n: int) -> String:
    """The qubit's own field, or else the letter that links the most terms and keeps them free."""

    def links(field: String) -> int:
        return sum(((x & field[1]) ^ (z & field[0])) != 0 for x, z in terms)

    letters = [(x << qubit, z << qubit) for x, z in _LETTERS]
    own = [field for field in letters if field in terms]
    if own:
        return max(own, key=links)
    letters.sort(key=links, reverse=True)
    return next((field for field in letters if _modes([field, *terms], n)), letters[0])

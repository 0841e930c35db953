"""Checking a user's operators, and working on their terms."""

from .._formats.operators import (
    gates_of,
    hermitian,
    hermitian_list,
    is_operator_list,
    read_generators,
)
from .._formats.rotations import commuting_terms, terms_commute
from .._formats.text.parser import parse
from .._operators.conservation import weight_leak
from .._operators.frequency import frequency_bound, weakest_coefficient
from .._operators.operator import add_all, hermitian_part, qubit_count, without_identity
from .._operators.products import Term
from .._operators.terms import (
    LETTER_MATRICES,
    MAX_QUBITS,
    brief,
    controlled_strings,
    every_string,
    strings,
)

__all__ = [
    "LETTER_MATRICES",
    "MAX_QUBITS",
    "Term",
    "add_all",
    "brief",
    "commuting_terms",
    "controlled_strings",
    "every_string",
    "frequency_bound",
    "gates_of",
    "hermitian",
    "hermitian_list",
    "hermitian_part",
    "is_operator_list",
    "parse",
    "qubit_count",
    "read_generators",
    "strings",
    "terms_commute",
    "weakest_coefficient",
    "weight_leak",
    "without_identity",
]

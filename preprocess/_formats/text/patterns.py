"""The spellings of numbers and of single Pauli strings, as regular expressions.

Every repetition in these patterns is possessive, so that matching takes linear time.
"""

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
#: A real, imaginary or complex number with no spaces or brackets.
COMPLEX = rf"[-+]?+{NUMBER}(?:[ijJ]|[-+]{NUMBER}[ijJ])?"
#: One factor of a string: X0, PennyLane's X(0), or Cirq's X(q(0)).
FACTOR = r"[IXYZixyz](?:[0-9]++|\([0-9]++\)|\(q\([0-9]++\)\)|_[0-9]++)"
WORD = rf"{FACTOR}(?:[ \t]*+[*@]?+[ \t]*+{FACTOR})*+"
#: What a table's cell may hold as its term: a label, or factors with or without square brackets.
_ANY_FACTOR = rf"(?:{FACTOR}|[Nn]_?+[0-9]++)"
_FACTORS = rf"{_ANY_FACTOR}(?:[ \t]*+[*@]?+[ \t]*+{_ANY_FACTOR})*+"
TERM = rf"(?:{_FACTORS}|[Ii]\(\)|[IXYZixyz]++|\[[ \t]*+(?:{_FACTORS})?+[ \t]*+\])"
#: OpenFermion's ladder operators, as in "3^ 1".
LADDERS = r"(?:[0-9]++\^?+[ \t]*+)++"

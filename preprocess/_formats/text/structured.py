"""Operators in JSON, and as Qiskit prints them."""

import cmath
import json
import re
from collections.abc import Iterable

from ..._base.errors import GsimError
from ..._operators.build import qubit_index
from ..._operators.operator import Operator
from ..._operators.products import PHASES, Term, check_span
from ..._operators.terms import IDENTITY
from ..cleaning import line_at
from ..files import number_in
from .tables import is_term, sum_of

_PAULI = re.compile(r"pauli\(['\"](-?)((?-i:i)?)([IXYZ]++)['\"]\)", re.IGNORECASE | re.ASCII)
_SPARSE = re.compile(r"\w++\(\[([^\]]*+)\],\s*+coeffs=\[([^\]]*+)\]\)", re.IGNORECASE)
_LABEL = re.compile(r"[IXYZixyz]++")
_NUMBERS = (float, complex)
_WORDS = (tuple, str)


def qiskit_operator(text: str) -> Operator:
    """Parse a printed Pauli or SparsePauliOp, whose labels have qubit 0 last."""
    if "..." in text:
        raise GsimError(
            "Qiskit left terms out ('...') when it printed this operator. Print it under "
            "numpy.printoptions(threshold=sys.maxsize, precision=17), or pass the object."
        )
    if single := _PAULI.fullmatch(text.strip()):
        return _from_qiskit([single[3]], [PHASES[2 * len(single[1]) + len(single[2])]])
    match = _SPARSE.fullmatch(text.strip())
    if not match:
        raise GsimError(
            "line 1: expected SparsePauliOp([labels], coeffs=[numbers]); the text is "
            "malformed or cut short."
        )
    labels = [label.strip().strip("'\"") for label in match[1].split(",")]
    cells = match[2].split(",")
    if len(labels) != len(cells):
        raise GsimError(f"there are {len(labels)} labels but {len(cells)} coefficients.")
    values = []
    for label, cell in zip(labels, cells):
        good_label = _LABEL.fullmatch(label) and len(label) == len(labels[0])
        value = number_in(cell.replace(" +", "+").replace(" -", "-"), False)
        if not good_label or value is None:
            token = cell.strip() if good_label else label
            line = line_at(text, text.find(token))
            raise GsimError(f"line {line}: cannot read {token[:40]!r} as a label or a coefficient.")
        values.append(value)
    return _from_qiskit(labels, values)


def _from_qiskit(labels: list[str], values: list[complex]) -> Operator:
    forwards = [label[::-1].upper() for label in labels]
    operator = sum_of(forwards, values, lambda row: f"label {row + 1}", [])
    return operator if operator.n_qubits else operator + Operator(n=1)


class _JsonObjects:
    """A hook that converts each JSON object such as {"0": "X"} to a term as it is decoded.

    object other object becomes a dict.
    """

    def __init__(self) -> None:
        self._factors: dict[tuple[str, object], tuple[int, int, int]] = {}
        self._span = 0

    def __call__(self, pairs: list[tuple[str, object]]) -> Term | dict[str, object]:
        x = z = qubits = 0
        try:
            for pair in pairs:
                factor_x, factor_z, qubit = self._factors.get(pair) or self._factor(*pair)
                if qubits & qubit:
                    raise GsimError(f"a JSON object names qubit {pair[0]} twice; write it once.")
                x |= factor_x
                z |= factor_z
                qubits |= qubit
        except (KeyError, TypeError):
            return _unique(pairs)
        self._span += qubits.bit_length()
        if qubits.bit_length() > 64:
            check_span(self._span)
        return x, z, 0

    def _factor(self, key: str, letter: object) -> tuple[int, int, int]:
        """Return the masks x, z and qubit of one factor, or raise KeyError if it is none."""
        if not re.fullmatch(r"[0-9]{1,9}", key) or letter not in tuple("IXYZixyz"):
            raise KeyError(key)
        bit = 1 << qubit_index(int(key))
        masks = (bit if letter in "XYxy" else 0, bit if letter in "YZyz" else 0, bit)
        if bit.bit_length() <= 2048:
            self._factors[key, letter] = masks
        return masks


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    entries = dict(pairs)
    if len(entries) != len(pairs):
        twice = next(key for key, _ in pairs if entries.pop(key, pairs) is pairs)
        raise GsimError(f"a JSON object names the key {twice[:40]!r} twice; write each term once.")
    return entries


def json_operator(text: str, warnings: list[str]) -> Operator:
    """Parse a list of [term, coefficient] pairs, or an object from terms to coefficients."""
    words: dict[Term, complex] = {}
    cells = []
    values = []
    numbers = []
    for number, entry in enumerate(_json_entries(text), 1):
        word, value = _json_pair(entry, number)
        if isinstance(word, str):
            cells.append(word.strip() or "I")
            values.append(value)
            numbers.append(number)
        else:
            words[word] = words.get(word, 0.0) + value
    if not cells:
        return Operator(words)
    spelled = sum_of(cells, values, lambda row: f"JSON entry {numbers[row]}", warnings)
    return Operator(words) + spelled if words else spelled


def _json_entries(text: str) -> Iterable[object]:
    """Decode the text into entries, each of which should pair a term with a coefficient."""
    try:
        data = json.loads(text, object_pairs_hook=_JsonObjects(), parse_int=float)
    except json.JSONDecodeError as error:
        token = text[error.pos : error.pos + 20].partition("\n")[0]
        raise GsimError(
            f"line {error.lineno}: the JSON is malformed or cut short at {token!r}: {error.msg}."
        ) from None
    except RecursionError:
        raise GsimError("the JSON is nested too deeply to be a list of terms.") from None
    if isinstance(data, tuple):
        return [] if data == IDENTITY and '"' not in text else [None]
    return data.items() if isinstance(data, dict) else data


def _json_pair(entry: object, number: int) -> tuple[Term | str, complex]:
    """Return the term and the coefficient of an entry, which may have them in either order."""
    if isinstance(entry, (list, tuple)) and len(entry) == 2:
        word, value = entry
        if isinstance(word, float) or isinstance(value, str) and is_term(value):
            value, word = entry
        if isinstance(value, str):
            value = number_in(value, False)
        if isinstance(value, _NUMBERS) and isinstance(word, _WORDS):
            if not cmath.isfinite(value):
                raise GsimError(f"JSON entry {number}: the coefficient {value} is not finite.")
            return word, value
    raise GsimError(
        f'JSON entry {number}: expected a term and a coefficient, as in [{{"0": "X"}}, 0.5] or '
        '["XIZ", 0.5], with the letters I, X, Y and Z.'
    )

"""Detecting the format of operator text: an expression, a table, JSON, or what Qiskit prints."""

import json
import re
from typing import Any

from preprocess._common import GsimError
from preprocess._files import (
    Row,
    check_decimal_marks,
    delimiter_of,
    number_in,
    table_body,
    table_rows,
)
from preprocess._operators.build import qubit_index
from preprocess._operators.libraries import from_qiskit_labels, from_words
from preprocess._operators.operator import PHASES, Operator, add_all
from preprocess._operators.text import NUMBER, parse

_OPENFERMION = re.compile(r"\s*(qubit|fermion)operator:", re.IGNORECASE)
_TERM_CELL = re.compile(r"[IXYZ]+|\[?(\s*[IXYZN]_?\d+)*\s*\]?", re.IGNORECASE)
_LABEL_FIRST = re.compile(rf"\s*[IXYZ]+\s+(\(.*\)|[-+]?{NUMBER})\s*", re.IGNORECASE)
_COLUMN_NAME = r"(?:coef\w*|weights?|values?|real|labels?|paulis?\w*|terms?|strings?|op\w*|words?)"
_HEADER = re.compile(rf"\s*{_COLUMN_NAME}(?:[ \t]+{_COLUMN_NAME})+[ \t]*(?=\n)", re.IGNORECASE)


def parse_any(text: str) -> Operator:
    """The operator in cleaned text of any supported format."""
    start = text.lstrip()[:40].lower()
    if re.match(r"sparsepauliop\(|pauli\(\s*['\"]", start):
        return _qiskit(text)
    if re.match(r"\[\s*\(", start):
        raise GsimError(
            "line 1: a list of (label, coefficient) tuples does not say which end of a label is "
            "qubit 0. From Qiskit, save str(operator); otherwise write one term on each line."
        )
    if re.match(r"\[\s*\[|\{", start):
        return _json(text)
    if header := _OPENFERMION.match(text) or _HEADER.match(text):
        text = "\n" * header[0].count("\n") + text[header.end() :]
    body = text.rstrip()
    if re.search(r"\]\s*\+\s*\n", body) and not body.endswith(("]", "+")):
        line, token = body.count("\n") + 1, body.rpartition("\n")[2].strip()[:40]
        raise GsimError(f"line {line}: {token!r} has no closing bracket; the file is cut short.")
    outside_calls = re.sub(r"\([^()\n]*\)", "", text)
    delimiter = delimiter_of(outside_calls)
    if delimiter == "\t" and re.search(r"[\[(@*]|\+\s*$", outside_calls, re.MULTILINE):
        delimiter = None
    if delimiter is not None:
        return _table(table_rows(text, delimiter), delimiter)
    if is_label_table(text):
        rows = [(k, line.split(None, 1)) for k, line in enumerate(text.split("\n"), 1)]
        return _table([row for row in rows if row[1]], " ")
    return parse(text)


def is_label_table(text: str) -> bool:
    """One line such as "XZ -0.5" or "X 0" is an expression, but a column of them is a table."""
    lines = [line for line in text.split("\n") if line.strip()]
    several = len(lines) > 1 or bool(re.match(r"\s*[IXYZ]+\s+\d*\.", text, re.IGNORECASE))
    return several and all(_LABEL_FIRST.fullmatch(line) for line in lines)


def _table(rows: list[Row], delimiter: str) -> Operator:
    """Rows of a coefficient and a term, in either order, under an optional title and header."""
    if not (rows := table_body(rows, _TERM_CELL.fullmatch)):
        raise GsimError("no line has a coefficient and a term, such as 0.5,XIZ.")
    terms, numbers, lengths = [], [], set()
    for line, cells in rows:
        values = [number_in(cell, True) for cell in cells]
        if len(cells) != 2 or values.count(None) != 1:
            raise GsimError(
                f"line {line}: cannot read {delimiter.join(cells)[:60]!r}: expected one "
                "coefficient and one term. With decimal commas, separate them by a semicolon."
            )
        at = values.index(None)
        term, value = cells[at], values[1 - at]
        if not term or not _TERM_CELL.fullmatch(term):
            raise GsimError(
                f"line {line}: cannot read {term[:40]!r}: expected a term such as XIZ, X0 Z2 or I."
            )
        if term.isalpha() and term not in "Ii":
            lengths.add(len(term))
            if len(lengths) > 1:
                raise GsimError(f"line {line}: {term!r} differs in length from earlier labels.")
        numbers.append((line, cells[1 - at]))
        terms.append(parse(f"{value!r} {term}", line))
    check_decimal_marks(numbers)
    return add_all(terms)


def _qiskit(text: str) -> Operator:
    if "..." in text:
        raise GsimError(
            "Qiskit left terms out ('...') when it printed this operator. Print it under "
            "numpy.printoptions(threshold=sys.maxsize, precision=17), or pass the object."
        )
    if single := re.fullmatch(r"\s*pauli\(['\"](-?)((?-i:i)?)([IXYZ]+)['\"]\)\s*", text, re.I):
        return from_qiskit_labels([single[3]], [PHASES[2 * len(single[1]) + len(single[2])]])
    match = re.fullmatch(r"\s*\w+\(\[([^\]]*)\],\s*coeffs=\[([^\]]*)\]\)\s*", text, re.I)
    if not match:
        raise GsimError(
            "line 1: expected SparsePauliOp([labels], coeffs=[numbers]); the text is "
            "malformed or cut short."
        )
    labels = [label.strip().strip("'\"") for label in match[1].split(",")]
    cells = [cell.strip() for cell in match[2].split(",")]
    if len(labels) != len(cells):
        raise GsimError(f"there are {len(labels)} labels but {len(cells)} coefficients.")
    values = [number_in(cell, False) for cell in cells]
    for label, cell, value in zip(labels, cells, values):
        good_label = re.fullmatch(r"[IXYZ]+", label, re.I) and len(label) == len(labels[0])
        if not good_label or value is None:
            token = cell if good_label else label
            line = text.count("\n", 0, text.find(token)) + 1
            raise GsimError(f"line {line}: cannot read {token!r} as a label or a coefficient.")
    return from_qiskit_labels(labels, values)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) != len(pairs):
        raise GsimError("a JSON object names a key twice; write each qubit or term once.")
    return dict(pairs)


def _json(text: str) -> Operator:
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        token = text[error.pos : error.pos + 20].partition("\n")[0]
        raise GsimError(
            f"line {error.lineno}: the JSON is malformed or cut short at {token!r}: {error.msg}."
        ) from None
    except RecursionError:
        raise GsimError("the JSON is nested too deeply to be a list of terms.") from None
    entries = data.items() if isinstance(data, dict) else data
    return add_all([_json_term(entry, number) for number, entry in enumerate(entries, 1)])


def _json_term(entry: Any, number: int) -> Operator:
    problem = GsimError(
        f'JSON entry {number}: cannot read {json.dumps(entry)[:60]}: expected [{{"0": "X"}}, 0.5] '
        'or ["XIZ", 0.5].'
    )
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise problem
    word, value = entry[::-1] if isinstance(entry[0], int | float) else entry
    if isinstance(value, str):
        value = number_in(value, False)
    if isinstance(value, bool) or not isinstance(value, int | float | complex):
        raise problem
    if isinstance(word, str) and _TERM_CELL.fullmatch(word):
        return value * parse(word.strip() or "I")
    if not isinstance(word, dict) or not all(
        re.fullmatch(r"\d{1,9}", key, re.ASCII) and str(letter).upper() in tuple("IXYZ")
        for key, letter in word.items()
    ):
        raise problem
    factors = {qubit_index(int(key)): letter.upper() for key, letter in word.items()}
    if len(factors) != len(word):
        raise problem
    return from_words([(factors.items(), value)])

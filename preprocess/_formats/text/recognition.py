"""Recognise the format of operator text, and warn where it has two interpretations."""

import contextlib
import re
from dataclasses import dataclass, field

from ..._base.errors import GsimError, TooLargeError, warn
from ..._operators.operator import Operator
from ..cleaning import blanked, line_at
from ..files import delimiter_of
from . import layouts
from .delimited import delimited_table
from .parser import parse
from .patterns import COMPLEX
from .structured import json_operator, qiskit_operator
from .tables import ROLES, OperatorTable, heading_role, is_complete, roles_of, table_operator

_OPENFERMION = re.compile(r"\s*+(qubit|fermion)operator:", re.IGNORECASE)
_QISKIT = re.compile(r"\s*+(sparsepauliop\(|pauli\(\s*+['\"])", re.IGNORECASE)
_FENCE = re.compile(r"^```(?:csv|tsv|json|te?xt|python)?+[ \t]*+$", re.MULTILINE)
_TUPLES = re.compile(r"\s*+\[\s*+\(")
_JSON = re.compile(r"\s*+(\[\s*+[\[{]|\{)")
#: The coefficient in the older print of CUDA-Q: [0.5+0j] IXZ.
_CUDA_Q = re.compile(rf"\[({COMPLEX})(?<=[jJ])\]")
_COUNTS = re.compile(r"\s*+([0-9]{1,9})(?:[ \t,;]++([0-9]{1,9}))?[ \t,;]*+\n(?=\s*+\S)")
_CONTINUED = re.compile(r"\s*+(?:[+*@/]|-[^0-9.])")


@dataclass
class Interpretation:
    """An operator, with what is known of the text that it came from."""

    operator: Operator
    #: What the user should hear: other plausible interpretations, and anything that was left out.
    warnings: list[str] = field(default_factory=list)
    #: The text as an expression, if a line of it means the same by itself.
    expression: str | None = None
    #: The table's columns as `layout=` names them, if it was a table.
    columns: str | None = None
    #: The number of rows, if it was a table.
    rows: int = 0


def parse_any(text: str, layout: str | None = None) -> Operator:
    """Parse cleaned text that was passed as a string, in any format, and issue its warnings."""
    interpretation = recognise(text, layout, from_file=False)
    for warning in interpretation.warnings:
        warn(warning)
    return interpretation.operator


def recognise(text: str, layout: str | None = None, from_file: bool = True) -> Interpretation:
    """Parse cleaned text of any supported format.

    `from_file` matters for a single line, which in a file may be a row of a table, and in a string
    is rather an expression.
    """
    if "```" in text:
        text = _FENCE.sub("", text)
    if layout is not None:
        return _with_layout(text, layout)
    counts = _COUNTS.match(text)
    if counts and not _CONTINUED.match(text, counts.end()) and not _is_pandas_header(counts):
        return _below_counts(text, counts)
    return _by_format(text, from_file)


def _is_pandas_header(counts: re.Match[str]) -> bool:
    return counts.groups() == ("0", "1")


def _by_format(text: str, from_file: bool) -> Interpretation:
    """Parse text that has no line of counts, in the first format that it looks like."""
    warnings: list[str] = []
    if _QISKIT.match(text):
        return Interpretation(qiskit_operator(text))
    if _TUPLES.match(text):
        raise GsimError(
            "line 1: a list of (label, coefficient) tuples does not say which end of a label is "
            "qubit 0. From Qiskit, save str(operator); otherwise write one term on each line."
        )
    if _JSON.match(text):
        return Interpretation(json_operator(text, warnings), warnings)
    if header := _OPENFERMION.match(text):
        text = blanked(text, header.end())
    if _CUDA_Q.match(text.lstrip()):
        return Interpretation(parse(_CUDA_Q.sub(r"(\1)", text), 1, warnings), warnings)
    _check_last_bracket(text)
    if delimiter := _delimiter(text):
        interpretation = _from_table(delimited_table(text, delimiter, warnings), warnings)
        if delimiter == "\t" and interpretation.columns == "coefficient term":
            interpretation.expression = text
        return interpretation
    return _undelimited(text, from_file)


def _check_last_bracket(text: str) -> None:
    """Refuse OpenFermion text, whose lines end with "] +", if its last bracket is missing."""
    body = text.rstrip()
    if "]" in body and not body.endswith(("]", "+")) and re.search(r"\]\s*+\+[^\S\n]*+\n", body):
        token = body.rpartition("\n")[2].strip()[:40]
        line = line_at(body, len(body))
        raise GsimError(f"line {line}: {token!r} has no closing bracket; the file is cut short.")


def _delimiter(text: str) -> str | None:
    """Return the delimiter if the text is a delimited table, ignoring what is in parentheses."""
    if not any(mark in text for mark in ',;|\t"') and "sep=" not in text[:100]:
        return None
    outside_calls = re.sub(r"\((?:q\([^()\n]*+\)|[^()\n]*+)\)", "", text)
    delimiter = delimiter_of(outside_calls)
    if '"' in outside_calls:
        return delimiter or ("\t" if "\t" in text else " ")
    if delimiter == "\t" and re.search(r"[\[(@*]|\+[^\S\n]*+$", outside_calls, re.MULTILINE):
        return None
    return delimiter


def _from_table(
    table: OperatorTable, warnings: list[str], roles: list[str] | None = None
) -> Interpretation:
    """Add up a table's rows, and guess the roles of its columns unless they are given."""
    chosen = roles or roles_of(table, warnings)
    operator = table_operator(table, chosen, warnings)
    if roles is None and chosen == ["term", "coefficient"] and _may_be_qubits(table):
        warnings.append(
            f"line {table.lines[0]}: the numbers were read as coefficients, but they could be "
            "qubits. Write X0 with no space for a qubit; for a coefficient, write 0.0 or pass "
            'layout="term coefficient".'
        )
    return Interpretation(operator, warnings, None, " ".join(chosen), len(table.lines))


def _may_be_qubits(table: OperatorTable) -> bool:
    """Whether rows such as "X 0" could mean a letter and its qubit."""
    letters, numbers = table.columns
    single = not table.header and all(len(letter) == 1 for letter in letters)
    return single and "0" in numbers and all(map(str.isdigit, numbers))


def _undelimited(text: str, from_file: bool) -> Interpretation:
    """Parse columns between spaces, alternating lines, or else an expression."""
    header, end = layouts.spaced_header(text)
    text = blanked(text, end)
    shape = layouts.row_shape(text)
    if shape == (0, 0):
        table = layouts.alternating_table(text)
        if table and len(table.lines) > 1:
            return _from_table(table, [])
    elif shape and (shape != (1, 0) or header and "imag" in map(heading_role, header)):
        return _columns_or_expression(text, shape, header, from_file)
    interpretation = _expression(text)
    if shape == (0, 0) and (warning := layouts.stacked_warning(text)):
        interpretation.warnings.append(warning)
    if warning := layouts.stray_row_warning(text) or layouts.pairs_warning(text):
        interpretation.warnings.append(warning)
    if header:
        interpretation.expression = None
    return interpretation


def _columns_or_expression(
    text: str, shape: tuple[int, int], header: list[str] | None, from_file: bool
) -> Interpretation:
    """Parse text whose first row has `shape` numbers before and after its term.

    It is a table if it cannot well be a sum, and otherwise an expression, perhaps with a warning.
    """
    before, after = shape
    table, misfit = layouts.spaced_table(text, before, after)
    if header and len(table.columns) - len(header) in (0, 1):
        table.header = [""] * (len(table.columns) - len(header)) + header
    if misfit is None and (header or layouts.is_surely_columns(table, before, after)):
        return _from_table(table, [])
    try:
        interpretation = _expression(text)
    except TooLargeError:
        raise
    except GsimError:
        if misfit is not None and table.lines[0] != misfit:
            line = text.split("\n")[misfit - 1].strip()
            raise GsimError(
                f"line {misfit}: cannot read {line[:60]!r}: expected a row like {table.row(0)!r}, "
                "as above. If the text is an expression, put each coefficient first."
            ) from None
        # A lone "X 0" is a mistyped X0, and a lone "0.5 0.3 X0" a mistyped sum.
        if misfit is not None or not _is_lone_row(table, before, from_file):
            raise
        return _from_table(table, [])
    names = {1: ["coefficient"], 2: ["real", "imag"], 3: ["index", "real", "imag"]}
    roles = [*(["index"] if before and after else names.get(before, [])), "term"]
    roles += names.get(after, [])
    warning = layouts.column_warning(text, table, roles)
    if not (warning and (from_file or len(table.lines) > 1)):
        warning = layouts.pairs_warning(text)
    if warning:
        interpretation.warnings.append(warning)
    return interpretation


def _is_lone_row(table: OperatorTable, before: int, from_file: bool) -> bool:
    """Whether a single line that failed as an expression should be taken as a table."""
    if before:
        return from_file
    return not table.columns[1][0].isdigit() or from_file and len(table.columns[0][0]) > 1


def _expression(text: str) -> Interpretation:
    warnings: list[str] = []
    text = layouts.with_complex_coefficients(text, warnings)
    return Interpretation(parse(text, 1, warnings), warnings, text)


def _below_counts(text: str, counts: re.Match[str]) -> Interpretation:
    """Parse text whose first line has whole numbers only, which may count its terms or qubits."""
    body = blanked(text, counts.end())
    try:
        below = _by_format(body, True)
    except TooLargeError:
        raise
    except GsimError:
        return _by_format(text, True)
    rows = below.rows or len(layouts.numbered_lines(body)[0])
    sizes = {rows, len(below.operator), below.operator.n_qubits}
    numbers = [int(number) for number in counts.groups() if number]
    location = f"line {line_at(text, counts.start(1))}: {counts[0].strip()!r}"
    if len(numbers) == 2:
        if sizes.issuperset(numbers):  # the numbers of terms and of qubits, both borne out
            return below
        with contextlib.suppress(GsimError):
            return _by_format(text, True)
        raise GsimError(
            f"{location} may count the terms and qubits, but there are {rows} terms on "
            f"{below.operator.n_qubits} qubits. If nothing is missing, remove the line or pass "
            f'layout="count {below.columns or "expression"}".'
        )
    if below.columns:
        raise GsimError(
            f"{location} could be a count of terms or qubits, or a constant. For a count, remove "
            f'the line or pass layout="count {below.columns}". For a constant, give it the term '
            "I, as in the other rows."
        )
    whole = _by_format(text, True)
    cut_short = numbers[0] > rows and layouts.has_labels(body)
    if whole.columns is None and (numbers[0] in sizes or cut_short):
        whole.warnings.insert(
            0,
            f"{location} was read as a constant, but the first line may be a count of terms or "
            'qubits. For a count, remove the line or pass layout="count expression". For a '
            f'constant, write {numbers[0]}.0 or pass layout="expression".',
        )
    return whole


def _with_layout(text: str, layout: str) -> Interpretation:
    """Parse the text in the layout that the caller names, with no guessing."""
    roles = layout.replace(",", " ").split() if isinstance(layout, str) else []
    counted = roles[:1] == ["count"]
    roles = roles[counted:]
    if roles != ["expression"] and not (set(roles) <= set(ROLES) and is_complete(roles)):
        raise GsimError(
            f'layout must be "expression" or the columns in order, from {", ".join(ROLES)}, such '
            f'as "term coefficient". Put "count" first for a line of counts. It is {layout!r}.'
        )
    if counted:
        if not (counts := _COUNTS.match(text)):
            raise GsimError("layout= starts with count, but the first line is no whole number.")
        text = blanked(text, counts.end())
    if roles == ["expression"]:
        if header := _OPENFERMION.match(text):
            text = blanked(text, header.end())
        return Interpretation(parse(text), [], text)
    warnings: list[str] = []
    if delimiter := _delimiter(text):
        return _from_table(delimited_table(text, delimiter, warnings), warnings, roles)
    text = blanked(text, layouts.spaced_header(text)[1])
    table = layouts.stacked_table(text, len(roles)) or layouts.table_with_roles(text, roles)
    return _from_table(table, warnings, roles)

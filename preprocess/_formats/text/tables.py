"""Columns of cells as an operator: which column is which, and the sum of the rows."""

import cmath
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..._base.errors import GsimError
from ..._operators.operator import Operator
from ..files import check_decimal_marks, number_in
from .parser import ExpressionParser
from .patterns import TERM
from .runs import Strings, strings_of
from .sums import RunningSum, WorkBudget

#: What a column can be, as `layout=` names it.
ROLES = ("index", "term", "coefficient", "real", "imag", "skip")
_HEADINGS = {
    "imag": r"im|(.*[\W_])?imag\w*(\W.*)?|.*[\W_]im|im[\W_].*",
    "real": r"re|(.*[\W_])?real\w*(\W.*)?|.*[\W_]re|re[\W_].*",
    "index": r"index|idx|id|no\.?|nr\.?|row|unnamed: \d+",
    "coefficient": r"coef\w*|weights?|values?",
    "term": r"labels?|paulis?\w*|terms?|strings?|op\w*|words?",
    "qubit": r"qubits?|wires?|sites?",
    "remark": r"(.*\W)?(note|comment|remark|descr|name|source|type|kind|group|status|tag).*",
}
_TERM = re.compile(TERM)
_TERMS = re.compile(rf"(?:{TERM}\n)*+")
_BATCH_ROWS = 4096
#: A cell that is meant as a number, if a broken or missing one.
_NUMBER_LIKE = re.compile(r"[-+(]{0,2}([.,]?\d|(nan|inf|n/?a|null|none)$)", re.IGNORECASE)
_BRACKETED = re.compile(r"\([\d.,]++\)")


@dataclass
class OperatorTable:
    """Columns of equal length, each row's line number, and each column's heading if it has one."""

    columns: list[Sequence[str]]
    lines: Sequence[int]
    header: list[str] | None = None

    def row(self, index: int) -> str:
        return " | ".join(column[index] for column in self.columns[:20])[:60]


def heading_role(heading: str) -> str | None:
    """Return the role that a column's heading suggests, or None."""
    if len(heading) > 60:
        return None
    return next((r for r, words in _HEADINGS.items() if re.fullmatch(words, heading, re.I)), None)


def is_term(cell: str) -> bool:
    return bool(_TERM.fullmatch(cell))


def is_number_like(cell: str) -> bool:
    return bool(_NUMBER_LIKE.match(cell))


def is_index(column: Sequence[str]) -> bool:
    """Whether the cells count up from 0 or from 1."""
    if len(column) < 2 or column[0] not in ("0", "1"):
        return False
    first = int(column[0])
    return list(column) == list(map(str, range(first, first + len(column))))


def roles_of(table: OperatorTable, warnings: list[str]) -> list[str]:
    """Guess each column's role from its cells and heading. Raise GsimError if it is ambiguous."""
    headings = table.header or [""] * len(table.columns)
    roles = [_role(table, k, heading, warnings) for k, heading in enumerate(headings)]
    numbers = [k for k, role in enumerate(roles) if role == "number"]
    spare_first = numbers[:1] == [0] and len(numbers) + roles.count("real") > 1
    if spare_first and "term" in roles and _starts_with_index(table, roles):
        roles[numbers.pop(0)] = "index"
    if len(numbers) == 1 and "real" not in roles:
        roles[numbers[0]] = "real" if "imag" in roles else "coefficient"
    elif len(numbers) == 2 and numbers[1] == numbers[0] + 1 and roles.count("term") == 1:
        if not all(number_in(cell, True) == 0 for cell in set(table.columns[numbers[1]])):
            raise _two_numbers(table, roles)
        roles[numbers[0]] = "real"
        roles[numbers[1]] = "imag"
    if not is_complete(roles):
        raise GsimError(
            f"line {table.lines[0]}: cannot read {table.row(0)!r}: expected one coefficient and "
            "one term, such as 0.5,XIZ. With decimal commas, separate them by a semicolon. Remove "
            'other columns, or name them all, as in layout="term coefficient skip".'
        )
    return roles


def is_complete(roles: Sequence[str]) -> bool:
    """Whether the roles give each row one term and one coefficient."""
    parts = sorted(role for role in roles if role not in ("index", "skip", "term"))
    return roles.count("term") == 1 and parts in (
        ["coefficient"],
        ["real"],
        ["imag"],
        ["imag", "real"],
    )


def _role(table: OperatorTable, k: int, heading: str, warnings: list[str]) -> str:
    """Return the role of column k, or "number" for numbers that its heading does not explain."""
    column = table.columns[k]
    named = heading_role(heading)
    sample = [cell for cell in column[:50] if cell]
    numbers = sum(map(is_number_like, sample))
    terms = sum(map(is_term, sample))
    if heading and named in (None, "remark") and all(map(_is_remark, column)):
        if named is None and any(column):
            warnings.append(
                f"the column {heading[:40]!r} was read as remarks and left out. If it bears on the "
                "terms, work it into them; if not, call it 'note', or give it as skip in layout=."
            )
        return "skip"
    if named == "remark" and not numbers and not terms:
        return "skip"
    if numbers <= terms:
        return "term"
    if named in ("real", "imag", "qubit"):
        return named
    unnamed_first = k == 0 and table.header and not heading and all(table.header[1:])
    if (named == "index" or unnamed_first) and all(map(str.isdigit, column)):
        return "index" if len(table.columns) > 2 or named or column[0] == "0" else "number"
    return "number"


def _is_remark(cell: str) -> bool:
    prose = len(cell) > 2 and cell[0].isalpha()
    return not cell or prose and not is_number_like(cell) and not is_term(cell)


def _starts_with_index(table: OperatorTable, roles: list[str]) -> bool:
    """Whether the first column counts the rows, and cannot be qubits or part of a coefficient."""
    if not is_index(table.columns[0]):
        return False
    if table.header:
        return heading_role(table.header[0]) != "coefficient"
    if all(len(cell) == 1 for cell in table.columns[roles.index("term")]):
        return False
    if roles[1] != "number" or roles.count("number") > 2:
        return True
    second = table.columns[1]
    return not all(map(str.isdigit, second)) and any(number_in(cell, True) for cell in second)


def _two_numbers(table: OperatorTable, roles: list[str]) -> GsimError:
    """Return the error for two adjacent columns of numbers whose roles are ambiguous."""

    def layout(first: str, second: str) -> str:
        return " ".join(roles).replace("number number", f"{first} {second}")

    return GsimError(
        f"line {table.lines[0]}: the two numbers in {table.row(0)!r} could be a real and an "
        "imaginary part, or a coefficient and something else. Pass "
        f'layout="{layout("real", "imag")}", "{layout("coefficient", "skip")}" or '
        f'"{layout("index", "coefficient")}"; or name the columns real, imag or index in a header, '
        "or remove one. With decimal commas, separate the cells by a semicolon."
    )


def table_operator(table: OperatorTable, roles: Sequence[str], warnings: list[str]) -> Operator:
    """Add up the rows of a table whose columns have these roles."""
    if len(roles) != len(table.columns):
        raise GsimError(
            f"line {table.lines[0]}: layout= names {len(roles)} columns, but {table.row(0)!r} "
            f"has {len(table.columns)}."
        )
    named = dict(zip(roles, table.columns))
    parts = {
        role: _numbers(named[role], table.lines, real=role != "coefficient" and "imag" in named)
        for role in ("coefficient", "real", "imag")
        if role in named
    }
    values = parts.get("coefficient") or parts.get("real") or [0.0] * len(table.lines)
    if "imag" in parts:
        values = [a + 1j * b if b else a for a, b in zip(values, parts["imag"])]
    _check_lengths(named["term"], table.lines)
    return sum_of(named["term"], values, lambda row: f"line {table.lines[row]}", warnings)


def _numbers(cells: Sequence[str], lines: Sequence[int], real: bool) -> list[complex]:
    """Parse a column of finite numbers. With `real`, a complex one is an error."""
    joined = " ".join(cells)
    if "," in joined and "." in joined:
        check_decimal_marks(list(zip(lines, cells)))
    if "(" in joined and (bracketed := next(filter(_BRACKETED.fullmatch, cells), None)):
        raise GsimError(
            f"line {lines[cells.index(bracketed)]}: {bracketed[:40]!r} could be positive or, as in "
            "spreadsheets, negative. Write it without brackets."
        )
    if joined.isascii() and "_" not in joined:
        try:
            plain: list[complex] = list(map(float, cells))
        except ValueError:
            pass
        else:
            if all(map(cmath.isfinite, plain)):
                return plain
    values = []
    for line, cell in zip(lines, cells):
        value = number_in(cell, True)
        if value is None or not cmath.isfinite(value) or real and value.imag:
            found = f"cannot read {cell[:40]!r}" if cell else "a cell is empty"
            raise GsimError(f"line {line}: {found}: expected a finite {'real ' * real}number.")
        values.append(value)
    return values


def _check_lengths(cells: Sequence[str], lines: Sequence[int]) -> None:
    """Refuse labels such as XIZ that differ in length. A lone I is allowed."""
    labels = list(filter(str.isalpha, cells))
    if len(set(map(len, labels))) > 1:
        labels = [label for label in labels if label not in "Ii" and is_term(label)]
        if odd := next((label for label in labels if len(label) != len(labels[0])), None):
            line = lines[cells.index(odd)]
            raise GsimError(f"line {line}: {odd[:40]!r} differs in length from earlier labels.")


def sum_of(
    cells: Sequence[str],
    values: Sequence[complex],
    location: Callable[[int], str],
    warnings: list[str],
) -> Operator:
    """Add up each value times the term in its cell. `location` names a row in messages."""
    total = RunningSum()
    budget = WorkBudget(sum(map(len, cells)))
    for start in range(0, len(cells), _BATCH_ROWS):
        batch = cells[start : start + _BATCH_ROWS]
        if strings := _batch_strings(batch):
            budget.spend(0, len(batch) * strings.n_qubits)
            total.n = max(total.n, strings.n_qubits)
            total.add_strings(strings.terms, values[start : start + _BATCH_ROWS])
            continue
        for row, cell in enumerate(batch, start):
            total.add_operator(_parse_cell(cell, location(row), budget, warnings), values[row])
    return total.operator()


def _batch_strings(cells: Sequence[str]) -> Strings | None:
    """Parse cells that are all plain strings in one batch, or return None for the parser."""
    text = "\n".join([*cells, ""])
    if text.count("\n") != len(cells) or not _TERMS.fullmatch(text):
        return None
    if "N" in text or "n" in text or "i" in text and not text.islower() or "i" in cells:
        return None  # a control, or an i that may be the imaginary unit
    return strings_of(cells)


def _parse_cell(cell: str, location: str, budget: WorkBudget, warnings: list[str]) -> Operator:
    if not _TERM.fullmatch(cell):
        found = f"cannot read {cell[:40]!r}" if cell else "a cell is empty"
        raise GsimError(f"{location}: {found}: expected a term such as XIZ, X0 Z2 or I.")
    parser = ExpressionParser(cell, 1, budget)
    try:
        operator = parser.whole()
    except GsimError as error:
        raise type(error)(str(error).replace("line 1", location, 1)) from None
    if parser.warnings and not warnings:
        warnings.append(parser.warnings[0].replace("line 1", location, 1))
    return operator

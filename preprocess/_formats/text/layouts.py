"""The layout of text that has no delimiter: columns, alternating lines, or an expression.

In an expression a line break adds terms, so most column layouts would also parse as one, as
another operator. The shape of all the lines therefore decides first.
"""

import re
from collections.abc import Sequence

from ..._base.errors import GsimError
from ..cleaning import line_at
from .patterns import COMPLEX, NUMBER, TERM
from .tables import OperatorTable, heading_role, is_index

_SPACED_COMPLEX = rf"\( *+[-+]?+{NUMBER}(?:[ijJ]| *+[-+] *+{NUMBER}[ijJ])? *+\)"
_VALUE = rf"(?:{COMPLEX}|{_SPACED_COMPLEX})"
_GAP = r"(?:[ \t]*+:[ \t]*+|[ \t]++)"
_ANY_ROW = re.compile(
    rf"[ \t]*+((?:{_VALUE}[ \t]++){{0,3}}+){TERM}((?:{_GAP}{_VALUE}){{0,3}}+)[ \t]*+"
)
_ONE_VALUE = re.compile(_VALUE)
_ONLY_VALUES = re.compile(rf"(?:{_VALUE}[ \t]*+(?:(?<=[ \t])|$)){{1,4}}+")
_ONE_TERM = re.compile(TERM)
_CELL = re.compile(rf"{_SPACED_COMPLEX}|\S++")
_STRAY_ROW = re.compile(rf"\n[ \t]*+({TERM}[ \t]++[-+]{NUMBER})[ \t]*+(?:\n|\Z)")
_LINE = re.compile(r"\S[^\n]*+")
#: A sign that joins two lines, which only an expression has.
_JOINING_SIGN = re.compile(r"\n[ \t]*+[-+*@][ \t(A-Za-z]|[-+*@(][ \t]*+\n")
_BARE_IMAGINARY = re.compile(r"[ijJ](?<=[0-9.].)[ \t*]*+[\[IXYZNixyzn]")
_BARE_COMPLEX = re.compile(
    rf"(?<![\w.])(?<![0-9.][eE][-+])([-+]?+{NUMBER}[-+]({NUMBER})([ijJ]))(?=[ \t*]*+[\[IXYZNixyzn])"
)
_SPACED_BARE_COMPLEX = re.compile(
    rf"((?:^|[-+](?<![0-9.][eE].))[ \t]*+{NUMBER})[ \t]*+([-+])[ \t]*+({NUMBER})([ijJ])"
    r"(?=[ \t*]*+[\[IXYZNixyzn])",
    re.MULTILINE,
)
_PAIR = rf"{TERM}[ \t]++[-+]{NUMBER}"
_ONLY_PAIRS = re.compile(rf"(?:\s*+{_PAIR}(?:\s*+\+(?![0-9.]))?+){{2,}}+\s*+")
_COEFFICIENT_ROW = re.compile(rf"{_VALUE}(?:[ \t*]*+{TERM})?[ \t]*+\+?+")
_EXPRESSION_OR = 'Pass layout="expression" or layout="{}" to choose. In the file, {}.'


def spaced_header(text: str) -> tuple[list[str] | None, int]:
    """Return the column names on the first line and where they end, or (None, 0) if it has none."""
    first = _LINE.search(text)
    names = first[0].split() if first and len(first[0]) < 200 else []
    roles = {heading_role(name) for name in names}
    if first and len(names) > 1 and roles <= {"index", "term", "coefficient", "real", "imag"}:
        return names, first.end()
    return None, 0


def numbered_lines(text: str) -> tuple[list[str], list[int]]:
    """Return the lines that are not blank, stripped, and their numbers."""
    lines = list(map(str.strip, text.split("\n")))
    return list(filter(None, lines)), [k for k, line in enumerate(lines, 1) if line]


def row_shape(text: str) -> tuple[int, int] | None:
    """Count the numbers before and after the term on the first line that has a term.

    Return None if the text does not start with such rows.
    """
    for count, line in enumerate(_LINE.finditer(text)):
        if row := _ANY_ROW.fullmatch(line[0]):
            return len(_ONE_VALUE.findall(row[1])), len(_ONE_VALUE.findall(row[2]))
        if count > 2 or not _ONLY_VALUES.fullmatch(line[0]):
            break
    return None


def spaced_table(text: str, before: int, after: int) -> tuple[OperatorTable, int | None]:
    """Split lines that have `before` numbers, a term and `after` numbers into a table.

    Also return the number of the first line that does not fit, or None.

    A row with no term is a multiple of the identity, except among labels, which spell that out.
    """
    leading = rf"({_VALUE})(?:[ \t]++|$)" * before
    trailing = rf"(?:{_GAP}|(?<![^ \t\n]))({_VALUE})" * after
    pattern = re.compile(rf"^{leading}({TERM})?{trailing}$", re.MULTILINE)
    lines, numbers = numbered_lines(text)
    width = before + 1 + after
    pieces = pattern.split("\n".join(lines))
    columns = [pieces[k :: width + 1] for k in range(1, width + 1)]
    terms = columns[before]
    misfit = None
    if len(terms) < len(lines):
        misfit = next(k for k, line in zip(numbers, lines) if not pattern.match(line))
    elif None in terms and any(term.isalpha() for term in terms if term):
        misfit = numbers[terms.index(None)]
    columns[before] = [term or "I" for term in terms]
    return OperatorTable(list(columns), numbers), misfit


def table_with_roles(text: str, roles: Sequence[str]) -> OperatorTable:
    """Split lines into the columns that `layout=` names. Only the term may hold spaces."""
    before = roles.index("term")
    after = len(roles) - before - 1
    lines, numbers = numbered_lines(text)
    if not lines:
        raise GsimError("no line has a coefficient and a term, such as 0.5 XIZ.")
    rows = []
    for number, line in zip(numbers, lines):
        cells = _CELL.findall(line)
        if len(cells) < before + after:
            raise GsimError(f"line {number}: {line[:60]!r} has fewer cells than layout= names.")
        end = len(cells) - after
        rows.append([*cells[:before], " ".join(cells[before:end]) or "I", *cells[end:]])
    return OperatorTable(list(zip(*rows)), numbers)


def has_labels(text: str) -> bool:
    """Whether the first line ends in a label such as XIZ."""
    first = _LINE.search(text)
    return bool(first and re.fullmatch(r"[IXYZ]{2,}", first[0].split()[-1], re.IGNORECASE))


def stacked_table(text: str, width: int) -> OperatorTable | None:
    """Return the table with one cell on each line, or None if a line is no number or term."""
    lines, numbers = numbered_lines(text)
    if not lines or len(lines) % width or not all(map(_is_cell, lines)):
        return None
    return OperatorTable([lines[k::width] for k in range(width)], numbers[::width])


def _is_cell(line: str) -> bool:
    return bool(_ONE_VALUE.fullmatch(line) or _ONE_TERM.fullmatch(line))


def alternating_table(text: str) -> OperatorTable | None:
    """Return the table whose terms and coefficients alternate line by line, or None."""
    table = stacked_table(text, 2)
    if table is None:
        return None
    terms = [sum(not _ONE_VALUE.fullmatch(cell) for cell in column) for column in table.columns]
    return table if sorted(terms) == [0, len(table.lines)] else None


def is_surely_columns(table: OperatorTable, before: int, after: int) -> bool:
    """Whether the rows must be a table: as a sum, they would have a constant on every line."""
    if before == 1 and after:
        return is_index(table.columns[0])
    if len(table.lines) > 1:
        return True
    label_first = (before, after) == (0, 1) and table.columns[0][0].isalpha()
    return label_first and bool(re.match(r"\d*+\.", table.columns[1][0]))


def column_warning(text: str, table: OperatorTable, roles: Sequence[str]) -> str | None:
    """Return a warning if some lines of an expression have the shape of `table`'s rows."""
    rows = sum(term != "I" for term in table.columns[roles.index("term")])
    if _JOINING_SIGN.search(text) or rows < (1 if roles[0] == "term" else 2):
        return None
    return (
        f"the text was read as an expression, in which the numbers of {table.row(0)!r} include "
        "a constant that is added. They could instead make up the term's coefficient. "
        + _EXPRESSION_OR.format(
            " ".join(roles), "put a space after a constant's sign, or each coefficient first"
        )
    )


def stray_row_warning(text: str) -> str | None:
    """Return a warning if a line like "Z0 -1.0" follows lines with their coefficient first."""
    row = _STRAY_ROW.search(text) if " -" in text or " +" in text or "\t" in text else None
    if row is None or _JOINING_SIGN.search(text) or not text[: row.start()].strip():
        return None
    return (
        f"line {line_at(text, row.start(1))}: {row[1][:60]!r} was read as a term and a constant, "
        "but the number could be the term's coefficient. For a coefficient, put it first. For a "
        'constant, put a space after its sign or pass layout="expression".'
    )


def pairs_warning(text: str) -> str | None:
    """Return a warning if every term of an expression is followed by a signed number."""
    if not _ONLY_PAIRS.fullmatch(text):
        return None
    return (
        "the text was read as an expression, but each number could be the coefficient of the term "
        "before it. For that, put each coefficient first. For an expression, put a space after "
        'each sign or pass layout="expression".'
    )


def stacked_warning(text: str) -> str | None:
    """Return a warning if an expression has numbers on lines of their own."""
    lines, numbers = numbered_lines(text)
    alone = [k for k, line in zip(numbers, lines) if _ONE_VALUE.fullmatch(line)]
    terms = sum(bool(_ONE_TERM.fullmatch(line)) for line in lines)
    if not alone or not terms or _JOINING_SIGN.search(text):
        return None
    if len(alone) == 1 and len(lines) > 2:
        return None
    layout = "coefficient term" if alone[0] == numbers[0] else "term coefficient"
    return (
        f"line {alone[0]}: a number on a line of its own was read as a constant, but it could be "
        "the coefficient of a term on another line. "
        + _EXPRESSION_OR.format(
            layout, "put each coefficient before its term, and I after a constant"
        )
    )


def with_complex_coefficients(text: str, warnings: list[str]) -> str:
    """Put brackets around each 0.5+0j that is surely the coefficient of what follows.

    It surely is if an imaginary part is zero, or if each line is one coefficient and one term.
    """
    if not any(unit in text for unit in "ijJ") or not _BARE_IMAGINARY.search(text):
        return text
    text = _without_spaces_in_complex(text)
    first = _BARE_COMPLEX.search(text)
    if first is None:
        return text
    if not all(float(match[2]) for match in _BARE_COMPLEX.finditer(text)):
        return bracketed_complex(text)
    if _has_only_coefficient_rows(text):
        return bracketed_complex(text)
    message = (
        f"line {line_at(text, first.start())}: {first[1][:60]!r} could be one complex coefficient, "
        "or a constant and an imaginary coefficient. "
    ) + _EXPRESSION_OR.format(
        "coefficient term", "put brackets around a coefficient, or spaces around a sum's sign"
    )
    if first[3] == "i":
        raise GsimError(message)
    as_in_python = text.startswith("*", first.end()) and not _BARE_COMPLEX.search(text, first.end())
    if not as_in_python:
        warnings.append(f"{message} It was read as a constant and an imaginary coefficient.")
    return text


def _without_spaces_in_complex(text: str) -> str:
    """Close up each 0.5 + 0j before a term, if these too are surely coefficients."""
    imaginary_parts = [float(match[3]) for match in _SPACED_BARE_COMPLEX.finditer(text)]
    if not imaginary_parts:
        return text
    closed = _SPACED_BARE_COMPLEX.sub(r"\1\2\3\4", text)
    return closed if 0 in imaginary_parts or _has_only_coefficient_rows(closed) else text


def _has_only_coefficient_rows(text: str) -> bool:
    lines, _ = numbered_lines(text)
    return len(lines) > 1 and all(map(_COEFFICIENT_ROW.fullmatch, lines))


def bracketed_complex(text: str) -> str:
    """Put brackets around every complex number such as 0.5+1j that stands before a term."""
    return _BARE_COMPLEX.sub(lambda match: f"{'+' * (match[1][0] in '+-')}({match[1]})", text)

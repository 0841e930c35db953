"""Splitting CSV and its relatives into columns, below any title and header."""

import csv
import itertools
import re
from collections.abc import Sequence

from ..._base.errors import GsimError
from ..._base.limits import check_size
from .patterns import COMPLEX, TERM
from .tables import OperatorTable, heading_role, is_number_like, is_term

MAX_COLUMNS = 1000
#: A line of nothing but terms, numbers and signs is a row that has lost its delimiter.
_ONLY_DATA = re.compile(rf"(?:(?:{TERM}|{COMPLEX})(?![A-Za-z])|[-+*@()\s,;:|='\"])++")
#: A number with a letter for a digit, such as O.5, or a term with one wrong letter.
_MISTYPED = re.compile(
    r"[-+(]?[A-Za-z]?[.,]\d|[-+]?[Ool]\d*+$|[XYZ]\d++ \w\d|(?!ID$)(?=..)[IXYZ]*+\w[IXYZ]*+$"
)
_UNIT = re.compile(r"-?|[(\[]?(?:ha|hartrees?|e_?h|m?ev|a\.u\.|[kmg]?hz|-)[)\]]?", re.IGNORECASE)
_CONSTANT = re.compile(r"\b(?:const|offset|shift|nuc|core|identity|scale|factor)\D{0,40}\d", re.I)


def delimited_table(text: str, delimiter: str, warnings: list[str]) -> OperatorTable:
    """Split the text into a table, without its titles and its empty rows and columns."""
    filler = f'{delimiter} \t\f\v"'
    all_lines = text.split("\n")
    numbers = [k for k, line in enumerate(all_lines, 1) if line.strip(filler)]
    lines = [all_lines[k - 1] for k in numbers]
    above: list[list[str]] = []
    for number, line in zip(numbers, lines):
        cells = [cell.strip() for cell in _cells(line, delimiter)]
        if not _is_heading(cells):
            break
        _check_heading(number, cells, above[-1] if above else [], warnings)
        above.append(cells)
    else:
        raise GsimError("no line has a coefficient and a term, such as 0.5,XIZ.")
    columns = _columns(lines[len(above) :], delimiter, len(text))
    used = [k for k, column in enumerate(columns) if any(column)]
    table = OperatorTable([columns[k] for k in used], numbers[len(above) :])
    if not used:
        raise GsimError("no line has a coefficient and a term, such as 0.5,XIZ.")
    if above and not above[-1][0].startswith("sep="):
        header = above[-1]
        if delimiter == " " and len(header) == len(columns) - 1:
            header = ["", *header]  # R writes no heading above its row names
        table.header = [header[k] if k < len(header) else "" for k in used]
    return table


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line and delimiter != " ":
        return line.split(delimiter)
    return _quoted_rows([line], delimiter)[0]


def _quoted_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise GsimError(f"the table is malformed: {error}.") from None


def _columns(lines: list[str], delimiter: str, characters: int) -> list[Sequence[str]]:
    """Split lines into columns of equal length. `characters` is the size of the whole text."""
    joined = delimiter.join(lines)
    counts = set(map(str.count, lines, itertools.repeat(delimiter)))
    if len(counts) == 1 and '"' not in joined and delimiter != " ":
        width = counts.pop() + 1
        check_size(width, MAX_COLUMNS, "the table has {} columns", None)
        cells = list(map(str.strip, joined.split(delimiter)))
        return [cells[k::width] for k in range(width)]
    rows = _quoted_rows(lines, delimiter)
    if len(rows) != len(lines):  # an open quote must not swallow the lines below it
        rows = [_cells(line, delimiter) for line in lines]
    width = max(map(len, rows))
    check_size(width, MAX_COLUMNS, "the table has {} columns", None)
    check_size(width * len(rows), 10**6 + 4 * characters, "the ragged table has {} cells", None)
    return [list(map(str.strip, cells)) for cells in itertools.zip_longest(*rows, fillvalue="")]


def _is_heading(cells: list[str]) -> bool:
    """Whether a row above the first row of data is a title or a header."""
    names = [cell for cell in cells if cell]
    if names == [str(k) for k in range(len(names))] and cells[:2] != ["0", ""] and len(cells) > 1:
        return True  # pandas numbers the columns that have no names
    if any(map(is_number_like, cells)):
        return False
    roles = set(map(heading_role, cells[:MAX_COLUMNS]))
    one_letter_names = bool(roles & {"term", "coefficient"})
    return not any(is_term(cell) and not (one_letter_names and len(cell) == 1) for cell in cells)


def _check_heading(line: int, cells: list[str], previous: list[str], warnings: list[str]) -> None:
    """Add a warning if a title could be a mistyped row, or a constant of the operator."""
    text = " ".join(cell for cell in cells if cell)
    if any(map(is_number_like, cells)) or all(map(_UNIT.fullmatch, cells)):
        return
    only_data = _ONLY_DATA.fullmatch(text) and re.search(r"\d", text)
    below_header = {"term", "coefficient"} <= set(map(heading_role, previous[:MAX_COLUMNS]))
    if only_data or below_header or any(map(_MISTYPED.match, cells)):
        alternative = "a mistyped row"
    elif _CONSTANT.search(text):
        alternative = "a part of the operator"
    else:
        return
    if not warnings:
        warnings.append(
            f"line {line}: {text[:60]!r} was left out as a title, but it could be {alternative}. "
            "Write it as the other rows are, or start it with #."
        )

"""Split a table of numbers into header, index and cells, with a warning for what is left out."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import GsimError, warn
from ..files import check_decimal_marks, delimiter_of, number_in

#: A cell that is meant as a number, if a broken or missing one, and so is no heading.
_NUMBER_LIKE = re.compile(r"[-+( ]*([.,]?\d|(nan|inf|infinity|n/?a|null|none)\W*$)", re.IGNORECASE)
#: Digits with no letter, or a decimal number with at most one: O.5, x0.5, --1.
_MISTYPED = re.compile(r"[\W_]*\d[\W\d_]*|\W*[^\W\d]?\d*[.,][\dOol]*\d[\dOol]*([eE][-+]?\d+)?")
#: A heading, or a value: letters that look like digits, a sign for a gap, a decimal
#: number among letters, a constant's name.
_AMBIGUOUS = re.compile(
    r"[-+]?([\dOolI.,]+|[eE][-+]\d+|\W{1,2}|\.\.\.|[¼-¾⅐-⅞]"
    r"|.*\d\.\d.*|(?i:(pi|π|sqrt|exp|sin|cos)\b[\W\d]*|true|false|zero|one|missing))"
)
_BRACKETED = re.compile(r"\([\d.,]+\)")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]\d+$)")
_INDEX_NAME = re.compile(r"index|idx|id|unnamed: 0", re.IGNORECASE)
#: Longer cells are no numbers, and are kept from the patterns above.
_LONGEST_CELL = 400


class Row(NamedTuple):
    """The cells of one line of the file, and its number."""

    line: int
    cells: list[str]


class NumberTable(NamedTuple):
    """Rows of cells, less empty ones at their ends, with their header and their index column."""

    rows: list[Row]
    delimiter: str | None
    header: list[str]
    index_cells: list[str]
    #: How many of the other columns stood before the index.
    index_position: int = 0

    def column(self, position: int) -> Iterator[str]:
        """Yield the cells of one column, with "" where a row is too short."""
        return (row.cells[position] if position < len(row.cells) else "" for row in self.rows)

    def position_in_file(self, position: int) -> int:
        """Return where a column stood before the index column was taken out."""
        return position + (bool(self.index_cells) and position >= self.index_position)


def read_table(text: str) -> NumberTable:
    """Split text that has no comments into a header, an index column and the rows of data."""
    delimiter = delimiter_of(text)
    rows = _split(text, delimiter)
    first = next((k for k, row in enumerate(rows) if any(map(_is_data, row.cells))), len(rows))
    if first == len(rows):
        raise GsimError("the file has no numbers.")
    for row in rows[:first]:
        _check_heading(row)
    header = rows[first - 1].cells if first else []
    body = rows[first:]
    if delimiter and first:
        lines = text.split("\n")
        if not any(delimiter in lines[row.line - 1] or "," in lines[row.line - 1] for row in body):
            delimiter = None  # it was only punctuation in the title
            body = [row for row in _split(text, None) if row.line >= body[0].line]
    if not any(map(is_index_name, header[1:])) and _is_numbered_header(body):
        header = body.pop(0).cells
    if not _has_index(header, body):
        return NumberTable(body, delimiter, header, [])
    index = [row.cells[0] for row in body]
    return NumberTable([Row(line, cells[1:]) for line, cells in body], delimiter, header[1:], index)


def _split(text: str, delimiter: str | None) -> list[Row]:
    rows: list[Row] = []
    for number, line in enumerate(text.split("\n"), 1):
        if delimiter is None:
            cells = [cell.strip('"') for cell in line.split()]
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except (csv.Error, ValueError) as error:
                raise GsimError(f"line {number}: the table is malformed: {error}.") from None
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (rows or not cells[0].startswith("sep=")):
            rows.append(Row(number, cells))
    return rows


def _is_data(cell: str) -> bool:
    """Whether the cell is meant as a number, even if it is mistyped or marks a missing one."""
    return bool(_NUMBER_LIKE.match(cell) or len(cell) < 40 and _MISTYPED.fullmatch(cell))


def _check_heading(row: Row) -> None:
    """Warn if a row that is taken as a header could be mistyped data."""
    cells = [cell for cell in row.cells if cell]
    if all(len(cell) < 40 and _AMBIGUOUS.fullmatch(cell) for cell in cells):
        warn(
            f"Line {row.line}, {' '.join(cells)[:40]!r}, is read as a header, but may be data "
            "that is mistyped. If it is data, write it in digits; if not, put # in front of it."
        )


def counts_up(cells: list[str], start: int = 0) -> bool:
    """Whether the cells are start, start + 1, and so on."""
    return all(cell == str(number) for number, cell in enumerate(cells, start))


def counts_rows(cells: Iterable[str]) -> bool:
    """Whether the cells count from 0 or from 1, however the numbers are written: 2, 2.0 or 2e0."""
    values = (number_in(cell[:_LONGEST_CELL], True) for cell in cells)
    first = next(values, None)
    return first in (0, 1) and all(value == first + k for k, value in enumerate(values, 1))


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row is a header that pandas wrote for columns without names.

    pandas heads its index with nothing, and its columns with 0, 1, ... or the index's labels.
    """
    corner, *names = rows[0].cells
    labels = [row.cells[0] for row in rows[1:]]
    if corner and not _INDEX_NAME.fullmatch(corner) or not labels or not all(labels):
        return False
    return bool(names) and (counts_up(names) or names == labels)


def _has_index(header: list[str], body: list[Row]) -> bool:
    """Whether the first column is an index: distinct labels, headed by nothing or by "index"."""
    if len(header) < max(2, *(len(row.cells) for row in body)) or not all(header[1:]):
        return False
    labels = [row.cells[0] for row in body]
    if not header[0] and counts_up(labels):
        return True
    if header[0] and not _INDEX_NAME.fullmatch(header[0]) or len(set(labels)) < len(labels):
        return False
    if not all(label and (label.isdecimal() or not _is_data(label)) for label in labels):
        return False
    if len(header) == 2 and header[1] != "0":
        return False  # two columns may be an edge
    return all(len(cells) == len(header) and _is_data(cells[-1]) for _, cells in body)


def is_index_name(heading: str) -> bool:
    return bool(_INDEX_NAME.fullmatch(heading))


def names_an_index(heading: str) -> bool:
    """Whether the heading can be that of an index, if its column counts the rows."""
    return heading in ("", "i", "j", "k", "n") or is_index_name(heading)


def counting_column(table: NumberTable, is_heading: Callable[[str], bool]) -> int | None:
    """Find the first column that counts the rows and whose heading passes `is_heading`."""
    positions = (position for position, heading in enumerate(table.header) if is_heading(heading))
    return next((position for position in positions if counts_rows(table.column(position))), None)


def with_index(table: NumberTable, position: int) -> NumberTable:
    """Return the table with this column, which counts the rows, as its index."""
    rows = [Row(line, cells[:position] + cells[position + 1 :]) for line, cells in table.rows]
    header = table.header[:position] + table.header[position + 1 :]
    return NumberTable(rows, table.delimiter, header, list(map(str, range(len(rows)))), position)


def numbers(table: NumberTable) -> Array:
    """Parse the cells as (rows, columns). Empty columns and named ones of remarks are left out."""
    columns: dict[int, list[str]] = {}
    for row in table.rows:
        for position, cell in enumerate(row.cells):
            if cell:
                columns.setdefault(position, []).append(cell)
    used = [
        position
        for position in sorted(columns)
        if not _holds_remarks(table, position, columns[position])
    ]
    cells = []
    for line, texts in table.rows:
        for position in used or [0]:
            if position >= len(texts) or not texts[position]:
                raise empty_cell(line, table.position_in_file(position))
            cells.append((line, texts[position]))
    values = [real_number(cell, line) for line, cell in cells]
    check_decimal_marks(cells)
    return np.array(values).reshape(len(table.rows), -1)


def empty_cell(line: int, position: int) -> GsimError:
    return GsimError(
        f"line {line}: cell {position + 1} is empty or missing; fill it in or remove it."
    )


def _holds_remarks(table: NumberTable, position: int, cells: list[str]) -> bool:
    """Whether a named column holds only prose. If so, warn that it is left out."""
    name = table.header[position] if position < len(table.header) else ""
    if not name or not all(len(c) > 2 and c[0].isalpha() and not _is_data(c) for c in cells):
        return False
    warn(
        f"The column {name[:40]!r} holds text, such as {cells[0][:40]!r}, and is left out as "
        "remarks. If it is data, write it in digits; if not, remove it."
    )
    return True


def real_number(cell: str, line: int) -> float:
    """Parse a finite real number, or raise a GsimError that names the line."""
    if cell.isascii() and cell.isdecimal() and len(cell) < 16:
        return float(cell)
    if _BRACKETED.fullmatch(cell):
        raise GsimError(
            f"line {line}: {cell[:40]!r} could be positive or, as in spreadsheets, negative. "
            "Write it without brackets."
        )
    value = number_in(_FORTRAN_EXPONENT.sub("e", cell[:_LONGEST_CELL]), True)
    if value is None or len(cell) > _LONGEST_CELL or not math.isfinite(value.real):
        raise GsimError(f"line {line}: cannot read {cell[:40]!r} as a finite real number.")
    if value.imag:
        raise GsimError(f"line {line}: {cell[:40]!r} is complex, but only real numbers are read.")
    return value.real

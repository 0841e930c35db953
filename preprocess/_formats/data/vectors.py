"""A vector from one row or one column of text."""

import re

from ..._base.arrays import Array
from ..._base.errors import GsimError, warn
from ..cleaning import clean
from .tables import (
    NumberTable,
    counting_column,
    counts_rows,
    counts_up,
    empty_cell,
    is_index_name,
    names_an_index,
    numbers,
    read_table,
    with_index,
)

_DECIMAL_COMMA = re.compile(r"^[ \t]*[-+]?\d+,\d+(e[-+]?\d+)?[ \t]*$", re.MULTILINE | re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_IMAGINARY_HEADING = re.compile(r"im(ag(inary)?)?([ _]?part)?", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?\d+")


def parse_vector(source: str) -> Array:
    """Parse text as a table of numbers, with the checks that are particular to vectors.

    The result has two axes. The caller checks that one of them has length one.
    """
    lines = source.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    text = _without_brackets(clean(source))
    table = read_table(text)
    _check_quoted_gaps(text, table)
    if table.delimiter == "," and "." not in text and not table.index_cells:
        _check_commas(text, table)
    table = _without_positions(table)
    _check_empty_columns(table)
    values = numbers(table)
    if len(table.rows) == 1:
        _check_row(table, lines[table.rows[0].line - 1].partition("#")[0])
    elif values.shape[1] == 1:
        _check_column(table, lines)
    else:
        for position, name in ((0, "first"), (-1, "last")):
            if counts_rows([row.cells[position] for row in table.rows]):
                raise GsimError(
                    f"a vector needs one row or one column, but the table has shape "
                    f"{values.shape}. If its {name} column only counts the rows, remove that or "
                    "head it with `index`."
                )
    if min(values.shape) == 1:
        _check_thousands(table)
    return values


def _without_brackets(text: str) -> str:
    """Rewrite a list in JSON, or as Python or NumPy prints it, as one row of a table."""
    stripped = text.strip()
    if not (stripped.startswith("[") and stripped.endswith("]") and stripped.count("[") == 1):
        return text
    entries = stripped[1:-1].replace("\n", " ")
    return "\n" * text.count("\n", 0, text.index("[")) + entries.replace(",", ";")


def _check_quoted_gaps(text: str, table: NumberTable) -> None:
    """Refuse a line "" below the header, which is how CSV spells a single column's gap."""
    lines = [line.strip() for line in text.split("\n")]
    above = enumerate(lines[: table.rows[0].line - 1], 1)
    start = max((number for number, line in above if line.strip('"')), default=0)
    if '""' in lines[start:]:
        raise empty_cell(lines.index('""', start) + 1, 0)


def _check_commas(text: str, table: NumberTable) -> None:
    """Refuse, or warn of, commas that could be either separators or decimal marks."""
    if _DECIMAL_COMMA.search(text) and _index_column(table) is None:
        raise GsimError(
            "a comma could be a decimal mark or a separator here. Use decimal points, or "
            "end each number with a semicolon."
        )
    if re.search(r"\d,\d", text) and re.search(r"\d, +-?\d", text):
        warn(
            "Every comma is read as a separator, but those without a space may be decimal marks. "
            "If they are, use decimal points; if not, space all commas alike."
        )


def _index_column(table: NumberTable) -> int | None:
    """Find the column that is headed as an index and counts the rows from 0 or 1, if any.

    A short name such as `n` may as well head an entry of a single row, or begin a title.
    """
    if len(table.header) < 2:
        return None
    position = counting_column(table, is_index_name)
    if position is None and len(table.rows) > 1 and _has_columns(table):
        return counting_column(table, names_an_index)
    return position


def _has_columns(table: NumberTable) -> bool:
    return table.delimiter is not None or any(len(row.cells) > 1 for row in table.rows)


def _check_empty_columns(table: NumberTable) -> None:
    """Refuse, or warn of, an empty named column beside numbers that may be only labels."""
    filled = {position for row in table.rows for position, cell in enumerate(row.cells) if cell}
    empty = [name for position, name in enumerate(table.header) if name and position not in filled]
    if not empty or len(filled) > 1:
        return
    position = min(filled, default=0)
    if not filled or any(map(is_index_name, table.header[position : position + 1])):
        line = table.rows[0].line
        raise GsimError(f"line {line}: the column {empty[0][:40]!r} is empty; fill it in.")
    cells = list(table.column(position))
    are_whole = counts_rows(cells) or all(cell.isdecimal() for cell in cells)
    if len(cells) > 1 and are_whole and _has_columns(table):
        warn(
            f"The column {empty[0][:40]!r} is empty. The whole numbers beside it are read as the "
            "entries, but may be their labels. Fill the column in, or remove it."
        )


def _without_positions(table: NumberTable) -> NumberTable:
    """Remove a column or a row that only numbers the entries."""
    rows = table.rows
    if (position := _index_column(table)) is not None:
        return with_index(table, position)
    if table.index_cells:
        return table
    if len(rows) == 2 and len(rows[0].cells) == len(rows[1].cells) > 1:
        positions, entries = rows
        if counts_up(positions.cells) and all("." in c or "e" in c for c in entries.cells):
            return NumberTable([entries], table.delimiter, positions.cells, [])
    return table


def _check_row(table: NumberTable, text: str) -> None:
    """Refuse a missing entry in a single row, and warn of empty cells that may be margins."""
    line, cells = table.rows[0]
    if any(map(_IMAGINARY_HEADING.fullmatch, table.header)):
        raise GsimError("the header names an imaginary part, but only real numbers are read.")
    margin = next(position for position, cell in enumerate(cells) if cell)
    if "" in cells[margin:]:
        raise empty_cell(line, table.position_in_file(cells.index("", margin)))
    if table.index_cells and len(table.header) > len(cells):
        raise empty_cell(line, len(cells) + 1)
    if table.delimiter is None:
        ambiguous = "\t\t" in text.strip()
    else:
        ending = re.sub(r'[ "]', "", text).endswith(2 * table.delimiter)
        unfilled = table.delimiter in text and len(table.header) > len(cells)
        ambiguous = bool(margin or ending or unfilled)
    if ambiguous:
        warn(
            f"Line {line} has empty cells, which are read as spacing, but may be missing entries. "
            "Fill them in or remove them."
        )


def _check_column(table: NumberTable, lines: list[str]) -> None:
    """Warn of a first line that may be no entry, and of gaps that may be entries."""
    first, *rest = (next(filter(None, row.cells)) for row in table.rows)
    whole = [bool(_WHOLE.fullmatch(cell)) for cell in rest]
    is_count = first == str(len(rest)) and not all(whole)
    is_name = first == "0" and not any(whole) and not table.header
    if (is_count or is_name) and not table.index_cells:
        other = "the number of entries" if is_count else "the name that pandas gives a column"
        warn(
            f"The {first} on line {table.rows[0].line} is read as the first entry, but may be "
            f"{other}. If it is an entry, write {first}.0; if not, remove it."
        )
    between = range(table.rows[0].line, table.rows[-1].line)
    blank = [number for number in between if not lines[number - 1].strip(' \t,;"')]
    double_spaced = len(rest) > 1 and blank == [row.line + 1 for row in table.rows[:-1]]
    if blank and not double_spaced:
        warn(
            f"Line {blank[0]} is blank and is skipped, but may be a missing entry. Fill it in or "
            "remove it."
        )
    if (
        len(table.header) == 1
        and not table.index_cells
        and counting_column(table, is_index_name) == 0
    ):
        warn(
            f"The only column is headed {table.header[0]!r} and counts the rows, so the entries "
            "may be missing. If these are the entries, give the column another name."
        )
    numbered = table.index_cells and all(label.isdecimal() for label in table.index_cells)
    if numbered and not (counts_up(table.index_cells) or counts_up(table.index_cells, 1)):
        warn(
            "The entries are read in the order of their lines, but the index column has gaps or "
            "another order. Sort and complete it, or remove it."
        )


def _check_thousands(table: NumberTable) -> None:
    """Warn of commas that may separate thousands."""
    cells = [cell for row in table.rows for cell in row.cells]
    with_commas = [cell for cell in cells if "," in cell]
    if with_commas and all(map(_THOUSANDS.fullmatch, with_commas)):
        warn(
            f"The comma in {with_commas[0]!r} is read as a decimal mark, but may separate "
            "thousands. Use decimal points, and no thousands separators."
        )
    padded = next((cell for cell in cells[1:] if re.fullmatch(r"0\d\d(\.\d*)?", cell)), None)
    if padded and table.delimiter in (",", None) and len(table.rows) == 1:
        warn(
            f"{padded[:40]!r} is read as an entry, but may be the end of a number with thousands "
            "separators. Remove its leading zeros, or the separators."
        )

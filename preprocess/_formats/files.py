"""Reading files as people save them: encodings, delimiters and decimal commas."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from .._base.errors import GsimError
from .._base.limits import check_size

#: A million terms of OpenFermion text take 50 to 200 MB.
MAX_FILE_BYTES = 2**30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTERS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x20))]
_SPACED_SIGN = re.compile(r" ?([-+()]) ?")
_IMAGINARY_UNIT = re.compile(r"(?<=[\d.])i(?=\)?$)")


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any error about it."""
    if not isinstance(path, str | os.PathLike):
        raise GsimError(f"Expected the path of a file, not {type(path).__name__}.")
    try:
        yield
    except GsimError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    except OSError as error:
        raise GsimError(f"{os.fspath(path)}: {error.strerror or error}. Check the path.") from None


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    check_size(Path(path).stat().st_size, MAX_FILE_BYTES, "the file has {} bytes", None)
    with open(path, "rb") as file:
        data = file.read(MAX_FILE_BYTES + 1 if not Path(path).is_file() else -1)
    check_size(len(data), MAX_FILE_BYTES, "the input has at least {} bytes", None)
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    return decode(read_bytes(path))


def _encoding_of(data: bytes) -> str:
    """Guess the encoding from a byte order mark, or from UTF-16's zero in every other byte."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even = data[:400:2]
    odd = data[1:400:2]
    if 2 * max(even.count(0), odd.count(0)) > len(even):
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and refuse binary or empty content.

    Invalid UTF-8 is taken as Windows-1252, since comments may be in a legacy code page.
    """
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise GsimError(f"the file is binary, or {encoding} text that is cut short.") from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a")
    if any(character in text for character in _CONTROL_CHARACTERS):
        raise GsimError("the file is binary, not text. Save it as UTF-8 text.")
    if not text.strip():
        raise GsimError("the file is empty.")
    return text


def delimiter_of(text: str) -> str | None:
    """Guess the cell delimiter of a table. None stands for white space."""
    if declared := re.match(r'\s*+"?sep=(.)', text):
        return declared[1]
    unquoted = re.sub(r'"[^"\n]*"', "q", text) if '"' in text else text
    for mark in ";|":
        if mark in unquoted:
            return mark
    if "\t" in unquoted and re.search(r"[^\s,] *+\t *+[^\s,]", unquoted):
        return "\t"
    return "," if "," in unquoted else None


def number_in(cell: str, decimal_comma: bool) -> complex | None:
    """Parse the number in a cell, or return None. The imaginary unit is i or j."""
    if decimal_comma and "." not in cell:
        cell = cell.replace(",", ".")
    if "_" in cell or not cell.isascii():
        return None
    try:
        value = complex(cell)
    except ValueError:
        unspaced = _SPACED_SIGN.sub(r"\1", " ".join(cell.split()))
        try:
            value = complex(_IMAGINARY_UNIT.sub("j", unspaced))
        except ValueError:
            return None
    return value if value.imag else value.real


def check_decimal_marks(cells: list[tuple[int, str]]) -> None:
    """Refuse cells (line, text) that mix commas and points: either could separate thousands."""
    comma = next((entry for entry in cells if "," in entry[1]), None)
    point = next((entry for entry in cells if "." in entry[1]), None)
    if comma and point:
        raise GsimError(
            f"line {comma[0]} has {comma[1]!r} but line {point[0]} has {point[1]!r}, so the "
            "decimal mark is ambiguous. Use one mark and no thousands separators."
        )

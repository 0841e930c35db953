"""Taking comments and typography out of text, before any format is recognised."""

import re

from .._base.errors import GsimError

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|NAME\?|[A-Z]{3,6}!|(?<![^\n]#)#{2,}+(?=[,;]\S))")
_COMMENT = re.compile(r"#[^\n]*+")
_QUOTED_OR_COMMENT = re.compile(r'("(?!#)[^"\n]*+")|#[^\n]*+')
_TYPOGRAPHY = (
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b", "")
    | dict.fromkeys("\u2028\u2029\x85", "\n")
)


def clean(text: str) -> str:
    """Remove comments, and make line ends, signs and spaces plain. Line numbers are kept."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
    if "#" not in text:
        return text
    if fault := _SPREADSHEET_ERROR.search(text):
        line = line_at(text, fault.start())
        raise GsimError(
            f"line {line}: {fault[0][:20]!r} is a spreadsheet's error; correct that cell."
        )
    return _QUOTED_OR_COMMENT.sub(r"\1", text) if '"' in text else _COMMENT.sub("", text)


def line_at(text: str, position: int) -> int:
    """Return the number, from 1, of the line that holds this character."""
    return text.count("\n", 0, position) + 1


def blanked(text: str, end: int) -> str:
    """Remove the text before `end` but for its line breaks, so that line numbers are kept."""
    return "\n" * text.count("\n", 0, end) + text[end:]

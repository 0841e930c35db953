"""The words, numbers and symbols of a program, each with its line."""

import re
from collections.abc import Callable
from typing import TypeVar

from gsim_jax._preprocess import GsimError

_DIGITS = r"[0-9](?:_?[0-9])*"
_TOKEN = re.compile(
    rf"""
    (?P<space> \s+ | //[^\r\n]* | /\*[\s\S]*?\*/ )
    | (?P<unclosed> /\*[\s\S]* )
    | (?P<name> [^\W\d]\w* )
    | (?P<number> 0[xX][0-9a-fA-F_]+ | 0[bB][01_]+ | 0o[0-7_]+
        | (?: {_DIGITS} (?: \. (?:{_DIGITS})? )? | \.{_DIGITS} ) (?: [eE][+-]?{_DIGITS} )? )
    | (?P<physical> \$[0-9]{{1,9}} )
    | (?P<string> "[^"\n]*" | '[^'\n]*' )
    | (?P<symbol> -> | \*\* | \+\+ | \S )
    """,
    re.VERBOSE,
)
_CLOSING = {"{": "}", "[": "]", "(": ")"}
#: A message shows so many characters of a token.
_SHOWN = 30

Item = TypeVar("Item")


class Tokens:
    """A cursor over the tokens. `position` is the index of the next, and the last is empty."""

    def __init__(self, text: str) -> None:
        self._tokens: list[tuple[str, str | None, int]] = []
        line = 1
        for match in _TOKEN.finditer(text.removeprefix("\ufeff")):
            if match.lastgroup == "space":
                line += match[0].count("\n")
            else:
                self._tokens.append((match[0], match.lastgroup, line))
        self._tokens.append(("", None, line))
        self.position = 0

    def __contains__(self, text: str) -> bool:
        return any(token[0] == text for token in self._tokens)

    @property
    def next(self) -> str:
        return self._tokens[self.position][0]

    @property
    def kind(self) -> str | None:
        """The kind of the next token: name, number, physical, string or symbol."""
        return self._tokens[self.position][1]

    @property
    def line(self) -> int:
        """The line of the last token that was taken."""
        return self._tokens[max(self.position - 1, 0)][2]

    def take(self) -> str:
        if not (text := self.next):
            raise GsimError("The program ends in the middle of a statement.")
        self.position += 1
        return text

    def accept(self, text: str) -> bool:
        """Take the next token if it is this one."""
        if found := self._tokens[self.position][0] == text:
            self.position += 1
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(repr(text))

    def of_kind(self, kind: str) -> str:
        """Take the next token, which must be of this kind."""
        if self.kind != kind:
            raise self.unexpected(f"a {kind}")
        return self.take()

    def unexpected(self, wanted: str) -> GsimError:
        found = repr(self.next[:_SHOWN]) if self.next else "the end of the program"
        return GsimError(f"Expected {wanted}, but found {found}.")

    def listed(self, item: Callable[[], Item], end: str) -> list[Item]:
        """Parse items with commas between them, and then take the token `end`."""
        items = []
        while self.next != end:
            items.append(item())
            if not self.accept(","):
                break
        self.expect(end)
        return items

    def skip_line(self) -> None:
        line = self.line
        while self.next and self._tokens[self.position][2] == line:
            self.position += 1

    def skip_to(self, end: str) -> None:
        """Go past the first such token that stands outside all brackets."""
        while (text := self.take()) != end:
            if text in _CLOSING:
                self.skip_to(_CLOSING[text])

    def skip_statement(self) -> None:
        """Go past a semicolon or a block. The braces after a loop's `in` hold a set instead."""
        previous = ""
        while (text := self.take()) != ";":
            if text in _CLOSING:
                self.skip_to(_CLOSING[text])
            if text == "{" and previous != "in":
                return
            previous = text

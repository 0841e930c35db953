"""A parser for operator expressions: ours, and those that OpenFermion and PennyLane print."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NoReturn

from preprocess._common import GsimError
from preprocess._operators.build import label_term, ladder_product, orbit, wire_index
from preprocess._operators.operator import (
    IDENTITY,
    MAX_QUBITS,
    PHASES,
    Operator,
    Term,
    add_all,
    string_product,
)

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_TOKEN = re.compile(
    rf"""[^\S\n]*(?:
      (?P<letter>[XYZIN]_?\d+(?![\d.]))
    | (?P<number>(?:{NUMBER}j?(?![\d.])|(?:nan|inf(?:inity)?)j?\b))
    | (?P<symbol>[-+*@/()\[\]])
    | (?P<newline>\n)
    | (?P<call>(?:Pauli)?[XYZ]\([^()\n]*\)|I(?:dentity)?\([^()\n]*\))
    | (?P<orbit>orbit\([^()\n]*\))
    | (?P<label>[IXYZ]+(?![\w.]|-\d))
    | (?P<other>[^\s+*@()\[\]-]+)
    )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_FERMIONS = re.compile(r"[ \t]*(?:\d+\^?[ \t]*)+\]", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|NAME\?|[A-Z]{3,6}!)")
_MAX_NESTING = 100
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\u00a0": " ", "\u202f": " "}
    | {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'", "\ufeff": None, "\u200b": None}
)


def clean(text: str) -> str:
    """Plain line ends, signs and spaces, and no comments. Line numbers stay as they were."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if fault := _SPREADSHEET_ERROR.search(text):
        line = text.count("\n", 0, fault.start()) + 1
        raise GsimError(f"line {line}: {fault[0]!r} is a spreadsheet's error; correct that cell.")
    return re.sub(r"#[^\n]*", "", text if text.isascii() else text.translate(_TYPOGRAPHY))


def parse(text: str, first_line: int = 1) -> Operator:
    """The operator that a cleaned text spells. A line break between two terms adds them."""
    parser = _Parser(text, first_line)
    if parser.kind == "end":
        raise GsimError('The operator text is empty; write terms such as "0.5 X0 Y1 - Z3".')
    result = parser.sum(0)
    if parser.kind != "end":
        parser.fail("it closes nothing")
    return result


class _Product:
    """A running product. It stays a single string for as long as it can, which is fast."""

    def __init__(self, sign: float) -> None:
        self.value: complex = sign
        self.x = self.z = self.n = 0
        self.left: Operator | None = None

    def times_string(self, x: int, z: int) -> None:
        if (x | z) & (self.x | self.z):
            self.x, self.z, power = string_product(self.x, self.z, x, z)
            self.value *= PHASES[power]
        else:
            self.x, self.z = self.x | x, self.z | z

    def times_operator(self, operator: Operator) -> None:
        if not operator._orbits and operator._terms.keys() <= {IDENTITY}:
            self.value *= operator._terms.get(IDENTITY, 0.0)
            return
        left = self._operator()
        self.left, self.x, self.z = operator if left is None else left @ operator, 0, 0

    def _operator(self) -> Operator | None:
        if not self.x | self.z:
            return self.left
        string = Operator({(self.x, self.z, 0): 1.0})
        return string if self.left is None else self.left @ string

    def result(self) -> Operator:
        return self.value * (self._operator() or Operator())


class _Parser:
    def __init__(self, text: str, line: int) -> None:
        self.text, self.line = text, line
        self.tokens: Iterator[re.Match[str]] = _TOKEN.finditer(text)
        self.kind, self.token, self.end, self.new_line = "", "", 0, False
        self.label_length = 0
        self.advance()

    def advance(self) -> None:
        for breaks, match in enumerate(self.tokens):
            kind = str(match.lastgroup)
            if kind != "newline":
                self.kind, self.token, self.end = kind, match[kind], match.end()
                self.line, self.new_line = self.line + breaks, breaks > 0
                return
        self.kind = "end"

    def at(self, symbols: str) -> bool:
        return self.kind == "symbol" and self.token in symbols

    def fail(self, reason: str) -> NoReturn:
        place = "the text ends after" if self.kind == "end" else "cannot read"
        raise GsimError(f"line {self.line}: {place} {self.token[:40]!r}: {reason}.")

    def checked(self, make: Callable[[], Operator]) -> Operator:
        try:
            return make()
        except ValueError as error:
            self.fail(str(error).rstrip("."))

    def sum(self, depth: int) -> Operator:
        if depth > _MAX_NESTING:
            self.fail("the parentheses are nested too deeply")
        terms: dict[Term, complex] = {}
        others, n = [], 0
        while True:
            sign = 1.0
            while self.at("+-"):
                sign = -sign if self.token == "-" else sign
                self.advance()
            product = self.product(sign, depth)
            n = max(n, product.n)
            if product.left is None:
                key = (product.x, product.z, 0)
                terms[key] = terms.get(key, 0.0) + product.value
            else:
                others.append(product.result())
            if self.kind == "end" or self.at(")]"):
                return add_all([Operator(terms, n), *others])

    def product(self, sign: float, depth: int) -> _Product:
        product, previous = _Product(sign), ""
        while True:
            kind = self.kind
            if previous and (kind == "number" or kind == "label" and previous != "number"):
                self.fail("put the coefficient first, write X0 with no space, and join terms by +")
            if previous == "label":
                self.fail("a label such as XIZ must be the last factor; join terms by +")
            self.factor(product, depth)
            previous = "number" if kind == "symbol" and not product.x | product.z else kind
            while self.at("/"):
                self.advance()
                if self.kind != "number" or not self.number():
                    self.fail("only a non-zero number can divide")
                product.value /= self.number()
                self.advance()
            if self.at("*@"):
                previous = ""
                self.advance()
                if self.at("-"):
                    product.value = -product.value
                    self.advance()
            elif self.kind == "end" or self.new_line or self.at("+-)]"):
                return product

    def number(self) -> complex:
        value = complex(self.token)
        if not math.isfinite(abs(value)):
            self.fail("coefficients must be finite")
        return value if value.imag else value.real

    def factor(self, product: _Product, depth: int) -> None:
        kind, token = self.kind, self.token
        if kind == "letter":
            self.letter(product, token[0], token[1:].lstrip("_"))
        elif kind == "number":
            product.value *= self.number()
        elif kind == "call":
            name, _, wire = token[:-1].partition("(")
            if name[0] not in "Ii":
                wire = re.sub(r"^wires=\[?|\]$", "", wire.strip())
                self.letter(product, name[-1], wire)
        elif kind == "label":
            if token not in "Ii":
                if self.label_length not in (0, len(token)):
                    self.fail(f"earlier labels have {self.label_length} letters; pad with I")
                self.label_length = product.n = len(token)
            product.times_string(*label_term(token)[:2])
        elif kind == "orbit":
            if not re.fullmatch(r"(\s*-?\d+\s*,){3}\s*\d+\s*", token[6:-1]):
                self.fail("write orbit(p, q, r, n) with four whole numbers")
            product.times_operator(self.checked(lambda: orbit(*map(int, token[6:-1].split(",")))))
        elif self.at("(["):
            self.group(product, depth)
        else:
            self.fail('expected a term such as "0.5 X0 Y1", "XIZ" or "0.5 [X0 Y1]"')
        self.advance()

    def letter(self, product: _Product, letter: str, wire: str) -> None:
        letter = letter.upper()
        try:
            qubit = int(wire) if wire.isdigit() else wire_index(wire.strip("'\""), None)
        except ValueError as error:
            self.fail(str(error).rstrip("."))
        if qubit >= MAX_QUBITS:
            self.fail(f"qubit numbers must be below {MAX_QUBITS:,}")
        product.n = max(product.n, qubit + 1)
        if letter == "N":
            product.times_operator(Operator({(0, 0, 1 << qubit): 1.0}))
        else:
            product.times_string((letter in "XY") << qubit, (letter in "YZ") << qubit)

    def group(self, product: _Product, depth: int) -> None:
        """Parentheses around a sum, or OpenFermion's brackets around factors."""
        closing = ")" if self.token == "(" else "]"
        fermions = _FERMIONS.match(self.text, self.end) if closing == "]" else None
        self.advance()
        if fermions:
            ladder = [
                (int(w.rstrip("^")), w[-1] == "^") for w in re.findall(r"\d+\^?", fermions[0])
            ]
            product.times_operator(self.checked(lambda: ladder_product(ladder)))
            while not self.at("]"):
                self.advance()
        elif closing == "]":
            while self.kind == "letter" and not self.new_line:
                self.letter(product, self.token[0], self.token[1:].lstrip("_"))
                self.advance()
        else:
            product.times_operator(self.sum(depth + 1))
        if not self.at(closing):
            self.fail(f"expected {closing!r}; the text is malformed or cut short")

"""A parser for operator expressions: ours, and the sums that other libraries print."""

import cmath
import re
from collections.abc import Callable
from typing import NoReturn, TypeVar

from ..._base.errors import GsimError
from ..._operators.build import label_term, orbit, qubit_in, wire_index
from ..._operators.operator import Operator
from ..._operators.products import Term
from ..._operators.terms import IDENTITY
from ..cleaning import line_at
from .batches import BatchParser
from .patterns import LADDERS, NUMBER
from .sums import RunningProduct, RunningSum, WorkBudget

_TOKEN = re.compile(
    rf"""\s*+(?:
      (?P<letter>[XYZIN]_?\d++(?!\.))
    | (?P<number>{NUMBER}(?:j|(?-i:i)(?![\w(]))?(?![\d.])|(?:nan|inf(?:inity)?)j?\b)
    | (?P<symbol>[-+*@/()\[\]])
    | (?P<call>(?:(?:Pauli)?[XYZ]|I(?:dentity)?)\((?:q\([^()\n]*+\)|[^()\n]*+)\))
    | (?P<orbit>orbit\([^()\n]*+\))
    | (?P<label>I(?=-\d)|[IXYZ]++(?![\w.]|-\d))
    | (?P<other>[^\s+*@()\[\]-]++)
    )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_FERMIONS = re.compile(rf"[ \t]*+({LADDERS})\]")
_WIRE = r"""(?:'[^']*+'|"[^"]*+"|(?![XYZN]\d)-?\w++)"""
_WIRES = re.compile(rf"\s*+(?:wires=)?\[?\s*+(?:{_WIRE}\s*+(?:,\s*+{_WIRE}\s*+)*+)?\]?\s*+")
_NUMBER_WITH_I = re.compile(rf"\( *+[-+]?{NUMBER} *+[-+] *+{NUMBER}(?:[ *]++[iI]|I) *+\)")
_UNCERTAINTY = re.compile(r"(?<=[0-9])\([0-9]++\)")
_NUMBERED_WIRE = re.compile(r"[XYZN](?:_|\((?:wires=\[?)?+)?+[0-9]", re.IGNORECASE)
_END_OF_TERM = re.compile(r"[ \t]*+(?:[-+)\n]|\Z)")
_MAX_NESTING = 100
_Result = TypeVar("_Result")


def parse(text: str, first_line: int = 1, warnings: list[str] | None = None) -> Operator:
    """Parse a cleaned expression. A line break between two terms adds them.

    A spelling that could mean something else is described in `warnings`.
    """
    parser = ExpressionParser(text, first_line)
    operator = parser.whole()
    if warnings is not None:
        warnings.extend(parser.warnings)
    return operator


class ExpressionParser:
    """Recursive descent over sums, products and factors, with one token of look-ahead.

    The current token is `token`, from `start` to `end` in the text. Its `kind` is the name of its
    group in `_TOKEN`, or "end". `depth` counts the open parentheses.
    """

    def __init__(self, text: str, first_line: int = 1, budget: WorkBudget | None = None) -> None:
        self.text = text
        self.first_line = first_line
        self.budget = budget or WorkBudget(len(text))
        self.batches = BatchParser(text, self.budget)
        self.warnings: list[str] = []
        #: Whether a number such as 2i would complete a complex number here.
        self.imaginary_fits = True
        self.has_named_wires = False
        self.kind = self.token = ""
        self.start = self.end = 0
        self.new_line = False
        self.advance()

    def whole(self) -> Operator:
        """Parse the whole text."""
        if self.kind == "end":
            raise GsimError('The operator text is empty; write terms such as "0.5 X0 Y1 - Z3".')
        result = self.sum(0)
        if self.kind != "end":
            self.fail("it closes nothing")
        if self.has_named_wires and _NUMBERED_WIRE.search(self.text):
            self.warnings.append(
                "the text mixes named and numbered wires. The wires 'a' to 'z' were read as the "
                "qubits 0 to 25, but they could be other qubits. Number them all."
            )
        return result

    def advance(self) -> None:
        """Move to the next token."""
        match = _TOKEN.match(self.text, self.end)
        if match is None:
            self.kind = "end"
            return
        self.kind = str(match.lastgroup)
        self.token = match[self.kind]
        self.start = match.start(self.kind)
        self.new_line = "\n" in match[0]
        self.end = match.end()

    def at(self, symbols: str) -> bool:
        """Whether the current token is one of these symbols."""
        return self.kind == "symbol" and self.token in symbols

    def line(self) -> int:
        return self.first_line - 1 + line_at(self.text, self.start)

    def fail(self, reason: str, kind: type[GsimError] = GsimError) -> NoReturn:
        problem = "the text ends after" if self.kind == "end" else "cannot read"
        raise kind(f"line {self.line()}: {problem} {self.token[:40]!r}: {reason}.") from None

    def checked(self, make: Callable[[], _Result]) -> _Result:
        """Return `make()`, and add the current line and token to any GsimError from it."""
        try:
            return make()
        except GsimError as error:
            self.fail(str(error).rstrip("."), type(error))

    def warn_of_unit(self, spelling: str) -> None:
        """Warn that an i was taken as the identity, unless there is a warning already."""
        if not self.warnings:
            self.warnings.append(
                f"line {self.line()}: the i in {spelling[:40]!r} was read as the identity, but it "
                "could be the imaginary unit. Write the unit as j, as in 1j or 0.5j, and the "
                "identity as I, or leave it out."
            )

    def sum(self, depth: int) -> Operator:
        """Parse terms up to a closing bracket or the end of the text."""
        if depth > _MAX_NESTING:
            self.fail("the parentheses are nested too deeply")
        total = RunningSum()
        self.imaginary_fits = depth > 0
        while True:
            if self.kind != "end" and (end := self.batches.add(self.start, total)) > self.start:
                self.imaginary_fits = False
                self.end = end
                self.advance()
                if self.at(")"):
                    break
            product = self.product(depth)
            self.imaginary_fits = not (product.x or product.z or product.factors)
            try:
                total.add_product(product, self.budget)
            except GsimError as error:
                raise type(error)(f"line {self.line()}: {error}") from None
            if self.kind == "end" or self.at(")]"):
                break
        return total.operator()

    def label(self, label: str, product: RunningProduct) -> Term | None:
        """Return the string of a label, or None if earlier labels have another length."""
        if label in "Ii":
            return IDENTITY
        if self.batches.label_length != len(label):
            if self.batches.label_length:
                return None
            self.batches.label_length = len(label)
        product.n = max(product.n, len(label))
        return label_term(label)

    def ladders(self, text: str) -> list[tuple[Term, complex]]:
        return self.checked(lambda: self.budget.ladders(text))

    def product(self, depth: int) -> RunningProduct:
        """Parse one term of a sum: its signs, its factors and any divisions by numbers."""
        product = RunningProduct(1.0)
        while self.at("+-"):
            product.value *= -1 if self.token == "-" else 1
            self.advance()
        previous = ""
        while True:
            kind = self.kind
            if previous and (kind == "number" or kind == "label" and previous != "number"):
                self.fail("put the coefficient first, write X0 with no space, and join terms by +")
            if previous == "label":
                self.fail("a label such as XIZ must be the last factor; join terms by +")
            self.factor(product, depth)
            self.imaginary_fits = True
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
        """Return the value of the current token, which is a number."""
        token = self.token
        if token[-1] == "i":
            alone = not self.imaginary_fits and _END_OF_TERM.match(self.text, self.end)
            if alone:
                self.warn_of_unit(token)
            token = token[:-1] + ("" if alone else "j")
        value = complex(token)
        if not cmath.isfinite(value):
            self.fail("coefficients must be finite")
        return value if value.imag else value.real

    def factor(self, product: RunningProduct, depth: int) -> None:
        """Parse one factor and multiply it into `product`."""
        token = self.token
        if self.kind == "letter":
            self.letter(product, token[0], token[1:].lstrip("_"))
        elif self.kind == "number":
            product.value *= self.number()
        elif self.kind == "call":
            self.call(product)
        elif self.kind == "label":
            if token[0] == "i" and (token[1:].isupper() or self.text.startswith("*", self.end)):
                self.warn_of_unit(token)
            if (term := self.label(token, product)) is None:
                self.fail(f"earlier labels have {self.batches.label_length} letters; pad with I")
            product.times_string(term[0], term[1])
        elif self.kind == "orbit":
            if not re.fullmatch(r"(\s*+-?[0-9]{1,30}\s*+,){3}\s*+[0-9]{1,30}\s*+", token[6:-1]):
                self.fail("write orbit(p, q, r, n) with four whole numbers")
            product.times_operator(self.checked(lambda: orbit(*map(int, token[6:-1].split(",")))))
        elif self.at("(["):
            self.group(product, depth)
        else:
            self.fail('expected a term such as "0.5 X0 Y1", "XIZ" or "0.5 [X0 Y1]"')
        self.advance()

    def call(self, product: RunningProduct) -> None:
        """Multiply in PennyLane's X(0) or PauliX(wires=[0]), or Cirq's X(q(0))."""
        name, _, wire = self.token[:-1].partition("(")
        if wire.startswith(("q(", "Q(")):
            wire = wire[2:-1]
            if not wire.isdigit():
                self.fail("only Cirq's line qubits from 0 have numbers; map the qubits to those")
        if name[0] not in "Ii":
            self.letter(product, name[-1], re.sub(r"^wires=\[?|\]$", "", wire.strip()))
        elif not _WIRES.fullmatch(wire):
            self.fail("the identity's brackets hold only wires; write * before a sum")

    def letter(self, product: RunningProduct, letter: str, wire: str) -> None:
        """Multiply in an X, Y, Z, I or the projector N on one wire."""
        letter = letter.upper()
        if wire.isascii() and wire.isdigit():
            qubit = self.checked(lambda: qubit_in(wire))
        else:
            qubit = self.checked(lambda: wire_index(wire.strip("'\""), None))
            self.has_named_wires = True
        product.n = max(product.n, qubit + 1)
        if letter == "N":
            self.checked(lambda: self.budget.spend(0, qubit))
            product.times_operator(Operator({(0, 0, 1 << qubit): 1.0}))
        else:
            product.times_string((letter in "XY") << qubit, (letter in "YZ") << qubit)

    def group(self, product: RunningProduct, depth: int) -> None:
        """Multiply in a sum in parentheses, or factors in OpenFermion's square brackets."""
        closing = ")" if self.token == "(" else "]"
        if number := _NUMBER_WITH_I.match(self.text, self.start):
            self.warn_of_unit(number[0])
        if (digits := _UNCERTAINTY.match(self.text, self.start)) and not self.warnings:
            self.warnings.append(
                f"line {self.line()}: {digits[0][:40]!r} was read as a factor, but it could be the "
                "uncertainty of the number before it. Remove it, or write * before a factor."
            )
        if closing == "]" and (fermions := _FERMIONS.match(self.text, self.end)):
            self.token = fermions[1]
            product.times_operator(Operator(dict(self.ladders(fermions[1]))))
            self.end = fermions.end(1)
        self.advance()
        if closing == "]":
            while self.kind == "letter" and not self.new_line:
                self.letter(product, self.token[0], self.token[1:].lstrip("_"))
                self.advance()
        else:
            product.times_operator(self.sum(depth + 1))
        if not self.at(closing):
            self.fail(f"expected {closing!r}; the text is malformed or cut short")

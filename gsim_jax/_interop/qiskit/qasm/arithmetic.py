"""Parse the expressions of a program. Constants are computed, and all else becomes a formula."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from gsim_jax._circuits.formulas import Formula, applied
from gsim_jax._interop.qiskit.expressions import FUNCTION_NAMES
from gsim_jax._interop.qiskit.qasm.tokens import Tokens
from gsim_jax._preprocess import GsimError

CONSTANTS = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "ℇ"), math.e),
}
#: Whole numbers stay exact up to so many bits, and are floating-point numbers beyond.
_WHOLE_BITS = 64
_OF_CONSTANTS: dict[str, Callable[[float], int | float]] = {
    "floor": lambda value: float(math.floor(value)),
    "ceiling": lambda value: float(math.ceil(value)),
    "int": int,
    "uint": int,
}


class Variable(NamedTuple):
    """A value that depends on the program's inputs, or on the angles of a gate being defined."""

    formula: Formula


class Counter(NamedTuple):
    """A loop's variable. In an angle it counts as a real number, as it does in Qiskit."""

    value: int


Value: TypeAlias = int | float | Variable


class Arithmetic:
    """A recursive-descent parser for the expression that comes next among the tokens.

    `names` has all that is declared, which includes registers as well as values.
    """

    def __init__(self, tokens: Tokens, names: Mapping[str, object], version: int) -> None:
        self._tokens = tokens
        self._names = names
        self._version = version
        self._is_angle = False

    def angle(self) -> Formula:
        """Parse a gate's angle, in which a loop's variable is a real number."""
        self._is_angle = True
        return _formula(self._sum())

    def value(self) -> Value:
        """Parse an expression in which a loop's variable is a whole number."""
        self._is_angle = False
        return self._sum()

    def whole_number(self) -> int:
        if not isinstance(value := self.value(), int):
            raise GsimError("An index, a size or a count must be a constant whole number.")
        return value

    def _sum(self) -> Value:
        value = self._product()
        while self._tokens.next in ("+", "-"):
            value = self._combined(self._tokens.take(), value, self._product())
        return value

    def _product(self) -> Value:
        value = self._factor()
        while self._tokens.next in ("*", "/", "%"):
            value = self._combined(self._tokens.take(), value, self._factor())
        return value

    def _factor(self) -> Value:
        """A power binds more tightly than the sign before it, and groups from the right."""
        if self._tokens.accept("+"):
            return self._factor()
        if self._tokens.accept("-"):
            value = self._factor()
            return _applied("negative", value) if isinstance(value, Variable) else -value
        value = self._atom()
        if self._tokens.accept("^" if self._version == 2 else "**"):
            return self._combined("**", value, self._factor())
        return value

    def _atom(self) -> Value:
        tokens = self._tokens
        if tokens.kind == "number":
            return _number(tokens.take())
        if tokens.accept("("):
            inner = self._sum()
            tokens.expect(")")
            return inner
        if tokens.kind != "name":
            raise tokens.unexpected("a number")
        name = tokens.take()
        if name in ("float", "int", "uint") and tokens.accept("["):
            tokens.skip_to("]")
        if tokens.accept("("):
            return self._called(name, tokens.listed(self._sum, ")"))
        value = self._names.get(name, CONSTANTS.get(name))
        if isinstance(value, Counter):
            return float(value.value) if self._is_angle else value.value
        if not isinstance(value, int | float | Variable):
            raise GsimError(f"{name!r} is no number that is defined here.")
        return value

    def _called(self, name: str, arguments: list[Value]) -> Value:
        """Apply the function or the cast of this name."""
        match name, arguments:
            case "float" | "conj", [value]:
                return float(value) if isinstance(value, int) else value
            case "sqrt", [value]:
                return _applied("**", value, 0.5)
            case "ln", [value]:
                return _applied("log", value)
            case "pow" | "mod", [left, right]:
                return self._combined("**" if name == "pow" else "%", left, right)
            case _, [value] if name in FUNCTION_NAMES:
                return _applied(FUNCTION_NAMES[name], value)
            case _, [int() | float() as number] if name in _OF_CONSTANTS:
                return _OF_CONSTANTS[name](number)
        raise GsimError(f"The function {name!r} is not supported with these arguments.")

    def _combined(self, symbol: str, left: Value, right: Value) -> Value:
        """Apply a binary operator. Only version 3 divides whole numbers without a remainder."""
        if symbol in ("/", "%") and right == 0:
            raise GsimError("An expression divides by zero.")
        if symbol == "%":
            if isinstance(left, Variable) or isinstance(right, Variable):
                raise GsimError("A remainder is supported only for constants.")
            return left % right
        if isinstance(left, int) and isinstance(right, int) and self._version == 3:
            if symbol == "/":
                return left // right
            if symbol != "**":
                return _bounded({"+": left + right, "-": left - right, "*": left * right}[symbol])
            if 0 <= right <= _WHOLE_BITS or (right > 0 and abs(left) < 2):
                return _bounded(left**right)
        return _applied(symbol, left, right)


def _number(text: str) -> int | float:
    try:
        if text[:2].lower() in ("0x", "0b", "0o"):
            return _bounded(int(text, 0))
        if text.replace("_", "").isdigit():
            return _bounded(int(text))
    except ValueError:
        raise GsimError(f"The number {text[:30]} cannot be read.") from None
    if not math.isfinite(number := float(text)):
        raise GsimError(f"The number {text[:30]} is too large.")
    return number


def _bounded(number: int) -> int | float:
    """Return the number itself, or as a float if it has too many bits."""
    try:
        return number if number.bit_length() <= _WHOLE_BITS else float(number)
    except OverflowError:
        raise GsimError("A whole number is too large.") from None


def _formula(value: Value) -> Formula:
    return value.formula if isinstance(value, Variable) else float(value)


def _applied(name: str, *operands: Value) -> Value:
    formula = applied(name, *map(_formula, operands))
    return formula if isinstance(formula, float) else Variable(formula)

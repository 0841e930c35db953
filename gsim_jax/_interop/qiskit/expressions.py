"""Qiskit's parameter expressions as formulas."""

import ast
import cmath
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gsim_jax._circuits.formulas import FUNCTIONS, Formula, Formulas
from gsim_jax._preprocess import GsimError, require

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
#: Ours for each name of a function that Qiskit writes.
FUNCTION_NAMES = {name: name for name in FUNCTIONS} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan")
}
#: Such a name cannot be taken for a number, or for a part of an expression.
_PLAIN_NAME = re.compile(r"[^\W\d]\w*(\[\d+\])?")


class Expressions:
    """The formulas number the parameters in this order."""

    def __init__(self, parameters: Sequence[Any]) -> None:
        self._number = {parameter: number for number, parameter in enumerate(parameters)}
        self._known: dict[tuple[str, frozenset[Any]], Formula] = {}
        self._circuit = require("qiskit.circuit", "qiskit")

    def formula(self, value: Any) -> Formula:
        if not isinstance(value, self._circuit.ParameterExpression) or not value.parameters:
            number = complex(value)
            if number.imag or not cmath.isfinite(number):
                raise GsimError(f"The angle {value} is not a finite real number.")
            return number.real
        parameters = frozenset(value.parameters)
        for parameter in parameters:
            if parameter not in self._number:
                raise GsimError(
                    f"A gate's definition has the parameter {parameter}, which the circuit lacks. "
                    "Assign a gate's parameters before you control or wrap it."
                )
        if isinstance(value, self._circuit.Parameter):
            return self._number[value]
        if not all(_PLAIN_NAME.fullmatch(parameter.name) for parameter in parameters):
            return self._parsed(value)
        # No two parameters of one expression share a name, so with them its text has one meaning.
        key = (str(value), parameters)
        if key not in self._known:
            self._known[key] = self._parsed(value)
        return self._known[key]

    def _parsed(self, expression: Any) -> Formula:
        """From its text with plain names. One value of Qiskit's own confirms the reading."""
        parameters = sorted(expression.parameters, key=self._number.__getitem__)
        plain = [self._circuit.Parameter(f"gsim_{k}") for k in range(len(parameters))]
        text = str(expression.subs(dict(zip(parameters, plain))))
        numbers = {own.name: self._number[parameter] for own, parameter in zip(plain, parameters)}
        try:
            tree = ast.parse(text, mode="eval").body
            _confirm(
                expression, parameters, _formula(tree, {own.name: k for k, own in enumerate(plain)})
            )
            return _formula(tree, numbers)
        except (SyntaxError, KeyError, ValueError, RecursionError):
            raise GsimError(
                f"The angle {expression} is no real formula that can be read."
            ) from None


def _formula(node: ast.expr, numbers: dict[str, int]) -> Formula:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id=name):
            return np.pi if name == "pi" else numbers[name]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return "negative", _formula(operand, numbers)
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)], _formula(left, numbers), _formula(right, numbers)
        case ast.Call(func=ast.Name(id="conj" | "conjugate"), args=[operand]):
            return _formula(operand, numbers)
        case ast.Call(func=ast.Name(id=name), args=[operand]):
            return FUNCTION_NAMES[name], _formula(operand, numbers)
    raise ValueError


def _confirm(expression: Any, parameters: list[Any], formula: Formula) -> None:
    point = np.linspace(0.37, 0.61, len(parameters))
    with np.errstate(all="ignore"):
        (ours,) = Formulas([formula], len(point))(point)
    if np.isfinite(ours):
        theirs = complex(expression.bind(dict(zip(parameters, point.tolist()))).numeric())
        if abs(ours - theirs) > 1e-12 * max(abs(theirs), 1.0):
            raise ValueError

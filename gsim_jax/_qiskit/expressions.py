"""Qiskit's parameter expressions as formulas."""

import ast
from collections.abc import Sequence
from typing import Any

import numpy as np

from gsim_jax._circuits.formulas import FUNCTIONS, Formula, Formulas
from gsim_jax._preprocess import GsimError, require

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_NAMES = {name: name for name in FUNCTIONS} | {f"a{f}": f"arc{f}" for f in ("sin", "cos", "tan")}


class Expressions:
    """Equal values give the same object, which marks their gates as tied."""

    def __init__(self, parameters: Sequence[Any]) -> None:
        self._number = {parameter: number for number, parameter in enumerate(parameters)}
        self._known: dict[Any, Formula] = {}
        self._circuit = require("qiskit.circuit", "qiskit")

    def formula(self, value: Any) -> Formula:
        if not isinstance(value, self._circuit.ParameterExpression) or not value.parameters:
            number = complex(value)
            if number.imag or not np.isfinite(number):
                raise GsimError(f"The angle {value} is not a finite real number.")
            return self._known.setdefault(number.real, number.real)
        text = str(value)
        if text not in self._known:
            is_plain = isinstance(value, self._circuit.Parameter)
            self._known[text] = self._number[value] if is_plain else self._parsed(value)
        return self._known[text]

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
            return _NAMES[name], _formula(operand, numbers)
    raise ValueError


def _confirm(expression: Any, parameters: list[Any], formula: Formula) -> None:
    point = np.linspace(0.37, 0.61, len(parameters))
    with np.errstate(all="ignore"):
        (ours,) = Formulas([formula], len(point))(point)
    if np.isfinite(ours):
        theirs = complex(expression.bind(dict(zip(parameters, point.tolist()))).numeric())
        if abs(ours - theirs) > 1e-12 * max(abs(theirs), 1.0):
            raise ValueError

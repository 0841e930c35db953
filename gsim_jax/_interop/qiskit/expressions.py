"""Convert Qiskit's parameter expressions to formulas, by parsing their printed text."""

import ast
import cmath
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gsim_jax._circuits.formulas import FUNCTIONS, Formula, Formulas
from gsim_jax._preprocess import GsimError, require

if TYPE_CHECKING:
    from qiskit.circuit import Parameter, ParameterExpression

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
#: The function of a formula, by the name that Qiskit prints for it.
FUNCTION_NAMES = {name: name for name in FUNCTIONS} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan")
}
#: Such a name cannot be taken for a number, or for a part of an expression.
_PLAIN_NAME = re.compile(r"[^\W\d]\w*(\[\d+\])?")


class Expressions:
    """Converts angles to formulas, in which a parameter is its index in `parameters`."""

    def __init__(self, parameters: "Sequence[Parameter]") -> None:
        self._index = {parameter: index for index, parameter in enumerate(parameters)}
        self._known: dict[tuple[str, frozenset[Parameter]], Formula] = {}
        self._circuit = require("qiskit.circuit", "qiskit")

    def formula(self, value: "ParameterExpression | complex") -> Formula:
        """Return the formula of an angle. That of a constant is a float."""
        if not isinstance(value, self._circuit.ParameterExpression) or not value.parameters:
            number = complex(value)
            if number.imag or not cmath.isfinite(number):
                raise GsimError(f"The angle {value} is not a finite real number.")
            return number.real
        parameters = frozenset(value.parameters)
        for parameter in parameters:
            if parameter not in self._index:
                raise GsimError(
                    f"A gate's definition has the parameter {parameter}, which the circuit lacks. "
                    "Assign a gate's parameters before you control or wrap it."
                )
        if isinstance(value, self._circuit.Parameter):
            return self._index[value]
        if not all(_PLAIN_NAME.fullmatch(parameter.name) for parameter in parameters):
            return self._parsed(value)
        # No two parameters of one expression share a name, so with them its text has one meaning.
        key = (str(value), parameters)
        if key not in self._known:
            self._known[key] = self._parsed(value)
        return self._known[key]

    def _parsed(self, expression: "ParameterExpression") -> Formula:
        """Parse the text of an expression whose parameters are given plain names first."""
        parameters = sorted(expression.parameters, key=self._index.__getitem__)
        plain = [self._circuit.Parameter(f"gsim_{k}") for k in range(len(parameters))]
        text = str(expression.subs(dict(zip(parameters, plain))))
        indices = {
            renamed.name: self._index[parameter] for renamed, parameter in zip(plain, parameters)
        }
        try:
            tree = ast.parse(text, mode="eval").body
            _confirm(
                expression,
                parameters,
                _formula(tree, {renamed.name: k for k, renamed in enumerate(plain)}),
            )
            return _formula(tree, indices)
        except (SyntaxError, KeyError, ValueError, RecursionError):
            raise GsimError(
                f"The angle {expression} is no real formula that can be parsed."
            ) from None


def _formula(node: ast.expr, indices: dict[str, int]) -> Formula:
    """Convert a Python syntax tree. `indices` has the index of each parameter by its name."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id=name):
            return np.pi if name == "pi" else indices[name]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return "negative", _formula(operand, indices)
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)], _formula(left, indices), _formula(right, indices)
        case ast.Call(func=ast.Name(id="conj" | "conjugate"), args=[operand]):
            return _formula(operand, indices)
        case ast.Call(func=ast.Name(id=name), args=[operand]):
            return FUNCTION_NAMES[name], _formula(operand, indices)
    raise ValueError


def _confirm(
    expression: "ParameterExpression", parameters: "list[Parameter]", formula: Formula
) -> None:
    """Raise ValueError if the formula and Qiskit's expression differ at one test point."""
    point = np.linspace(0.37, 0.61, len(parameters))
    with np.errstate(all="ignore"):
        (ours,) = Formulas([formula], len(point))(point)
    if np.isfinite(ours):
        theirs = complex(expression.bind(dict(zip(parameters, point.tolist()))).numeric())
        if abs(ours - theirs) > 1e-12 * max(abs(theirs), 1.0):
            raise ValueError

"""Angles as formulas of some parameters, evaluated together where they have the same form."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gsim_jax._preprocess import Array, GsimError

#: An int is that parameter, and a float a constant. A tuple has an operation and its operands.
Formula = Any

OPERATORS: dict[str, Any] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "negative": operator.neg,
}
FUNCTIONS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "abs", "sign")


def applied(name: str, *operands: Formula) -> Formula:
    """The formula for this operation, which is computed at once if its operands are constants."""
    if not all(isinstance(operand, float) for operand in operands):
        return name, *operands
    with np.errstate(all="ignore"):
        value = float(_operation(name, np)(*map(np.float64, operands)))
    if not math.isfinite(value):
        shown = " and ".join(map(repr, operands))
        raise GsimError(f"The operation {name} on {shown} gives no finite real number.")
    return value


def substituted(formula: Formula, parameters: Sequence[Formula]) -> Formula:
    """The formula with each of its parameters replaced by the formula of that number."""
    if isinstance(formula, int):
        return parameters[formula]
    if isinstance(formula, float):
        return formula
    name, *operands = formula
    return applied(name, *(substituted(own, parameters) for own in operands))


class _Form(NamedTuple):
    """Formulas that differ only in their leaves, with a row for each leaf."""

    shape: Any
    parameters: Array
    constants: Array


class Formulas:
    """A list of formulas of `count` parameters."""

    def __init__(self, formulas: Sequence[Formula], count: int) -> None:
        self.formulas = tuple(formulas)
        self.count = count
        by_shape: dict[Any, list[Any]] = {}
        for place, formula in enumerate(formulas):
            parameters: list[int] = []
            constants: list[float] = []
            shape = _shape_of(formula, parameters, constants)
            by_shape.setdefault(shape, []).append((place, parameters, constants))
        self._forms = []
        places: list[int] = []
        for shape, rows in by_shape.items():
            own, indices, values = zip(*rows)
            places += own
            self._forms.append(_Form(shape, np.array(indices, np.int32).T, np.array(values).T))
        self._order = np.argsort(places).astype(np.int32)

    def __eq__(self, other: object) -> bool:
        """By their text, since the parameter 1 equals the constant 1.0."""
        if not isinstance(other, Formulas):
            return False
        return self is other or repr((self.count, self.formulas)) == repr(
            (other.count, other.formulas)
        )

    def __hash__(self) -> int:
        return hash((self.count, len(self.formulas)))

    def __call__(self, theta: Any, library: Any = np) -> Any:
        """Along the last axis, with NumPy or with `jax.numpy`."""
        outer = theta.shape[:-1]
        pieces = [theta[..., :0]]
        for shape, parameters, constants in self._forms:
            size = (*outer, parameters.shape[1])
            variables = (theta[..., row] for row in parameters)
            numbers = (library.broadcast_to(row.astype(theta.dtype), size) for row in constants)
            pieces.append(_evaluate(shape, variables, numbers, library))
        return library.concatenate(pieces, axis=-1)[..., self._order]


def _shape_of(formula: Formula, parameters: list[int], constants: list[float]) -> Any:
    if isinstance(formula, int):
        parameters.append(formula)
        return int
    if isinstance(formula, float):
        constants.append(formula)
        return float
    name, *operands = formula
    return name, *(_shape_of(own, parameters, constants) for own in operands)


def _evaluate(shape: Any, variables: Iterator[Any], numbers: Iterator[Any], library: Any) -> Any:
    if shape in (int, float):
        return next(variables if shape is int else numbers)
    name, *operands = shape
    function = _operation(name, library)
    return function(*(_evaluate(own, variables, numbers, library) for own in operands))


def _operation(name: str, library: Any) -> Any:
    return getattr(library, name) if name in FUNCTIONS else OPERATORS[name]

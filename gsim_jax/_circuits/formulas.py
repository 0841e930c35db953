"""The angles of an imported circuit, as formulas of its parameters.

Formulas that differ only in their parameters and constants are evaluated together, as one
expression of arrays. So what JAX traces does not grow with the number of such gates.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np

from gsim_jax._preprocess import Array, GsimError

#: An expression tree. An int is the index of a parameter, and a float is a constant. A tuple holds
#: an operation's name and its operands, so ("*", 2.0, 0) is twice the first parameter.
Formula: TypeAlias = int | float | tuple[str, *tuple["Formula", ...]]
#: A formula with the type `int` or `float` in place of each leaf.
_Skeleton: TypeAlias = type | tuple[str, *tuple["_Skeleton", ...]]
#: An array of NumPy or of JAX.
ArrayT = TypeVar("ArrayT", Array, jax.Array)

#: The names of the operators and functions are stored in files, and must not change.
OPERATORS: dict[str, Callable] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "negative": operator.neg,
}
FUNCTIONS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "abs", "sign")


def applied(name: str, *operands: Formula) -> Formula:
    """Return the formula for an operation on these operands. On constants, it is computed now."""
    if not all(isinstance(operand, float) for operand in operands):
        return name, *operands
    with np.errstate(all="ignore"):
        value = float(_operation(name, np)(*np.array(operands, np.float64)))
    if not math.isfinite(value):
        shown = " and ".join(map(repr, operands))
        raise GsimError(f"The operation {name} on {shown} gives no finite real number.")
    return value


def substituted(formula: Formula, parameters: Sequence[Formula]) -> Formula:
    """Return the formula with each parameter k replaced by the formula `parameters[k]`."""
    if isinstance(formula, int):
        return parameters[formula]
    if isinstance(formula, float):
        return formula
    name, *operands = formula
    return applied(name, *(substituted(operand, parameters) for operand in operands))


class _FormulaGroup(NamedTuple):
    """Formulas that differ only in their leaves. Both arrays are (leaves, formulas)."""

    skeleton: _Skeleton
    parameters: Array
    constants: Array


class Formulas:
    """A list of formulas of `count` parameters."""

    def __init__(self, formulas: Sequence[Formula], count: int) -> None:
        self.formulas = tuple(formulas)
        self.count = count

    @functools.cached_property
    def grouped(self) -> tuple[list[_FormulaGroup], Array]:
        """The groups, and the permutation from their joined values to the order of the formulas."""
        by_skeleton: dict[_Skeleton, list[tuple[int, list[int], list[float]]]] = {}
        for position, formula in enumerate(self.formulas):
            parameters: list[int] = []
            constants: list[float] = []
            skeleton = _skeleton_of(formula, parameters, constants)
            by_skeleton.setdefault(skeleton, []).append((position, parameters, constants))
        groups = []
        positions: list[int] = []
        for skeleton, rows in by_skeleton.items():
            members, indices, values = zip(*rows)
            positions += members
            groups.append(
                _FormulaGroup(skeleton, np.array(indices, np.int32).T, np.array(values).T)
            )
        return groups, np.argsort(positions).astype(np.int32)

    def __eq__(self, other: object) -> bool:
        """Compare their text, since as numbers the parameter 1 equals the constant 1.0."""
        if not isinstance(other, Formulas):
            return False
        return self is other or repr((self.count, self.formulas)) == repr(
            (other.count, other.formulas)
        )

    def __hash__(self) -> int:
        return hash((self.count, len(self.formulas)))

    def __call__(self, theta: ArrayT, library: ModuleType = np) -> ArrayT:
        """Map parameters (..., count) to values (..., formulas), with NumPy or `jax.numpy`."""
        groups, order = self.grouped
        outer: tuple[int, ...] = theta.shape[:-1]
        pieces = [theta[..., :0]]
        for skeleton, parameters, constants in groups:
            size = (*outer, parameters.shape[1])
            variables = (theta[..., row] for row in parameters)
            numbers = (library.broadcast_to(row.astype(theta.dtype), size) for row in constants)
            pieces.append(_evaluate(skeleton, variables, numbers, library))
        return library.concatenate(pieces, axis=-1)[..., order]


def _skeleton_of(formula: Formula, parameters: list[int], constants: list[float]) -> _Skeleton:
    """Return the formula's skeleton, and append its leaves to the two lists, left to right."""
    if isinstance(formula, int):
        parameters.append(formula)
        return int
    if isinstance(formula, float):
        constants.append(formula)
        return float
    name, *operands = formula
    return name, *(_skeleton_of(operand, parameters, constants) for operand in operands)


def _evaluate(
    skeleton: _Skeleton, variables: Iterator[ArrayT], numbers: Iterator[ArrayT], library: ModuleType
) -> ArrayT:
    """Evaluate a skeleton, taking the value of each leaf from one of the two iterators."""
    if not isinstance(skeleton, tuple):
        return next(variables if skeleton is int else numbers)
    name, *operands = skeleton
    function = _operation(name, library)
    return function(*(_evaluate(operand, variables, numbers, library) for operand in operands))


def _operation(name: str, library: ModuleType) -> Callable:
    return getattr(library, name) if name in FUNCTIONS else OPERATORS[name]

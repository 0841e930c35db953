"""Operators from whatever a user passes, with the checks that every use of them needs."""

import contextlib
import os
from collections.abc import Hashable, Iterable
from typing import TypeGuard

import numpy as np

from .._base.errors import GsimError, warn
from .._base.waiting import announced
from .._operators.operator import (
    Operator,
    OperatorLike,
    coefficients_of,
    hermitian_part,
    set_parser,
)
from .._operators.terms import IDENTITY, as_scalar, brief
from .cleaning import clean
from .files import naming, read_text
from .libraries.objects import from_library, library_of
from .text.layouts import bracketed_complex
from .text.parser import parse
from .text.recognition import Interpretation, parse_any, recognise

#: An imaginary part this much smaller than the largest coefficient is rounding.
_IMAGINARY = 1e-13


def pauli(
    x: OperatorLike, *, wires: Iterable[Hashable] | None = None, layout: str | None = None
) -> Operator:
    """Make an operator from text, a number, or another library's operator.

    The libraries are PennyLane, Qiskit, OpenFermion, ffsim and Cirq.

    `wires` lists PennyLane wires in qubit order. Without it, wire k is qubit k and the
    wires "a" to "z" are qubits 0 to 25, so that a wire is the same qubit in every operator.
    `layout` is as for `read_operator`.
    """
    if layout is not None and not isinstance(x, str):
        raise GsimError(f"layout= is for text, not for a {type(x).__name__}; leave it out.")
    if isinstance(x, Operator):
        return x
    if isinstance(x, str):
        return parse_any(clean(x), layout)
    if not isinstance(x, np.ndarray) and (converted := from_library(x, wires)) is not None:
        return converted
    if (number := as_scalar(x)) is not None:
        return Operator({IDENTITY: number})
    raise GsimError(
        f'Cannot make an operator from a {type(x).__name__}. Pass text such as "0.5 X0 Y1 - Z3", '
        "or an operator of PennyLane, Qiskit, OpenFermion, ffsim or Cirq."
    )


set_parser(pauli)


@announced("Reading the operator")
def read_operator(path: str | os.PathLike[str], *, layout: str | None = None) -> Operator:
    """Read the operator in a file, whose format and encoding are detected. Nothing is evaluated.

    `layout` settles a text that has two interpretations. It is "expression", or the columns in
    order, such as "term coefficient" or "index real imag term". Put "count" before them if the
    file begins with a line of counts.
    """
    return _read(path, layout).operator


def read_generators(path: str | os.PathLike[str]) -> list[Operator]:
    """Read one generator from each line of an expression, or in other formats from each term."""
    interpretation = _read(path, None)
    if interpretation.expression is not None and "[" not in interpretation.expression:
        text = (
            bracketed_complex(interpretation.expression)
            if interpretation.columns
            else interpretation.expression
        )
        with contextlib.suppress(GsimError):
            return [parse(line) for line in text.split("\n") if line.strip()]
    return gates_of(interpretation.operator)


def gates_of(operator: Operator) -> list[Operator]:
    """Return each term but the identity as a generator, without its coefficient."""
    return [term for _, term in operator.terms() if term != 1]


def _read(path: str | os.PathLike[str], layout: str | None) -> Interpretation:
    """Parse an operator file, and issue a warning for each ambiguity in it."""
    from .molecules.files import read_molecular_file  # noqa: PLC0415

    with naming(path):
        if layout is None and (molecule := read_molecular_file(path)) is not None:
            return Interpretation(molecule)
        interpretation = recognise(clean(read_text(path)), layout)
    for warning in interpretation.warnings:
        warn(f"{os.fspath(path)}: {warning}")
    return interpretation


def hermitian(x: OperatorLike, role: str, *, or_skew: bool = False) -> Operator:
    """Return `x` with real coefficients, or raise a GsimError that calls it by its `role`.

    With `or_skew`, a skew-Hermitian i H is taken as H.
    """
    operator = pauli(x)
    values = np.array(coefficients_of(operator), complex)
    real, imaginary = (np.abs(part).max(initial=0.0) for part in (values.real, values.imag))
    if or_skew and real < _IMAGINARY * imaginary:
        operator = -1j * operator
    elif imaginary > _IMAGINARY * real:
        raise GsimError(
            f"The {role} {brief(operator)} is not Hermitian: a coefficient has an imaginary part "
            f"of {imaginary:.3g}. Use real coefficients, and one letter for each qubit."
        )
    return hermitian_part(operator)


def hermitian_list(xs: object, role: str, *, or_skew: bool = False) -> list[Operator]:
    """Apply `hermitian` to a list. A lone operator is refused: it could mean a sum or its terms."""
    if not is_operator_list(xs):
        raise GsimError(f"Give the {role}s as a list, such as [operator] for a single one.")
    return [hermitian(x, role, or_skew=or_skew) for x in xs]


def is_operator_list(x: object) -> TypeGuard[Iterable[OperatorLike]]:
    """Whether x holds operators one by one. Another library's sum counts as one operator."""
    if isinstance(x, str | bytes | Operator | dict) or not isinstance(x, Iterable):
        return False
    if hasattr(x, "shape") and getattr(getattr(x, "dtype", None), "kind", "O") not in "OUT":
        return False  # a number or a matrix
    return library_of(x) is None or type(x).__name__ == "PauliList"

"""The one door through which operators enter, with the checks that every use needs."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from preprocess._common import GsimError
from preprocess._files import naming, read_text
from preprocess._operators.formats import parse_any
from preprocess._operators.libraries import from_library
from preprocess._operators.operator import IDENTITY, Operator, as_scalar, brief, hermitian_part
from preprocess._operators.text import clean

#: An imaginary part this much smaller than the largest coefficient is rounding.
_IMAGINARY = 1e-13


def pauli(x: Any, *, wires: Iterable[Any] | None = None) -> Operator:
    """An operator from text, a number, or a PennyLane, Qiskit or OpenFermion object.

    `wires` lists PennyLane wires in qubit order. Without it, wire k is qubit k and the
    wires "a" to "z" are qubits 0 to 25, so that a wire is the same qubit in every operator.
    """
    if isinstance(x, Operator):
        return x
    if isinstance(x, str):
        return parse_any(clean(x))
    if not isinstance(x, np.ndarray) and (converted := from_library(x, wires)) is not None:
        return converted
    if (number := as_scalar(x)) is not None:
        return Operator({IDENTITY: number})
    raise GsimError(
        f'Cannot make an operator from a {type(x).__name__}. Pass text such as "0.5 X0 Y1 - Z3", '
        "or a PennyLane, Qiskit or OpenFermion operator."
    )


def read_operator(path: str | os.PathLike[str]) -> Operator:
    """The operator in a file, whose format and encoding are detected. Nothing is evaluated."""
    with naming(path):
        return parse_any(clean(read_text(path)))


def hermitian(x: Any, role: str, *, or_skew: bool = False) -> Operator:
    """The operator with real coefficients. With `or_skew`, i H is read as H."""
    operator = pauli(x)
    values = np.array([*operator._terms.values(), *operator._orbits.values()], complex)
    real, imaginary = (np.abs(part).max(initial=0.0) for part in (values.real, values.imag))
    if or_skew and real < _IMAGINARY * imaginary:
        operator = -1j * operator
    elif imaginary > _IMAGINARY * real:
        raise GsimError(
            f"The {role} {brief(operator)} is not Hermitian: a coefficient has an imaginary part "
            f"of {imaginary:.3g}. Use real coefficients, and one letter for each qubit."
        )
    return hermitian_part(operator)


def hermitian_list(xs: Any, role: str, *, or_skew: bool = False) -> list[Operator]:
    """A list of operators. A lone operator is refused: it could mean one sum, or its terms."""
    if isinstance(xs, str | Operator | dict) or not isinstance(xs, Iterable) or _lone(xs):
        raise GsimError(f"Give the {role}s as a list, such as [operator] for a single one.")
    return [hermitian(x, role, or_skew=or_skew) for x in xs]


def _lone(x: Any) -> bool:
    """Other libraries' sums can be iterated, though each is one operator."""
    kind = type(x)
    library = kind.__module__.partition(".")[0] in ("pennylane", "qiskit", "openfermion")
    return library and kind.__name__ != "PauliList"

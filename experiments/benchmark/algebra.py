"""Lie closure and structure constants on the Ising chain, against PennyLane."""

from collections.abc import Iterator
from typing import Any

import gsim_jax as gs
from experiments._models import ising_strings, ising_sums
from experiments.benchmark.measure import Row, alone, seconds, speedup, within


def rows() -> Iterator[Row]:
    yield _closure_row("strings", n=30, least=200)
    yield _closure_row("sums", n=14, least=20)
    yield _structure_constants_row()
    for work, form, n, periodic, dim in (
        ("Strings, n = 200", "strings", 200, False, 79_800),
        ("Open sums, n = 40", "sums", 40, False, 1600),
        ("Sums on a ring, n = 200", "sums", 200, True, 599),
    ):
        yield within(work, alone(closure, form, n, periodic, dim), seconds=60, gigabytes=2)


def generators(form: str, n: int, periodic: bool = False) -> list[gs.Operator]:
    """The chain's terms, as two "sums" or as single "strings"."""
    if form == "sums":
        return ising_sums(n, periodic)
    return [gs.pauli(string) for string in ising_strings(n, periodic)]


def closure(form: str, n: int, periodic: bool, dim: int) -> None:
    assert len(gs.lie_closure(generators(form, n, periodic)).basis) == dim


def _closure_row(form: str, n: int, least: float) -> Row:
    import pennylane as qml

    operators = generators(form, n)
    sentences = _sentences(operators)
    their_dims = []
    theirs = seconds(lambda: their_dims.append(len(qml.lie_closure(sentences, pauli=True))))
    ours = seconds(lambda: len(gs.lie_closure(operators).basis), repeats=10)
    dims = f"{gs.lie_closure(operators).dim:,} dimensions, PennyLane {their_dims[0]:,}"
    return speedup(f"Closure of {form} with its basis, n = {n} ({dims})", ours, theirs, least)


def _structure_constants_row() -> Row:
    import pennylane as qml

    algebra = gs.lie_closure(generators("strings", 10))
    basis = _sentences(algebra.basis)
    theirs = seconds(lambda: qml.structure_constants(basis, pauli=True))
    ours = seconds(algebra.structure_constants, repeats=10)
    return speedup("Structure constants of strings, n = 10", ours, theirs, least=300)


def _sentences(operators: Any) -> list[Any]:
    return [operator.to_pennylane().pauli_rep for operator in operators]

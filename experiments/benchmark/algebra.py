"""Lie closure and structure constants on the Ising chain, against PennyLane."""

from collections.abc import Iterator
from typing import Any

import gsim_jax as gs
from experiments._models import ising_sums, ising_terms
from experiments.benchmark.measure import Row, alone, seconds, speedup, within


def generators(form: str, n: int, periodic: bool = False) -> list[gs.Operator]:
    return (
        ising_sums(n, periodic)
        if form == "sums"
        else list(map(gs.pauli, sum(ising_terms(n, periodic), [])))
    )


def closure(form: str, n: int, periodic: bool, dim: int) -> None:
    assert len(gs.lie_closure(generators(form, n, periodic)).basis) == dim


def rows() -> Iterator[Row]:
    import pennylane as qml

    def sentences(operators: Any) -> list[Any]:
        return [operator.to_pennylane().pauli_rep for operator in operators]

    for form, n, least in (("strings", 30, 200), ("sums", 14, 20)):
        ours = generators(form, n)
        theirs, found = sentences(ours), []
        slow = seconds(lambda: found.append(len(qml.lie_closure(theirs, pauli=True))))  # noqa: B023
        fast = seconds(lambda: len(gs.lie_closure(ours).basis), 10)  # noqa: B023
        dims = f"{gs.lie_closure(ours).dim:,} dimensions, PennyLane {found[0]:,}"
        yield speedup(f"Closure of {form} with its basis, n = {n} ({dims})", fast, slow, least)
    algebra = gs.lie_closure(generators("strings", 10))
    basis = sentences(algebra.basis)
    slow = seconds(lambda: qml.structure_constants(basis, pauli=True))
    yield speedup(
        "Structure constants of strings, n = 10",
        seconds(algebra.structure_constants, 10),
        slow,
        300,
    )
    yield within("Strings, n = 200", alone(closure, "strings", 200, False, 79_800), 60, 2)
    yield within("Open sums, n = 40", alone(closure, "sums", 40, False, 1600), 60, 2)
    yield within("Sums on a ring, n = 200", alone(closure, "sums", 200, True, 599), 60, 2)

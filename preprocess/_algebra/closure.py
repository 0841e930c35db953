"""`lie_closure` and the variance that it predicts."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from preprocess._algebra.algebra import Algebra, empty_algebra
from preprocess._algebra.blocks import MAX_BLOCK, SectorLayout, SpinLayout, prove_blocks
from preprocess._algebra.coefficients import are_well_separated, normalised
from preprocess._algebra.ideals import split_by_roots
from preprocess._algebra.paulis import close_strings
from preprocess._algebra.span import close_sums
from preprocess._bases import check_basis, make_sector, make_space
from preprocess._common import (
    MAX_DIM,
    GsimError,
    TooLargeError,
    check_size,
    progress_bar,
    whole_number,
)
from preprocess._families.cycles import on_ring
from preprocess._families.orbits import require_symmetric
from preprocess._families.strings import StringSpace
from preprocess._operators.operator import Operator, is_plain, qubit_count, without_identity
from preprocess._operators.reading import hermitian, hermitian_list
from preprocess._problem import is_permutation_symmetric, is_shift_invariant, weight_leak
from preprocess._states.base import State, state_list

MAX_TERMS = 500_000
#: Up to this many coordinates, elimination is quick, and no block structure is looked for.
_SMALL = 150


def lie_closure(
    generators: Iterable[Any],
    *,
    n_qubits: int | None = None,
    weight: int | None = None,
    max_dim: int = MAX_DIM,
    max_terms: int = MAX_TERMS,
    basis: str = "auto",
    progress: bool | None = None,
) -> Algebra:
    """The Lie algebra of the generators, up to a global phase, with its rank decided exactly.

    `weight` restricts it to that Hamming-weight sector. `max_terms` limits the distinct strings,
    cycles or orbits in the elements of a closure of sums. `basis` forces a basis family.
    """
    operators = [without_identity(g) for g in hermitian_list(generators, "generator", or_skew=True)]
    n, max_dim = qubit_count(operators, n_qubits), whole_number(max_dim, "max_dim", 1)
    max_terms = whole_number(max_terms, "max_terms", 1)
    single = all(len(g) <= 1 and is_plain(g) for g in operators)
    if basis == "auto":
        basis = (
            "mggm"
            if weight is not None
            else "strings"
            if single
            else _symmetric_basis(operators, n)
        )
    check_basis(basis, weight)

    def explicit() -> Algebra:
        with progress_bar(
            progress, desc="closure", unit=" dimensions", delay=0 if progress else 2
        ) as bar:
            if single and basis == "strings":
                strings = StringSpace(n, max_dim)
                labels = [strings.terms(g)[0] for g in [Operator(), *operators]]
                return close_strings(strings, np.concatenate(labels), bar)
            try:
                space = make_space(basis, operators, n, weight, max_terms)
                if not (terms := normalised(space.generator_terms(operators))):
                    return empty_algebra(space)
                dim, span = close_sums(space, terms, max_dim, bar)
            except TooLargeError as error:
                if str(error).startswith("The algebra"):
                    raise
                message = str(error).replace("max_dim", "max_terms").replace("dimensions", "terms")
                raise TooLargeError(message) from None
        space.max_dim = max(space.max_dim, max_dim)
        return Algebra(space, dim, span, split_by_roots) if dim else empty_algebra(space)

    layout: SpinLayout | SectorLayout | None = None
    if basis == "orbits" and math.comb(n + 3, 3) > _SMALL:
        require_symmetric(operators, n)
        check_size(n, 500, "The orbit basis on {} qubits is too large", None)
        layout = SpinLayout(n)
    elif (
        basis == "mggm"
        and _SMALL
        < (sector := make_sector(operators, n, weight, MAX_DIM)).size ** 2
        <= MAX_BLOCK**2
    ):
        layout = SectorLayout(sector)
    if layout is not None and operators:
        values = [np.array([value for value, _ in g.terms()]) for g in operators]
        separated = all(are_well_separated(v / np.abs(v).max()) for v in values if len(v))
        if (algebra := prove_blocks(layout, operators, separated, explicit)) is not None:
            check_size(algebra.dim, max_dim, "The algebra has {} dimensions")
            return algebra
    return explicit()


def _symmetric_basis(generators: list[Operator], n: int) -> str:
    if all(is_permutation_symmetric(generator, n) for generator in generators):
        return "orbits"
    return "cycles" if on_ring(generators, n) else "strings"


def predicted_variance(
    generators: Iterable[Any], state: State, observable: Any, *, max_dim: int = MAX_DIM
) -> float:
    """The variance of the loss over deep random circuits: Σ P(ρ) P(O) / dim over the simple ideals.

    The formula needs the observable or the state to lie in the algebra, and is refused otherwise.
    """
    if not isinstance(state, State):
        state_list(state)
        raise GsimError("Give one state; for the mean loss over several, use gs.states.mixture.")
    operators = hermitian_list(generators, "generator", or_skew=True)
    observable, n = hermitian(observable, "observable"), state.n_qubits
    qubit_count([*operators, observable], n)
    weights: list[int | None] = [None]
    if len(state._weights()) == 1 and not any(map(weight_leak, operators)):
        (k,) = state._weights()
        weights.insert(math.comb(n, k) > 100, k)
    errors = []
    for weight in weights:
        try:
            return _variance(
                lie_closure(operators, n_qubits=n, weight=weight, max_dim=max_dim),
                operators,
                state,
                observable,
            )
        except GsimError as error:
            errors.append(error)
    raise errors[0]


def _variance(
    algebra: Algebra, generators: list[Operator], state: State, observable: Operator
) -> float:
    # A symmetric basis sees only the symmetric part of each side, so one side must be all there.
    seen = {
        "orbits": state._symmetric or is_permutation_symmetric(observable, state.n_qubits),
        "cycles": state._shift_invariant or is_shift_invariant(observable, state.n_qubits),
    }
    if seen.get(algebra._family.name, True) and any(
        algebra._holds(x, generators) for x in (observable, state)
    ):
        rho, o = algebra._coordinates(state), algebra._coordinates(observable)
        return math.fsum(
            ideal._weight(rho) * ideal._weight(o) / ideal.dim for ideal in algebra.ideals
        )
    raise GsimError(
        "Neither the observable nor the state lies in the Lie algebra, so the variance formula "
        "does not apply. Estimate the variance with gs.sample_variance instead."
    )

"""The variance of a loss over deep circuits, from the simple ideals of their algebra."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from .._base.checks import ROUNDING
from .._base.errors import GsimError, warn
from .._base.limits import MAX_DIM
from .._formats.reading import hermitian, hermitian_list
from .._operators.conservation import weight_leak
from .._operators.operator import Operator, qubit_count, without_identity
from .._operators.symmetry import VISIBLE, is_permutation_symmetric, is_shift_invariant
from .._states.base import State, state_list
from .algebra import Algebra
from .closure import lie_closure
from .oneparticle import find_fermions

#: A sector of up to this many states is tried before the whole space.
_SMALL_SECTOR = 100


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
    observable = without_identity(hermitian(observable, "observable"))
    qubit_count([*operators, observable], state.n_qubits)
    errors = []
    for options in _closures_to_try(operators, state):
        try:
            algebra = lie_closure(operators, n_qubits=state.n_qubits, max_dim=max_dim, **options)
            return _variance(algebra, operators, state, observable)
        except GsimError as error:
            errors.append(error)
    raise errors[0]


def _closures_to_try(generators: list[Operator], state: State) -> Iterator[dict[str, Any]]:
    """Options of `lie_closure`. An observable may lie in the algebra only on the sector."""
    weights = state.hamming_weights()
    if len(weights) > 1 or any(map(weight_leak, generators)):
        yield {}
        return
    (weight,) = weights
    is_small = math.comb(state.n_qubits, weight) <= _SMALL_SECTOR
    if not is_small:
        yield {}
    yield {"weight": weight}
    if 1 < weight < state.n_qubits - 1 and find_fermions(generators, state.n_qubits, weight):
        yield {"weight": weight, "basis": "mggm"}  # one particle sees only quadratic observables
    if is_small:
        yield {}


def _variance(
    algebra: Algebra, generators: list[Operator], state: State, observable: Operator
) -> float:
    sides = (_without_stray_terms(observable), state)
    in_algebra = (algebra.holds(side, generators) for side in sides)
    if not _sees_one_side_whole(algebra, state, observable) or not any(in_algebra):
        raise GsimError(
            "Neither the observable nor the state lies in the Lie algebra, so the variance formula "
            "does not apply. Estimate the variance with gs.sample_variance instead."
        )
    of_state = algebra.coordinates(state)
    of_observable = algebra.coordinates(observable)
    shares = [ideal.squared_norm(of_observable) for ideal in algebra.ideals]
    _warn_if_swamped(math.fsum(shares), algebra.center.squared_norm(of_observable))
    return math.fsum(
        ideal.squared_norm(of_state) * share / ideal.dim
        for ideal, share in zip(algebra.ideals, shares)
    )


def _without_stray_terms(observable: Operator) -> Operator:
    """The observable less the terms that rounding may have left behind when it was made."""
    largest = max((abs(value) for value, _ in observable.terms()), default=0.0)
    stray = VISIBLE * min(largest, 1.0)
    terms = {key: value for key, value in observable.by_term.items() if abs(value) > stray}
    orbits = {key: value for key, value in observable.by_orbit.items() if abs(value) > stray}
    return Operator(terms, observable.n_qubits, orbits)


def _sees_one_side_whole(algebra: Algebra, state: State, observable: Operator) -> bool:
    """A symmetric basis sees only the symmetric part of each side, so one must be all there."""
    if algebra.family == "orbits":
        return state.is_symmetric or is_permutation_symmetric(observable, state.n_qubits)
    if algebra.family == "cycles":
        return state.is_shift_invariant or is_shift_invariant(observable, state.n_qubits)
    return True


def _warn_if_swamped(moving: float, conserved: float) -> None:
    """The squared norms of the observable in the ideals and in the centre, which rounding mixes."""
    if ROUNDING**2 * conserved < moving < ROUNDING * conserved:
        ratio = math.sqrt(conserved / moving)
        warn(
            f"The conserved part of the observable is {ratio:.0e} times the rest, so the variance "
            f"may have a relative error of {1e-15 * ratio:.0e}. Leave that part out; it adds no "
            "variance."
        )

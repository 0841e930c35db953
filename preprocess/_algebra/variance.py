"""The variance of a loss over deep circuits, from the simple ideals of their Lie algebra.

Each simple ideal g adds P_g(ρ) P_g(O) / dim g, where P_g is the g-purity. A variance that falls
exponentially with the number of qubits is a barren plateau. Bärligea, Sims-Goh and Kottmann,
arXiv:2604.16701, review the formula and its conditions.
"""

import math
from collections.abc import Iterable, Iterator
from typing import TypedDict

from .._base.checks import ROUNDING
from .._base.errors import GsimError, warn
from .._base.limits import MAX_DIM
from .._base.waiting import announced
from .._formats.operators import hermitian, hermitian_list
from .._operators.conservation import weight_leak
from .._operators.operator import Operator, OperatorLike, qubit_count, without_identity
from .._operators.symmetry import VISIBLE, is_permutation_symmetric, is_shift_invariant
from .._states.base import State, state_list
from .algebra import Algebra
from .closure import lie_closure
from .one_particle import find_fermions

#: A sector of up to this many states is tried before the whole space.
_SMALL_SECTOR = 100


class _ClosureOptions(TypedDict, total=False):
    weight: int
    basis: str


@announced("Decomposing the Lie algebra")
def predicted_variance(
    generators: Iterable[OperatorLike],
    state: State,
    observable: OperatorLike,
    *,
    max_dim: int = MAX_DIM,
) -> float:
    """Return the variance of the loss over deep random circuits of these generators.

    It is Σ P(ρ) P(O) / dim over the simple ideals, with P the g-purity. The formula needs the
    observable or the state to lie in the algebra, and GsimError is raised otherwise.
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


def _closures_to_try(generators: list[Operator], state: State) -> Iterator[_ClosureOptions]:
    """Yield the options of `lie_closure` to try, in order.

    An observable that is outside the full algebra may lie in the algebra on the state's sector.
    """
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
    """Evaluate the formula in this algebra, or raise GsimError if it does not apply there."""
    sides = (_without_stray_terms(observable), state)
    in_algebra = (algebra.contains(side, generators) for side in sides)
    if not _has_one_symmetric_side(algebra, state, observable) or not any(in_algebra):
        raise GsimError(
            "Neither the observable nor the state lies in the Lie algebra, so the variance formula "
            "does not apply. Estimate the variance with gs.sample_variance instead."
        )
    of_state = algebra.coordinates(state)
    of_observable = algebra.coordinates(observable)
    purities = [ideal.squared_norm(of_observable) for ideal in algebra.ideals]
    _warn_if_swamped(math.fsum(purities), algebra.center.squared_norm(of_observable))
    return math.fsum(
        ideal.squared_norm(of_state) * purity / ideal.dim
        for ideal, purity in zip(algebra.ideals, purities)
    )


def _without_stray_terms(observable: Operator) -> Operator:
    """Drop the terms that are so small that rounding may have left them in the observable."""
    largest = max((abs(value) for value, _ in observable.terms()), default=0.0)
    stray = VISIBLE * min(largest, 1.0)
    terms = {key: value for key, value in observable.by_term.items() if abs(value) > stray}
    orbits = {key: value for key, value in observable.by_orbit.items() if abs(value) > stray}
    return Operator(terms, observable.n_qubits, orbits)


def _has_one_symmetric_side(algebra: Algebra, state: State, observable: Operator) -> bool:
    """Whether the state or the observable has the symmetry of the algebra's basis family.

    Such a basis sees only the symmetric part of each, which is enough only in that case.
    """
    if algebra.family == "orbits":
        return state.is_symmetric or is_permutation_symmetric(observable, state.n_qubits)
    if algebra.family == "cycles":
        return state.is_shift_invariant or is_shift_invariant(observable, state.n_qubits)
    return True


def _warn_if_swamped(in_ideals: float, in_center: float) -> None:
    """Warn if rounding from the observable's central part spoils its part in the ideals.

    The arguments are the squared norms of those two parts.
    """
    if ROUNDING**2 * in_center < in_ideals < ROUNDING * in_center:
        ratio = math.sqrt(in_center / in_ideals)
        warn(
            f"The conserved part of the observable is {ratio:.0e} times the rest, so the variance "
            f"may have a relative error of {1e-15 * ratio:.0e}. Leave that part out; it adds no "
            "variance."
        )

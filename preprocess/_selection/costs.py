"""The cost model: how much work a search may take, given the cheapest plan so far.

Each method states the cost of its own plans, in Givens rotations for one layer. The functions here
turn such a cost into a limit for the methods that must search to learn theirs.
"""

import math
from collections.abc import Sequence

from .._circuit.schedule import run_counts
from .._ir.problem import Problem
from .._operators.terms import expanded_size

#: A layer this cheap is lost in the cost of a call, so nothing cheaper is looked for.
NEGLIGIBLE_COST = 10_000
#: Past this growth of rounding, to about 1e-10 in float64, a method gives way to a last resort.
TRUSTED_ROUNDING_GROWTH = 4e5
#: Only so small a basis is tried before the light cone of a shallow circuit.
SMALL_BASIS = 4096

#: Against a structured method of cost c, a basis is searched for only if the operators have fewer
#: than c / _COST_PER_STRING strings, and up to min(c / _COST_PER_ELEMENT, _MAX_RIVAL_DIM) elements.
_COST_PER_STRING = 16
_COST_PER_ELEMENT = 32
_MAX_RIVAL_DIM = 50_000
#: Against a state vector of cost c, up to max(c / _VECTOR_COST_PER_ELEMENT, _TINY_BASIS) elements.
_VECTOR_COST_PER_ELEMENT = 128
_TINY_BASIS = 1024
#: A circuit is shallow if at most this many Pauli rotations act on a qubit, on average.
_SHALLOW = 100
#: It is wide from _WIDE qubits on, if it has _QUBITS_PER_ROTATION for each of those rotations.
_WIDE = 512
_QUBITS_PER_ROTATION = 12


def basis_against_structure(problem: Problem, cost: float) -> int:
    """Return the largest size of a basis worth a search against a structured method, or 0."""
    if cost <= NEGLIGIBLE_COST:
        return 0
    if sum(map(expanded_size, problem.generators + problem.observables)) >= cost / _COST_PER_STRING:
        return 0
    return int(min(cost / _COST_PER_ELEMENT, problem.max_dim, _MAX_RIVAL_DIM))


def basis_against_state_vector(problem: Problem, cost: float) -> int:
    """Return the size of the largest basis worth searching for against a state vector."""
    return int(min(max(cost / _VECTOR_COST_PER_ELEMENT, _TINY_BASIS), problem.max_dim))


def free_fermion_cost(problem: Problem) -> float:
    """Estimate the cost of free fermions without searching for their modes."""
    # Each term rotates 2n columns, and a ring's two parities double that.
    return 4 * sum(map(len, problem.generators)) * problem.n


def is_shallow(variants: Sequence[Problem]) -> bool:
    return min(map(_rotations_per_qubit, variants)) <= _SHALLOW


def is_wide_and_shallow(variants: Sequence[Problem]) -> bool:
    """Tell whether light cones, which grow with n, may beat free fermions, which grow with n²."""
    n = variants[0].n
    return n >= _WIDE and 1 <= min(map(_rotations_per_qubit, variants)) <= min(
        _SHALLOW, n / _QUBITS_PER_ROTATION
    )


def _rotations_per_qubit(problem: Problem) -> float:
    """Return the mean number of Pauli rotations on a qubit. An orbit reaches all qubits at once."""
    if any(operator.by_orbit for operator in problem.generators + problem.observables):
        return math.inf
    runs = run_counts(problem.schedule.steps, len(problem.generators))
    weights = [
        sum((x | z | projected).bit_count() for x, z, projected in generator.by_term)
        for generator in problem.generators
    ]
    return float(runs @ weights) / problem.n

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

#: To beat a method with structure, a basis is tried only if that method's cost is this many times
#: the number of the operators' strings, and this many times the number of the basis's elements.
_COST_PER_STRING = 16
_COST_PER_ELEMENT = 32
_MAX_RIVAL_DIM = 50_000
#: The same against the state vector, against which a tiny basis is always tried.
_COST_PER_GENERAL_ELEMENT = 128
_TINY_BASIS = 1024
#: Up to this depth a circuit is shallow.
_SHALLOW = 100
#: A circuit is wide from this many qubits on, if it has so many for each unit of depth.
_WIDE = 512
_QUBITS_PER_DEPTH = 12


def basis_against_structure(problem: Problem, cost: float) -> int:
    """Return the size of the largest basis that could beat a method with structure, or 0."""
    if cost <= NEGLIGIBLE_COST:
        return 0
    if sum(map(expanded_size, problem.generators + problem.observables)) >= cost / _COST_PER_STRING:
        return 0
    return int(min(cost / _COST_PER_ELEMENT, problem.max_dim, _MAX_RIVAL_DIM))


def basis_against_state_vector(problem: Problem, cost: float) -> int:
    """Return the size of the largest basis that could beat a state vector of this cost."""
    return int(min(max(cost / _COST_PER_GENERAL_ELEMENT, _TINY_BASIS), problem.max_dim))


def free_fermion_cost(problem: Problem) -> float:
    """Estimate the cost of free fermions without searching for their modes."""
    return 4 * sum(map(len, problem.generators)) * problem.n


def is_shallow(variants: Sequence[Problem]) -> bool:
    return min(map(_depth, variants)) <= _SHALLOW


def is_wide_and_shallow(variants: Sequence[Problem]) -> bool:
    """Tell whether light cones, which grow with n, may beat free fermions, which grow with n²."""
    n = variants[0].n
    return n >= _WIDE and 1 <= min(map(_depth, variants)) <= min(_SHALLOW, n / _QUBITS_PER_DEPTH)


def _depth(problem: Problem) -> float:
    """Return the mean number of Pauli rotations on a qubit. An orbit reaches all qubits at once."""
    if any(operator.by_orbit for operator in problem.generators + problem.observables):
        return math.inf
    runs = run_counts(problem.schedule.steps, len(problem.generators))
    weights = [
        sum((x | z | c).bit_count() for x, z, c in own.by_term) for own in problem.generators
    ]
    return float(runs @ weights) / problem.n

"""How long a plan will take before it is built, and how far a search may go to beat that.

Each method states the cost of its own plans, in Givens rotations for one layer. All times here are
those of `running_time`: microseconds for a value and gradient of the whole circuit.
"""

import math
from collections.abc import Sequence

from .._circuit.schedule import run_counts
from .._ir.problem import Problem
from .._methods.method import Plan, cost_of_means, givens_cost, layer_count
from .._operators.symmetry import on_ring
from .._operators.terms import expanded_size
from .running_time import CALLBACK, LEAST_TIME, LONE_GIVENS, WIDE_GIVENS, XLA_GIVENS

#: So short a time is mostly that of the call itself, so nothing faster is looked for.
NEGLIGIBLE_TIME = 50
#: A plan that runs in this time is also set up in a moment.
QUICK_TIME = 1000
#: An estimate was misleading if the built plan takes this many times longer.
FAR_SLOWER = 3
#: Past this growth of rounding, to about 1e-10 in float64, a method gives way to a last resort.
TRUSTED_ROUNDING_GROWTH = 4e5
#: Only so small a basis is tried before a light cone that has no time to beat.
SMALL_BASIS = 4096

#: A search for a basis may take so long, and as long again as so many calls of the plan to beat.
_LEAST_SEARCH = 10_000
_CALLS_PER_SEARCH = 4
#: It takes so long to find an element, and then that element's mean in a product state.
_TIME_PER_ELEMENT = 2
_TIME_PER_MEAN = 0.02
#: A question is put as means of strings only if there are so many microseconds to beat for each.
_TIME_PER_STRING = 4
#: A circuit is shallow if at most this many Pauli rotations act on a qubit, on average, or one for
#: every _QUBITS_PER_DEPTH qubits. Each of them makes its light cones take _TIME_PER_DEPTH more.
_SHALLOW = 100
_QUBITS_PER_DEPTH = 4
_TIME_PER_DEPTH = 2
#: Against free fermions, that is only this many, or one for every _QUBITS_PER_ROTATION qubits.
_SHALLOW_FOR_FERMIONS = 30
#: Pauli orbits with more strings than this are not written out to look for light cones.
_LARGE_ORBIT = 500
#: It is wide from _WIDE qubits on, if it has _QUBITS_PER_ROTATION for each of those rotations.
_WIDE = 512
_QUBITS_PER_ROTATION = 12


def planned_time(plan: Plan, problem: Problem) -> float:
    """Estimate a plan's time from its cost. It leaves much out, and so is mostly too short."""
    return _time_of(plan.cost * layer_count(problem) + plan.measuring)


def free_fermion_time(problem: Problem) -> float:
    """Estimate the time of free fermions without searching for their modes."""
    # Each term rotates 2n columns, and a ring's two parities double that.
    return _time_of(4 * sum(map(len, problem.generators)) * problem.n * layer_count(problem))


def _time_of(cost: float) -> float:
    return LEAST_TIME + min(CALLBACK + WIDE_GIVENS * cost, XLA_GIVENS * cost / givens_cost(1, 1))


def budget(time: float) -> float:
    """Return the cost of all the Givens rotations that one column can take in this time."""
    on_xla = (time - LEAST_TIME) / XLA_GIVENS
    return givens_cost(max(on_xla, (time - LEAST_TIME - CALLBACK) / LONE_GIVENS), 1)


def basis_budget(problem: Problem, time: float, has_modes: bool) -> int:
    """Return the size of the largest basis that is worth a search against this time, or 0."""
    if time == math.inf:
        return problem.max_dim
    columns = min(len(problem.states), len(problem.observables) or 1)
    # Each element takes part in a few Givens rotations of each layer.
    affordable = budget(time) / givens_cost(2 * layer_count(problem), columns)
    patience = _LEAST_SEARCH + _CALLS_PER_SEARCH * time
    strings = sum(map(expanded_size, problem.generators + problem.observables))
    if strings > patience / _TIME_PER_ELEMENT:
        return 0
    found = patience / (_TIME_PER_ELEMENT + _TIME_PER_MEAN * cost_of_means(problem.states))
    # Strings are products of modes, so only a few of them or their cycles can beat free fermions.
    if has_modes and not on_ring(problem.generators, problem.n):
        found = min(found, SMALL_BASIS)
    return int(min(affordable, found, problem.max_dim))


def are_few_strings(count: float, time: float) -> bool:
    """Tell whether the means of so many Pauli strings are worth a search against this time."""
    return count <= time / _TIME_PER_STRING


def may_beat_light_cones(problem: Problem) -> bool:
    """A light cone is part of a basis of strings. But a basis may be of cycles, and keeps loops."""
    return bool(problem.noise) or on_ring(problem.generators, problem.n)


def is_shallow(variants: Sequence[Problem], time: float, has_modes: bool) -> bool:
    """Tell whether light cones may be small, and faster than this time.

    `has_modes` tells that free fermions fit, which gain on light cones with every layer.
    """
    n = variants[0].n
    deepest = max(_SHALLOW, n / _QUBITS_PER_DEPTH)
    if has_modes:
        deepest = max(_SHALLOW_FOR_FERMIONS, n / _QUBITS_PER_ROTATION)
    return min(map(_rotations_per_qubit, variants)) <= min(deepest, time / _TIME_PER_DEPTH)


def is_wide_and_shallow(variants: Sequence[Problem]) -> bool:
    """Tell whether light cones, which grow with n, may beat free fermions, which grow with n²."""
    n = variants[0].n
    return n >= _WIDE and 1 <= min(map(_rotations_per_qubit, variants)) <= min(
        _SHALLOW, n / _QUBITS_PER_ROTATION
    )


def _rotations_per_qubit(problem: Problem) -> float:
    """Return the mean number of Pauli rotations on a qubit. A large orbit counts as too many."""
    orbits = [expanded_size(each) if each.by_orbit else 0 for each in problem.generators]
    if max(orbits, default=0) > _LARGE_ORBIT:
        return math.inf
    runs = run_counts(problem.schedule.steps, len(problem.generators))
    weights = [
        sum((x | z | projected).bit_count() for x, z, projected in generator.by_term) + strings
        for generator, strings in zip(problem.generators, orbits)
    ]
    return float(runs @ weights) / problem.n

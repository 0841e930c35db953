"""Simulation in the adjoint representation, for any orthogonal basis of Hermitian operators.

In an orthonormal basis B_α, an observable O = Σ w_α B_α and a state with e_α = tr(B_α ρ) are real
vectors, and <O> = w · e. The gate exp(-i θ H) rotates either by the exponential of the real
antisymmetric matrix of i[H, ·]. The basis need not span the dynamical Lie algebra: it only has to
hold the observables and be closed under these commutators. See Bärligea, Sims-Goh and Kottmann,
arXiv:2604.16701.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, sum_duplicate_entries
from ..._ir.gates import Couplings, join
from ..._ir.noise import RowNoise
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._spaces.space import Brackets, Space, Terms
from .assembly import pruned_linear_representation
from .channels import on_all_qubits


def adjoint_representation(
    space: Space, problem: Problem, observables: Array | sp.csr_array | None = None
) -> Representation:
    """Return the problem in the operator basis `space`, with its tables for noise.

    If `observables` are given, as coordinates of shape (observables, rows), they are measured
    instead of the problem's.
    """
    couplings = grow_from_observables(space, problem)
    states = sp.vstack([sp.csr_array(space.state_coordinates(s)[None]) for s in problem.states])
    if observables is None:
        observables = space.coordinates(problem.observables)
    representation, kept = pruned_linear_representation(
        problem, couplings, sp.csr_array(states), sp.csr_array(observables)
    )
    strings = space.representatives()[kept] if problem.channels else kept
    dampings = tuple(on_all_qubits(group, strings, problem) for group in problem.channels)
    return replace(representation, noise=RowNoise(space.letters()[kept], dampings))


def grow_from_observables(space: Space, problem: Problem) -> Couplings:
    """Grow `space` until it holds the observables and is closed under the generators.

    Return the generators' couplings on its rows.
    """
    generators = space.generator_terms(problem.generators)
    of_observables = (space.terms(observable)[0] for observable in problem.observables)
    if listed := [labels for labels in of_observables if len(labels)]:
        space.index(np.concatenate(listed), grow=True)
    if not space.size:
        labels, _ = space.identity()
        space.index(labels, grow=True)
    space.close(Terms(space, generators).labels)
    return _couplings(space, generators)


def _couplings(space: Space, generators: Sequence[tuple[Array, Array]]) -> Couplings:
    """Return the matrices of i[H, ·] in orthonormal coordinates. The space must be closed."""
    terms = Terms(space, generators)
    angle, factor = _factors(space, generators, terms.owner)
    brackets = space.brackets(terms.labels, np.arange(space.size))
    upper = brackets.row < brackets.col
    term, row, col, bracket = terms.spread(Brackets(*(column[upper] for column in brackets)))
    squared_norms = space.sizes()
    value = bracket * terms.values[term] * np.sqrt(squared_norms[row] / squared_norms[col])
    return join(angle, [sum_duplicate_entries(factor[term], row, col, value, space.size)])


def _factors(
    space: Space, generators: Sequence[tuple[Array, Array]], owner: Array
) -> tuple[Array, Array]:
    """Make each commuting part of each generator a factor of its gate.

    `owner` has the generator of each term. Return the generator of each factor, and the factor of
    each term.
    """
    parts = [space.commuting_parts(labels) for labels, _ in generators]
    counts = np.array([part.max(initial=0) + 1 for part in parts], int)
    first_factor = np.cumsum(counts) - counts
    part_of_term = np.concatenate([np.zeros(0, int), *parts])
    angle = np.repeat(np.arange(len(generators)), counts)
    return angle, first_factor[owner] + part_of_term

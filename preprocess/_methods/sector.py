"""Fixed Hamming weight in the compact picture: the amplitudes of the sector."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._base.errors import GsimError
from .._base.matrices import Factor, Hermitian, factorise
from .._operators.conservation import require_conserved_weight
from .._spaces.sector import Sector
from .._states.base import State
from .common.hilbert import hilbert_representation, real_columns, real_couplings
from .common.method import Plan, plane_cost
from .common.problem import Problem
from .common.representation import Representation


def sector_of(problem: Problem) -> Sector:
    """All weights that the states have, together: an observable may couple two of them."""
    require_conserved_weight(problem.generators)
    return Sector(
        problem.n,
        set().union(*(state.hamming_weights() for state in problem.states)),
        problem.max_dim,
    )


def projectors(sector: Sector) -> Hermitian:
    index = np.arange(sector.size)
    return Hermitian(index, 0 * index, index, index, np.ones(sector.size, complex))


def _factor(state: State, sector: Sector) -> Factor:
    vectors, weights = state.ensemble(sector.bits)
    if len(weights) > sector.size:
        return factorise((vectors * weights) @ vectors.conj().T)
    return vectors, weights


def _build(problem: Problem, sector: Sector, observables: tuple[int, Hermitian]) -> Representation:
    generators = len(problem.generators), sector.matrices(problem.generators, conserve=True)[0]
    states = [[_factor(state, sector)] for state in problem.states]
    return hilbert_representation(
        "sector", sector.size, generators, states, observables, problem.max_dim
    )


def plan(problem: Problem) -> Plan:
    problem.require_no_noise()
    sector = sector_of(problem)
    n, planes = problem.n, 0.0
    for generator in problem.generators:
        for x in {x for x, _, _ in generator.by_term} or {0}:
            flips = max(x.bit_count(), 2)
            moved = (k - flips // 2 for k in sector.weights)
            planes += sum(math.comb(n - flips, k) for k in moved if k >= 0 and n >= flips)

    def build() -> Representation:
        return _build(
            problem, sector, (len(problem.observables), sector.matrices(problem.observables)[0])
        )

    return Plan(plane_cost(planes, min(len(problem.states), sector.size)), build)


def probabilities(problem: Problem) -> Representation:
    problem.require_no_noise()
    sector = sector_of(problem)
    return replace(
        _build(problem, sector, (sector.size, projectors(sector))), labels=sector.names()
    )


def amplitudes(problem: Problem) -> Representation:
    """The outputs are the real and imaginary parts in turn, up to the phase in `shifts`."""
    problem.require_no_noise()
    sector = sector_of(problem)
    vectors = np.hstack([state.ensemble(sector.bits)[0] for state in problem.states])
    if vectors.shape[1] != len(problem.states):
        raise GsimError("A mixed state has no amplitudes; use gs.probabilities.")
    generators, shifts = sector.matrices(problem.generators, conserve=True)
    couplings = real_couplings(generators, len(problem.generators), sector.size)
    start, matrix = (
        real_columns(vectors, sector.size)[None],
        sp.eye_array(2 * sector.size, format="csr"),
    )
    return Representation(
        "sector", sector.size, couplings, start, False, matrix, shifts=shifts, labels=sector.names()
    )

"""Join the tables of all light cones into one representation."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.limits import check_entries
from ..._base.packed import count_letters
from ..._circuit.instructions import Channel
from ..._circuit.schedule import Schedule, Segment, Step
from ..._ir.gates import Couplings, ScheduledGates
from ..._ir.noise import Damping, RowNoise
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._operators.terms import strings
from ..._spaces.modes import String
from ..common.assembly import from_triples, linear_representation
from ..common.channels import NoisyStrings, damping_of
from .cones import letter_table, packed_on
from .gates import GateList
from .tables import ConeTable


def assemble(
    problem: Problem, gates: GateList, terms: list[String], tables: list[ConeTable]
) -> Representation:
    """Join the cones' tables into one representation, with their rows one after another.

    Each gate that has a Givens rotation becomes a generator of its own.
    """
    offsets = np.cumsum([0, *(table.rows for table in tables)]).tolist()
    rows = max(offsets[-1], 1)
    gate_indices, couplings = _couplings(gates, tables, offsets)

    row_of = {
        terms[term]: first + row
        for table, first in zip(tables, offsets)
        for term, row in zip(table.terms.tolist(), table.term_rows.tolist())
    }
    triples = [
        (item, row_of[term], value)
        for item, observable in enumerate(problem.observables)
        for term, value in strings(observable).items()
        if term in row_of
    ]
    observables = from_triples(triples, (len(problem.observables), rows))
    means = [sp.csr_array(sp.csr_array(t.means), shape=(len(t.means), t.rows)) for t in tables]
    states = sp.hstack([*means, sp.csr_array((len(problem.states), rows - offsets[-1]))], "csr")

    schedule = Schedule(_steps(gates, gate_indices), problem.schedule.angles)
    scheduled = ScheduledGates(couplings, schedule, is_rescheduled=True)
    representation = linear_representation(problem, scheduled, states, observables)
    if not problem.noise:
        return representation
    letters = np.zeros((rows, 3), np.int32)
    for table, first in zip(tables, offsets):
        letters[first : first + len(table.strings)] = count_letters(table.strings)
    check_entries(rows * len(problem.channels), problem.max_dim, "The tables of the channels")
    dampings = tuple(_damping(group, tables, offsets, problem) for group in problem.channels)
    return replace(representation, noise=RowNoise(letters, dampings))


def _couplings(
    gates: GateList, tables: list[ConeTable], offsets: list[int]
) -> tuple[Array, Couplings]:
    """Return the indices of the gates that have Givens rotations, and those as couplings.

    `offsets` has the first row of each table.
    """
    empty = np.zeros(0, np.int32)
    gate = np.concatenate([empty, *(table.gate for table in tables)])
    order = np.argsort(gate, kind="stable")
    gate = gate[order]
    row, col = (
        np.concatenate([empty, *(t.ends[:, end] + first for t, first in zip(tables, offsets))])[
            order
        ]
        for end in (0, 1)
    )
    is_positive = np.concatenate([empty.astype(bool), *(table.is_positive for table in tables)])[
        order
    ]
    # exp(-iθ rate P) rotates a string that anticommutes with P by the angle 2 θ rate.
    value = np.where(is_positive, 2.0, -2.0) * gates.rate[gate]
    is_used = np.bincount(gate, minlength=len(gates.rate)) > 0
    factor = (np.cumsum(is_used, dtype=np.int32) - 1)[gate]
    gate_indices = np.flatnonzero(is_used)
    return gate_indices, Couplings(np.arange(len(gate_indices)), factor, row, col, value)


def _steps(gates: GateList, gate_indices: Array) -> tuple[Step, ...]:
    """Return the schedule's steps for the gates at these indices, with the noise between them."""
    cuts = np.searchsorted(gate_indices, [0, *(time for time, _ in gates.noises), len(gates.rate)])
    noises = [*(step for _, step in gates.noises), None]
    steps: list[Step] = []
    for (begin, end), noise in zip(itertools.pairwise(cuts), noises):
        if end > begin:
            no_strides = np.zeros((0, end - begin), int)
            steps.append(
                Segment(np.arange(begin, end), gates.angle[gate_indices[begin:end]], no_strides)
            )
        if noise is not None:
            steps.append(noise)
    return tuple(steps)


def _damping(
    group: Sequence[Channel], tables: list[ConeTable], offsets: list[int], problem: Problem
) -> Damping:
    """Return the damping by a group of channels. A table needs only those on its own qubits."""
    errors = letter_table([error[:2] for channel in group for error in channel], problem.n)
    bounds = np.cumsum([0, *map(len, group)])
    owner = np.repeat(np.arange(len(group)), np.diff(bounds))
    by_qubit = sp.csr_array(errors.T)

    def rows_of(table: ConeTable, first: int) -> NoisyStrings:
        near = np.unique(owner[by_qubit[table.qubits].indices]).tolist()
        local = [packed_on(errors[bounds[k] : bounds[k + 1]], table.qubits) for k in near]
        return NoisyStrings(first, table.strings, [group[k] for k in near], local)

    return damping_of(map(rows_of, tables, offsets), max(offsets[-1], 1), problem.max_dim)

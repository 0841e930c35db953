"""The generators on a basis of bit strings: as turns where they can be, and else as matrices."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._circuit.rotations import Rotation, as_rotations
from ..._circuit.schedule import Loop, Segment, Step, segments
from ..._ir.gates import PauliRotations
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._operators.operator import Operator
from ..._operators.terms import expanded_size, strings
from ..._spaces.bit_strings import ChosenStrings
from ..common.hilbert import Matrices
from .basis import Subspace

#: On fewer amplitudes than this, tables are as fast, and batch better.
_LEAST_SIZE = 256
#: A table pays for a generator with more strings than this for each distinct flip.
_STRINGS_PER_FLIP = 4


class BasisGates(NamedTuple):
    """Each generator has entries in `matrices` or has `turns`, less its constant in `shifts`."""

    matrices: Matrices
    shifts: Array
    turns: PauliRotations | None

    def added_to(self, representation: Representation, problem: Problem) -> Representation:
        turning = np.zeros(len(problem.generators), bool)
        if self.turns is not None:
            turning[self.turns.generator] = True
        schedule = problem.schedule._replace(steps=tuple(_split(problem.schedule.steps, turning)))
        return representation.with_gates(
            pauli_rotations=self.turns, schedule=schedule, is_rescheduled=True
        )


def gates_on(basis: ChosenStrings, problem: Problem) -> BasisGates:
    generators = problem.generators
    found: dict[int, list[Rotation]] = {}
    if isinstance(basis, Subspace) and basis.size >= _LEAST_SIZE:
        joint = {k for own, _ in segments(problem.schedule.steps) if own.joint for k in own[0]}
        for index, generator in enumerate(generators):
            if index not in joint and not prefers_table(generator, _STRINGS_PER_FLIP):
                found[index] = as_rotations(generator) or []
    tabled = [Operator() if found.get(k) else generator for k, generator in enumerate(generators)]
    entries, shifts = basis.matrices(tabled, conserve=True, numbers_per_entry=2)
    turning = [index for index, rotations in found.items() if rotations]
    # A projector holds a share of the identity too, which only its strings show.
    shifts[turning] = [strings(generators[index]).get((0, 0), 0.0).real for index in turning]
    matrices = Matrices(len(generators), entries)
    if not turning:
        return BasisGates(matrices, shifts, None)
    assert isinstance(basis, Subspace)
    rows = [
        (index, *(basis.action_of(own.string) or ()), own.rate, own.fixed)
        for index in turning
        for own in found[index]
    ]
    return BasisGates(matrices, shifts, PauliRotations(*map(np.array, zip(*rows))))


def prefers_table(operator: Operator, strings_per_flip: int) -> bool:
    flips = len({x for x, _, _ in operator.by_term})
    flips += sum(operator.n_qubits ** (p + q) for p, q, _ in operator.by_orbit)
    return expanded_size(operator) > strings_per_flip * flips


def _split(steps: Sequence[Step], turning: Array) -> Iterator[Step]:
    """Each stretch is cut where turns and tables meet."""
    for step in steps:
        if isinstance(step, Loop):
            yield Loop(step.times, tuple(_split(step.steps, turning)))
            continue
        assert isinstance(step, Segment)
        cuts = np.flatnonzero(np.diff(turning[step.generators])) + 1
        for own in itertools.starmap(slice, itertools.pairwise([0, *cuts, None])):
            yield Segment(step.generators[own], step.first[own], step.strides[:, own], step.joint)

"""The generators on bit strings: as Pauli rotations where possible, and else as matrices."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._circuit.rotations import StringRotation, as_rotations
from ..._circuit.schedule import Loop, Segment, Step, segments
from ..._ir.gates import PauliRotations
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._operators.operator import Operator
from ..._operators.terms import expanded_size, strings
from ..._spaces.bit_strings import ChosenStrings
from ..common.hilbert import Matrices
from .basis import Subspace

#: On fewer amplitudes than this, sparse matrices are as fast, and batch better.
_LEAST_SIZE = 256
#: A sparse matrix pays for a generator with more strings than this for each distinct flip.
_STRINGS_PER_FLIP = 4


class BasisGates(NamedTuple):
    """The generators in a basis. Each has either entries in `matrices` or Pauli `rotations`.

    `shifts` has the multiple of the identity that was taken out of each generator.
    """

    matrices: Matrices
    shifts: Array
    rotations: PauliRotations | None

    def added_to(self, representation: Representation, problem: Problem) -> Representation:
        """Return the representation with the Pauli rotations, and its segments cut for them."""
        is_rotation = np.zeros(len(problem.generators), bool)
        if self.rotations is not None:
            is_rotation[self.rotations.generator] = True
        schedule = problem.schedule._replace(
            steps=tuple(_split(problem.schedule.steps, is_rotation))
        )
        return representation.with_gates(
            pauli_rotations=self.rotations, schedule=schedule, is_rescheduled=True
        )


def gates_on(basis: ChosenStrings, problem: Problem) -> BasisGates:
    """Write the generators in this basis. Only a large `Subspace` can use Pauli rotations."""
    generators = problem.generators
    found: dict[int, list[StringRotation]] = {}
    if isinstance(basis, Subspace) and basis.size >= _LEAST_SIZE:
        joint = {
            k
            for segment, _ in segments(problem.schedule.steps)
            if segment.joint
            for k in segment.generators
        }
        for index, generator in enumerate(generators):
            if index not in joint and not prefers_matrix(generator, _STRINGS_PER_FLIP):
                found[index] = as_rotations(generator) or []
    as_matrices = [
        Operator() if found.get(k) else generator for k, generator in enumerate(generators)
    ]
    entries, shifts = basis.matrices(as_matrices, conserve=True, numbers_per_entry=2)
    rotating = [index for index, rotations in found.items() if rotations]
    # A projector holds a multiple of the identity too, which only its strings show.
    shifts[rotating] = [strings(generators[index]).get((0, 0), 0.0).real for index in rotating]
    matrices = Matrices(len(generators), entries)
    if not rotating:
        return BasisGates(matrices, shifts, None)
    assert isinstance(basis, Subspace)
    rows = [
        (index, *(basis.action_of(rotation.string) or ()), rotation.rate, rotation.fixed)
        for index in rotating
        for rotation in found[index]
    ]
    return BasisGates(matrices, shifts, PauliRotations(*map(np.array, zip(*rows))))


def prefers_matrix(operator: Operator, strings_per_flip: int) -> bool:
    """Return whether the operator has more than so many Pauli strings for each distinct flip."""
    flips = len({x for x, _, _ in operator.by_term})
    flips += sum(operator.n_qubits ** (p + q) for p, q, _ in operator.by_orbit)
    return expanded_size(operator) > strings_per_flip * flips


def _split(steps: Sequence[Step], is_rotation: Array) -> Iterator[Step]:
    """Cut the segments so that each has only Pauli rotations, or only sparse matrices."""
    for step in steps:
        if isinstance(step, Loop):
            yield Loop(step.times, tuple(_split(step.steps, is_rotation)))
            continue
        assert isinstance(step, Segment)
        cuts = np.flatnonzero(np.diff(is_rotation[step.generators])) + 1
        for piece in itertools.starmap(slice, itertools.pairwise([0, *cuts, None])):
            yield Segment(
                step.generators[piece], step.first[piece], step.strides[:, piece], step.joint
            )

"""Write a circuit out as one list of Pauli rotations."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, ranges
from ..._base.errors import GsimError
from ..._base.limits import check_size
from ..._circuit.instructions import FreeGates, Outline, leaves
from ..._circuit.rotations import StringRotation, as_rotations
from ..._circuit.schedule import LocalNoise, Segment, UniformNoise, run_counts, segments, unrolled
from ..._formats.rotations import strings_commute
from ..._ir.problem import Problem
from ..._operators.terms import expanded_size, generator_name
from ..._spaces.modes import String


class GateList(NamedTuple):
    """A circuit of Pauli rotations, in which gate t is exp(-i rate[t] θ strings[string[t]]).

    θ is the angle with the index angle[t]. For a fixed gate, that index lies past the last angle
    and stands for θ = 1.
    """

    strings: list[String]
    string: Array
    rate: Array
    angle: Array
    #: For each rotation: its generator in the problem, and which gate of the unrolled schedule it
    #: belongs to.
    generator: Array
    run: Array
    #: Each step of noise, with the number of the gates before it.
    noises: list[tuple[int, UniformNoise | LocalNoise]]

    def chosen(self, times: Array) -> "GateList":
        """Take the gates at these indices, in this order. The noise keeps its positions."""
        columns = (self.string, self.rate, self.angle, self.generator, self.run)
        string, rate, angle, generator, run = (column[times] for column in columns)
        return GateList(self.strings, string, rate, angle, generator, run, self.noises)


def gate_list_of(problem: Problem) -> GateList:
    """Unroll the schedule, and split each of its gates into Pauli rotations.

    Raise GsimError if there are too many, or if a generator cannot be split.
    """
    steps = problem.schedule.steps
    runs = run_counts(steps, len(problem.generators))
    sizes = [min(expanded_size(generator), 2**62) for generator in problem.generators]
    check_size(int(runs @ sizes), problem.max_dim, "The circuit has {} Pauli rotations")
    rotations = [_rotations_of(problem, k) if runs[k] else [] for k in range(len(runs))]
    _require_commuting_evolutions(problem)

    number: dict[String, int] = {}
    listed = [rotation for of_generator in rotations for rotation in of_generator]
    string = np.array(
        [number.setdefault(rotation.string, len(number)) for rotation in listed], np.int64
    )
    rate, fixed = np.array([rotation[1:] for rotation in listed], float).reshape(-1, 2).T
    counts = np.array(list(map(len, rotations)), int)

    generators, firsts, noises = [counts[:0]], [counts[:0]], []
    total = 0
    for step in unrolled(steps):
        if isinstance(step, Segment):
            generators.append(step.generators)
            firsts.append(step.first)
            total += int(counts[step.generators].sum())
        else:
            noises.append((total, step))
    generator = np.concatenate(generators)
    run = np.repeat(np.arange(len(generator)), counts[generator])
    at = ranges((np.cumsum(counts) - counts)[generator], counts[generator])
    angle = np.where(rate[at] != 0, np.concatenate(firsts)[run], problem.schedule.angles)
    return GateList(
        list(number), string[at], (rate + fixed)[at], angle, generator[run], run, noises
    )


def _rotations_of(problem: Problem, index: int) -> list[StringRotation]:
    rotations = as_rotations(problem.generators[index])
    if rotations is None:
        name = generator_name(problem.generators, index, problem.names)
        raise GsimError(f"{name} is not split into Pauli rotations: its terms do not commute.")
    return rotations


def _require_commuting_evolutions(problem: Problem) -> None:
    for segment, _ in segments(problem.schedule.steps):
        summands = (problem.generators[k] for k in (segment.generators if segment.joint else ()))
        if not strings_commute(summands):
            raise GsimError("An evolution's terms do not commute, so its light cone has no edge.")


def layer_ends(outline: Outline, gates: GateList) -> list[int]:
    """Return the number of gates up to the end of each layer.

    A new layer begins where a generator, or a gate of the circuit as written, occurs again.
    """
    position = np.full(outline.angles + 1, -1)
    free = [leaf for leaf in leaves(outline.instructions) if isinstance(leaf, FreeGates)]
    for instruction, end in zip(
        free, [*(instruction.first for instruction in free[1:]), outline.angles]
    ):
        size = max(len(instruction.generators), 1)
        position[instruction.first : end] = (
            instruction.first + np.arange(end - instruction.first) % size
        )
    ends = []
    seen: set[tuple[str, int]] = set()
    for _, rotations in itertools.groupby(range(len(gates.run)), gates.run.__getitem__):
        gate = next(rotations)
        written = int(position[gates.angle[gate]])
        names = {("generator", int(gates.generator[gate])), ("position", written)} - {
            ("position", -1)
        }
        if names & seen:
            ends.append(gate)
            seen.clear()
        seen |= names
    return [*ends, len(gates.run)]

"""A problem as one list of rotations about Pauli strings."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, ranges
from ..._base.errors import GsimError
from ..._base.limits import check_size
from ..._circuit.instructions import FreeGates, Outline, leaves
from ..._circuit.rotations import Rotation, as_rotations
from ..._circuit.schedule import LocalNoise, Segment, UniformNoise, run_counts, segments, unrolled
from ..._formats.rotations import strings_commute
from ..._ir.problem import Problem
from ..._operators.terms import expanded_size, generator_name
from ..._spaces.modes import String


class GateList(NamedTuple):
    """Gate t turns about strings[string[t]] by rate[t] times the angle in the place angle[t]."""

    strings: list[String]
    string: Array
    rate: Array
    angle: Array
    #: The problem's generator that each comes from, and the number of that one's run among all.
    generator: Array
    run: Array
    #: Each step of noise, with the number of the gates before it.
    noises: list[tuple[int, UniformNoise | LocalNoise]]

    def chosen(self, times: Array) -> "GateList":
        columns = (self.string, self.rate, self.angle, self.generator, self.run)
        string, rate, angle, generator, run = (column[times] for column in columns)
        return GateList(self.strings, string, rate, angle, generator, run, self.noises)


def gates_of(problem: Problem) -> GateList:
    steps = problem.schedule.steps
    runs = run_counts(steps, len(problem.generators))
    sizes = [min(expanded_size(generator), 2**62) for generator in problem.generators]
    check_size(int(runs @ sizes), problem.max_dim, "The circuit has {} rotations")
    rotations = [_rotations_of(problem, k) if runs[k] else [] for k in range(len(runs))]
    _require_commuting_evolutions(problem)

    number: dict[String, int] = {}
    listed = [rotation for own in rotations for rotation in own]
    string = np.array([number.setdefault(own.string, len(number)) for own in listed], np.int64)
    rate, fixed = np.array([own[1:] for own in listed], float).reshape(-1, 2).T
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


def _rotations_of(problem: Problem, index: int) -> list[Rotation]:
    rotations = as_rotations(problem.generators[index])
    if rotations is None:
        name = generator_name(problem.generators, index, problem.names)
        raise GsimError(f"{name} is not split into Pauli rotations: its terms do not commute.")
    return rotations


def _require_commuting_evolutions(problem: Problem) -> None:
    for segment, _ in segments(problem.schedule.steps):
        own = (problem.generators[k] for k in (segment.generators if segment.joint else ()))
        if not strings_commute(own):
            raise GsimError("An evolution's terms do not commute, so its light cone has no edge.")


def layer_ends(outline: Outline, gates: GateList) -> list[int]:
    """The number of gates up to the end of each layer. One begins where a gate comes again."""
    place = np.full(outline.angles + 1, -1)
    free = [leaf for leaf in leaves(outline.instructions) if isinstance(leaf, FreeGates)]
    for part, end in zip(free, [*(part.first for part in free[1:]), outline.angles]):
        size = max(len(part.generators), 1)
        place[part.first : end] = part.first + np.arange(end - part.first) % size
    ends = []
    seen: set[tuple[str, int]] = set()
    for _, own in itertools.groupby(range(len(gates.run)), gates.run.__getitem__):
        gate = next(own)
        written = int(place[gates.angle[gate]])
        names = {("generator", int(gates.generator[gate])), ("place", written)} - {("place", -1)}
        if names & seen:
            ends.append(gate)
            seen.clear()
        seen |= names
    return [*ends, len(gates.run)]

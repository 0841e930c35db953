"""The order in which the engine runs a problem's generators and its noise."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Array


class Segment(NamedTuple):
    """These generators' gates, first to last; or if `joint`, one gate of their sum.

    In turn k[d] of the d-th loop around it, gate g takes the angle first[g] + Σ k[d] strides[d, g].
    """

    generators: Array
    first: Array
    strides: Array
    joint: bool = False


class UniformNoise(NamedTuple):
    """X, Y and Z errors on every qubit, by the places of their rates. -1 stands for none."""

    rates: tuple[int, ...]


class LocalNoise(NamedTuple):
    """Any other noise: this one of the problem's groups of channels."""

    number: int


class Loop(NamedTuple):
    times: int
    steps: "tuple[Step, ...]"


Step: TypeAlias = Segment | UniformNoise | LocalNoise | Loop


class Schedule(NamedTuple):
    """After the circuit's own `angles` comes one that is always 1, for the fixed gates."""

    steps: tuple[Step, ...]
    angles: int


def leaf_steps(
    steps: Sequence[Step], counts: tuple[int, ...] = ()
) -> Iterator[tuple[Segment | UniformNoise | LocalNoise, tuple[int, ...]]]:
    """Each step that is no loop, with the lengths of the loops around it."""
    for step in steps:
        if isinstance(step, Loop):
            yield from leaf_steps(step.steps, (*counts, step.times))
        else:
            yield step, counts


def unrolled(
    steps: Sequence[Step], turns: tuple[int, ...] = ()
) -> Iterator[Segment | UniformNoise | LocalNoise]:
    """The same course with no loops."""
    for step in steps:
        if isinstance(step, Loop):
            for turn in range(step.times):
                yield from unrolled(step.steps, (*turns, turn))
        elif isinstance(step, Segment):
            first = step.first + np.array(turns, int) @ step.strides
            yield step._replace(first=first, strides=step.strides[:0])
        else:
            yield step


def run_counts(steps: Sequence[Step], generators: int) -> Array:
    """How often each generator's gate runs."""
    runs = np.zeros(generators)
    for segment, counts in segments(steps):
        np.add.at(runs, segment.generators, math.prod(counts))
    return runs


def fixed_generators(schedule: Schedule, generators: int) -> Array:
    """Whether each generator has no gate with a free angle."""
    is_fixed = np.ones(generators, bool)
    for segment, _ in segments(schedule.steps):
        is_fixed[segment.generators[segment.first != schedule.angles]] = False
    return is_fixed


def unwrapped(step: Step) -> tuple[Step, tuple[int, ...]]:
    """What lies inside the loops that hold only one step each, and their lengths."""
    counts: tuple[int, ...] = ()
    while isinstance(step, Loop) and len(step.steps) == 1:
        counts += (step.times,)
        (step,) = step.steps
    return step, counts


def segments(steps: Sequence[Step]) -> list[tuple[Segment, tuple[int, ...]]]:
    return [(step, counts) for step, counts in leaf_steps(steps) if isinstance(step, Segment)]


def has_noise(steps: Sequence[Step]) -> bool:
    return any(not isinstance(step, Segment) for step, _ in leaf_steps(steps))


def angle_indices(segment: Segment, counts: tuple[int, ...]) -> Array:
    """Which angle each gate takes, with a row for each time that the stretch runs."""
    turns = np.indices(counts).reshape(len(counts), math.prod(counts))
    return segment.first + turns.T @ segment.strides

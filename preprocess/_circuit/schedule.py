"""The order in which the engine runs a problem's generators and its noise.

A schedule is a list of steps. A segment is a run of gates, each given by the index of its generator
and the index of its angle. A loop repeats a list of steps, with new angles in each iteration. The
other steps are noise.

All angles lie in one flat vector: the circuit's own, and then a constant 1 for the fixed gates. A
segment stores the index of each gate's first angle, and how far each enclosing loop advances that
index. So a loop takes the same space for any number of iterations.

For example, `sequence(Circuit([A, B], layers=5), rotation(C, 0.3))` has the generators A, B and 0.3
C, ten angles, and these steps:

    Loop(times=5, steps=(Segment(generators=[0, 1], first=[0, 1], strides=[[2, 2]]),))
    Segment(generators=[2], first=[10], strides=[])

In iteration k, A takes angle 2k and B takes angle 2k + 1. The last gate takes angle 10, the
constant.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Array


class Segment(NamedTuple):
    """The gates of these generators, first to last; or if `joint`, one gate of their sum.

    `generators` and `first` have the shape (gates,), and `strides` has (enclosing loops, gates). In
    iteration k[d] of loop d, outermost first, gate g takes the angle first[g] + Σ k[d] strides[d,
    g].
    """

    generators: Array
    first: Array
    strides: Array
    joint: bool = False


class UniformNoise(NamedTuple):
    """X, Y and Z errors on every qubit, by the indices of their rates. -1 stands for no error."""

    rates: tuple[int, ...]


class LocalNoise(NamedTuple):
    """Any other noise: the channels in `Problem.channels[number]`."""

    number: int


class Loop(NamedTuple):
    """Runs its steps so many times."""

    times: int
    steps: "tuple[Step, ...]"


Step: TypeAlias = Segment | UniformNoise | LocalNoise | Loop


class Schedule(NamedTuple):
    """The steps, and the number of the circuit's angles, which is also the constant's index."""

    steps: tuple[Step, ...]
    angles: int


def leaf_steps(
    steps: Sequence[Step], counts: tuple[int, ...] = ()
) -> Iterator[tuple[Segment | UniformNoise | LocalNoise, tuple[int, ...]]]:
    """Yield each step that is not a loop, with the lengths of its loops, outermost first."""
    for step in steps:
        if isinstance(step, Loop):
            yield from leaf_steps(step.steps, (*counts, step.times))
        else:
            yield step, counts


def unrolled(
    steps: Sequence[Step], iterations: tuple[int, ...] = ()
) -> Iterator[Segment | UniformNoise | LocalNoise]:
    """Yield the steps in the order in which they run, with every loop unrolled."""
    for step in steps:
        if isinstance(step, Loop):
            for iteration in range(step.times):
                yield from unrolled(step.steps, (*iterations, iteration))
        elif isinstance(step, Segment):
            first = step.first + np.array(iterations, int) @ step.strides
            yield step._replace(first=first, strides=step.strides[:0])
        else:
            yield step


def run_counts(steps: Sequence[Step], generators: int) -> Array:
    """Return how often each generator's gate runs, as (generators,)."""
    runs = np.zeros(generators)
    for segment, counts in segments(steps):
        np.add.at(runs, segment.generators, math.prod(counts))
    return runs


def fixed_generators(schedule: Schedule, generators: int) -> Array:
    """Return a mask of shape (generators,), true for those that occur only in fixed gates."""
    is_fixed = np.ones(generators, bool)
    for segment, _ in segments(schedule.steps):
        is_fixed[segment.generators[segment.first != schedule.angles]] = False
    return is_fixed


def unwrapped(step: Step) -> tuple[Step, tuple[int, ...]]:
    """Strip off the loops that hold just one step. Return what is inside, and their lengths."""
    counts: tuple[int, ...] = ()
    while isinstance(step, Loop) and len(step.steps) == 1:
        counts += (step.times,)
        (step,) = step.steps
    return step, counts


def segments(steps: Sequence[Step]) -> list[tuple[Segment, tuple[int, ...]]]:
    """List each segment with the lengths of the loops around it, outermost first."""
    return [(step, counts) for step, counts in leaf_steps(steps) if isinstance(step, Segment)]


def has_noise(steps: Sequence[Step]) -> bool:
    return any(not isinstance(step, Segment) for step, _ in leaf_steps(steps))


def angle_indices(segment: Segment, counts: tuple[int, ...]) -> Array:
    """Return each gate's angle index as (iterations, gates), in loops of the lengths `counts`."""
    iterations = np.indices(counts).reshape(len(counts), math.prod(counts))
    return segment.first + iterations.T @ segment.strides

"""Regroup a schedule into few and short sweeps, however its circuit was written.

Each sweep is compiled on its own, and its tables grow with its gates. So steps that repeat are
rolled into a loop, and many short loops are unrolled into one segment. The gates keep their order
and their angles. Work is counted in entries of the generators' couplings.
"""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gsim_jax._engine.fixed_angles import with_shared_generators
from gsim_jax._engine.repeats import likely_periods, repeats
from gsim_jax._preprocess import Array, ir

#: One more sweep delays the first call as much as tables of this many entries do.
_SWEEP_WORK = 50_000
#: Up to this many sweeps side by side stay as they were written.
_FEW_SWEEPS = 4
#: Among more of them, a loop is unrolled if that adds at most this many entries.
_SHORT_LOOP = 4_000


class Regrouped(NamedTuple):
    """A schedule, and the angles of its fixed gates, which follow the circuit's own."""

    schedule: ir.Schedule
    fixed_angles: Array


def regrouped(gates: ir.ScheduledGates) -> Regrouped:
    """Return an equivalent schedule that is quicker to compile."""
    steps, angles = gates.schedule
    segments = [segment for segment, _ in ir.segments(steps)]
    fixed = np.ones(int(any(segment.first.max() == angles for segment in segments)))
    if not segments:
        return Regrouped(gates.schedule, fixed)
    roller = _Roller(gates, 1 + max(int(segment.generators.max()) for segment in segments))
    best = Regrouped(ir.Schedule(roller.regrouped(steps, 0), angles), fixed)
    count = len(ir.segments(best.schedule.steps))
    if count > _FEW_SWEEPS and len(fixed) and (shared := with_shared_generators(gates)):
        rolled = roller.regrouped(shared[0], 0)
        if len(ir.segments(rolled)) < count:
            return Regrouped(ir.Schedule(rolled, angles), shared[1])
    return best


class _Items:
    """Steps as a list in which each gate of a sequential segment is an item, as is any other step.

    Items with equal `keys` differ at most in their first angles.
    """

    def __init__(self, steps: Sequence[ir.Step], work: Array, angles: int) -> None:
        self._steps = steps
        numbers: dict[Hashable, int] = {}
        keys, works = [], []
        for step in steps:
            if isinstance(step, ir.Segment) and not step.joint:
                keys.append(3 * step.generators + 1 + np.sign(step.first - angles))
                works.append(work[step.generators])
            else:
                keys.append(np.array([-1 - numbers.setdefault(_form_of(step), len(numbers))]))
                inner = (work[segment.generators].sum() for segment, _ in ir.segments([step]))
                works.append(np.array([_SWEEP_WORK + sum(inner)]))
        self.keys = np.concatenate(keys)
        self._starts = np.cumsum([0, *map(len, keys)])
        self._work_before = np.append(0, np.cumsum(np.concatenate(works)))
        self._others_before = np.append(0, np.cumsum(self.keys < 0))

    def gains(self, begins: Array, times: Array, period: int) -> Array:
        """Return the work that is saved by making a loop of each of these stretches."""
        saved = (times - 1) * (self._work_before[begins + period] - self._work_before[begins])
        cuts = np.isin([begins, begins + times * period], self._starts, invert=True).sum(0)
        has_others = self._others_before[begins + period] > self._others_before[begins]
        return saved - _SWEEP_WORK * (cuts + 2 * has_others)

    def steps(self, begin: int, end: int) -> Iterator[ir.Step]:
        """Yield the steps that these items make."""
        low, high = np.searchsorted(self._starts, [begin + 1, end])
        for number in range(low - 1, high) if begin < end else ():
            step, start = self._steps[number], self._starts[number]
            if isinstance(step, ir.Segment) and not step.joint:
                own = slice(max(begin - start, 0), end - start)
                step = ir.Segment(step.generators[own], step.first[own], step.strides[:, own])
            yield step


class _Roller:
    """Regroups lists of steps. `depth` is always the number of loops around them."""

    def __init__(self, gates: ir.ScheduledGates, generators: int) -> None:
        self._angles = gates.schedule.angles
        rotations = gates.pauli_rotations.generator if gates.pauli_rotations else np.zeros(0, int)
        entries = gates.couplings.entries_of_each()
        counts = np.bincount(rotations, minlength=max(generators, len(entries)))
        self._has_rotations = counts > 0
        self._work = np.maximum(counts + np.pad(entries, (0, len(counts) - len(entries))), 1)

    def regrouped(self, steps: Sequence[ir.Step], depth: int) -> tuple[ir.Step, ...]:
        steps = [
            step._replace(steps=self.regrouped(step.steps, depth + 1))
            if isinstance(step, ir.Loop)
            else step
            for step in steps
        ]
        if len(ir.segments(steps)) > _FEW_SWEEPS:
            steps = list(self._merged(steps, depth))
        while steps and (rolled := self._rolled(steps, depth)):
            steps = rolled
        return tuple(steps)

    def _merged(self, steps: Sequence[ir.Step], depth: int) -> Iterator[ir.Step]:
        """Yield the steps, with neighbouring segments and short loops as one segment."""
        for kind, group in itertools.groupby(steps, self._kind):
            neighbours = list(group)
            if kind is None or len(neighbours) == 1:
                yield from neighbours
            else:
                generators, first, strides, _ = zip(*(_unrolled(s, depth) for s in neighbours))
                yield ir.Segment(np.hstack(generators), np.hstack(first), np.hstack(strides))

    def _kind(self, step: ir.Step) -> bool | None:
        """Steps of one kind may share a segment. A step that must stay on its own has None."""
        core, counts = ir.unwrapped(step)
        if not isinstance(core, ir.Segment) or core.joint:
            return None
        if (math.prod(counts) - 1) * self._work[core.generators].sum() > _SHORT_LOOP:
            return None
        return bool(self._has_rotations[core.generators].any())

    def _rolled(self, steps: Sequence[ir.Step], depth: int) -> list[ir.Step] | None:
        """Make loops of the period that saves the most, or return None if there is none."""
        items = _Items(steps, self._work, self._angles)
        best: list[tuple[int, int, ir.Loop]] = []
        most = 0
        for period in likely_periods(items.keys):
            begins, times = repeats(items.keys, period)
            gains = items.gains(begins, times, period)
            if gains[gains > 0].sum() <= most:
                continue
            loops = [
                (begins[k], begins[k] + times[k] * period, loop, gains[k])
                for k in np.flatnonzero(gains > 0)
                if (loop := _loop_of(items, int(begins[k]), int(times[k]), period, depth))
            ]
            if (gain := sum(found[3] for found in loops)) > most:
                best, most = [found[:3] for found in loops], gain
            if 2 * sum(end - begin for begin, end, _ in best) > len(items.keys):
                break
        rolled: list[ir.Step] = []
        done = 0
        for begin, end, loop in best:
            rolled += items.steps(done, begin)
            rolled.append(loop._replace(steps=self.regrouped(loop.steps, depth + 1)))
            done = end
        return [*rolled, *items.steps(done, len(items.keys))] if best else None


def _form_of(step: ir.Step) -> Hashable:
    """Return all of a step but its first angles."""
    if isinstance(step, ir.Loop):
        return step.times, tuple(map(_form_of, step.steps))
    if isinstance(step, ir.Segment):
        return tuple(step.generators.tolist()), tuple(step.strides.ravel().tolist()), step.joint
    return isinstance(step, ir.UniformNoise), step


def _loop_of(items: _Items, begin: int, times: int, period: int, depth: int) -> ir.Loop | None:
    """Return a repeating stretch as a loop, or None unless its angles advance evenly."""
    segments = ir.segments(list(items.steps(begin, begin + times * period)))
    tables = [np.vstack([segment.first, segment.strides[:depth]]) for segment, _ in segments]
    table = np.hstack([np.zeros((1 + depth, 0), int), *tables]).reshape(1 + depth, times, -1)
    shifts = np.diff(table, axis=1)
    if (shifts[0] != shifts[0, 0]).any() or shifts[1:].any():
        return None
    remaining = shifts[0, 0]

    def in_loop(step: ir.Step) -> ir.Step:
        nonlocal remaining
        if isinstance(step, ir.Loop):
            return step._replace(steps=tuple(map(in_loop, step.steps)))
        if isinstance(step, ir.Segment):
            own, remaining = np.split(remaining, [len(step.first)])
            return step._replace(strides=np.insert(step.strides.astype(int), depth, own, axis=0))
        return step

    return ir.Loop(times, tuple(map(in_loop, items.steps(begin, begin + period))))


def _unrolled(step: ir.Step, depth: int) -> ir.Segment:
    """Return a segment, or loops around one, as a segment."""
    segment, counts = ir.unwrapped(step)
    assert isinstance(segment, ir.Segment)
    first = ir.angle_indices(segment._replace(strides=segment.strides[depth:]), counts)
    times = len(first)
    strides = np.tile(segment.strides[:depth], times)
    return ir.Segment(np.tile(segment.generators, times), first.ravel(), strides)

"""Let fixed gates that differ only in their angles share a generator.

A fixed gate's angle is a factor of its generator, so rotations that load data all look different.
With that factor as an angle of the schedule, they can run in one loop.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator

import numpy as np

from gsim_jax._preprocess import Array, ir, tools


def with_shared_generators(gates: ir.ScheduledGates) -> tuple[tuple[ir.Step, ...], Array] | None:
    """Return the new steps and the angles of their fixed gates, or None if nothing is shared.

    Those angles follow the circuit's own: first the 1 of the gates that stay as they are, and then
    one for each other gate.
    """
    steps, angles = gates.schedule
    multiples: dict[Hashable, list[tuple[int, float]]] = defaultdict(list)
    for generator, direction, size in _directions(gates):
        multiples[direction].append((generator, size))
    shared: dict[int, tuple[int, float]] = {}
    for alike in multiples.values():
        largest, unit = max(alike, key=lambda multiple: abs(multiple[1]))
        if len(alike) > 1:
            shared |= {generator: (largest, size / unit) for generator, size in alike}
    fixed = [1.0]

    def rewritten(step: ir.Step) -> ir.Step:
        if isinstance(step, ir.Loop):
            return step._replace(steps=tuple(map(rewritten, step.steps)))
        if not isinstance(step, ir.Segment):
            return step
        generators, first = step.generators.copy(), step.first.copy()
        for gate in np.flatnonzero(first == angles):
            if generators[gate] in shared:
                generators[gate], angle = shared[generators[gate]]
                first[gate] = angles + len(fixed)
                fixed.append(angle)
        return step._replace(generators=generators, first=first)

    return (tuple(map(rewritten, steps)), np.array(fixed)) if shared else None


def _directions(gates: ir.ScheduledGates) -> Iterator[tuple[int, Hashable, float]]:
    """Yield each generator of a fixed gate, a key that its multiples share, and its factor."""
    steps, angles = gates.schedule
    used = [segment.generators[segment.first == angles] for segment, _ in ir.segments(steps)]
    generators = np.unique(np.concatenate(used))
    couplings = gates.couplings.of(generators)
    owner = couplings.angle[couplings.factor]
    is_idle = np.ones(len(generators), bool)
    for own in tools.groups(owner):
        size = couplings.value[own[0]]
        factor = couplings.factor[own] - couplings.factor[own[0]]
        columns = (factor, couplings.row[own], couplings.col[own], couplings.value[own] / size)
        is_idle[owner[own[0]]] = False
        yield int(generators[owner[own[0]]]), tuple(column.tobytes() for column in columns), size
    if gates.pauli_rotations:
        owner, flips, signs, power, rate, fixed = gates.pauli_rotations.of(generators)
        is_idle[owner] = False
        for own in tools.groups(owner):
            if (size := rate[own[0]]) and not fixed[own].any():
                strings = (flips[own], signs[own], power[own], rate[own] / size)
                key = ("strings", *(column.tobytes() for column in strings))
                yield int(generators[owner[own[0]]]), key, size
    for generator in generators[is_idle].tolist():
        yield generator, "no effect", 1.0

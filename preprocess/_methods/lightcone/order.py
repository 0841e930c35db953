"""An equivalent order of the gates in which fewer strings are alive at once.

Going backwards, each step takes the earliest gate that nothing later holds up. So one qubit is
finished before the next is begun, and the state cuts its strings down early.
"""

import heapq
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.compiling import kernel
from ..._spaces.modes import String
from .cones import Lists, clashes, letter_table, times_of_each
from .gates import GateList


def swept(gates: GateList, symmetries: list[String], n: int) -> GateList:
    """A circuit that opens with gates on several qubits stays: those prune best together."""
    idle = set(symmetries)
    acting = (gates.strings[row] for row in gates.string if gates.strings[row] not in idle)
    x, z = next(acting, (0, 0))
    if (x | z).bit_count() != 1:
        return gates
    table = letter_table(gates.strings, n)
    if (clashing := clashes(table, table)) is None:
        return gates
    times = np.arange(len(gates.string))
    noises_before = np.searchsorted([time for time, _ in gates.noises], times, side="right")
    neighbours = Lists(clashing.indptr, clashing.indices)
    order = _backwards(neighbours, times_of_each(gates.string, len(gates.strings)), noises_before)
    return gates.chosen(order[::-1])


@kernel
def _backwards(neighbours: Lists, times: Lists, noises_before: Array) -> Array:
    """No gate passes noise. last[s] is the latest gate of string s that is still to be taken."""
    ends = times.bounds[1:].copy()
    last = np.full(len(ends), -1)
    for string in range(len(ends)):
        if ends[string] > times.bounds[string]:
            last[string] = times.items[ends[string] - 1]
    waits_for = np.zeros(len(ends), np.int64)
    ready: Any = [(np.int64(0), np.int64(0), np.int64(0)) for _ in range(0)]

    def offer(string: Any) -> None:
        if last[string] >= 0 and not waits_for[string]:
            heapq.heappush(ready, (-noises_before[last[string]], last[string], np.int64(string)))

    for string in range(len(ends)):
        for other in neighbours.items[neighbours.bounds[string] : neighbours.bounds[string + 1]]:
            waits_for[string] += last[other] > last[string]
        offer(string)
    order = np.empty(len(times.items), np.int64)
    for step in range(len(order)):
        _, order[step], string = heapq.heappop(ready)
        ends[string] -= 1
        last[string] = times.items[ends[string] - 1] if ends[string] > times.bounds[string] else -1
        for other in neighbours.items[neighbours.bounds[string] : neighbours.bounds[string + 1]]:
            if last[other] > last[string]:
                waits_for[string] += 1
                waits_for[other] -= 1
                offer(other)
        offer(string)
    return order

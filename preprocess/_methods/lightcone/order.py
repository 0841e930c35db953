"""Reorder commuting gates so that fewer Pauli strings have to be kept at once.

From the end of the circuit, each step takes the earliest gate that commutes with all remaining
later ones. So one qubit is finished before the next is begun, and strings that cannot contribute
for the state are dropped early.
"""

import heapq

import numpy as np

from ..._base.arrays import Array
from ..._base.compiling import kernel
from ..._base.kernel_types import Ints
from ..._spaces.modes import String
from .cones import RaggedLists, anticommutation, letter_table, lists_of, times_of_each
from .gates import GateList


def in_sweep_order(gates: GateList, symmetries: list[String], n: int) -> GateList:
    """Return the gates in an equivalent order that sweeps over the qubits.

    The order stays as it is if the first gate that is no symmetry of the states acts on several
    qubits, since such opening gates prune best together.
    """
    idle = set(symmetries)
    acting = (gates.strings[row] for row in gates.string if gates.strings[row] not in idle)
    x, z = next(acting, (0, 0))
    if (x | z).bit_count() != 1:
        return gates
    table = letter_table(gates.strings, n)
    if (anticommuting := anticommutation(table, table)) is None:
        return gates
    times = np.arange(len(gates.string))
    noises_before = np.searchsorted([time for time, _ in gates.noises], times, side="right")
    neighbours = lists_of(anticommuting)
    order = _reverse_order(
        neighbours, times_of_each(gates.string, len(gates.strings)), noises_before
    )
    return gates.chosen(order[::-1])


def _order_cost(neighbours: RaggedLists, times: RaggedLists, _: Array) -> float:
    return float((np.diff(times.bounds) * (4 + 1.5 * np.diff(neighbours.bounds))).sum())


@kernel(cost=_order_cost)
def _reverse_order(neighbours: RaggedLists, times: RaggedLists, noises_before: Ints) -> Array:
    """Return the indices of the gates in their new order, from the last to the first.

    `neighbours` lists the strings that anticommute with each string, and `times` its gates. No gate
    moves past noise. last[s] is the latest gate of string s that is still to be taken.
    """
    string: int | np.int64
    count = len(times.bounds) - 1
    ends = np.empty(count, np.int64)
    last = np.empty(count, np.int64)
    waits_for = np.empty(count, np.int64)
    for string in range(count):
        ends[string] = times.bounds[string + 1]
        last[string] = times.items[ends[string] - 1] if ends[string] > times.bounds[string] else -1
        waits_for[string] = 0
    ready: list[tuple[np.int64, np.int64, np.int64]] = [
        (np.int64(0), np.int64(0), np.int64(0)) for _ in range(0)
    ]

    def offer(string: "int | np.int64") -> None:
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

"""Ordering lone planes as chains that walk along the rows, and finding how far they reach.

Planes on different rows commute, so any order that keeps each row's own is the same circuit.
"""

import heapq
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gsim_jax._preprocess import Array


class Chains(NamedTuple):
    """Chain k is the links from begin[k] to begin[k + 1].

    A link's plane joins its row to that of the link before it. The first link has the plane -1.
    """

    begin: Array
    row: Array
    plane: Array


class Reach(NamedTuple):
    """What one round can touch, if only the rows at an interval of positions are not zero."""

    position: Array
    #: For each position, the lowest and the highest one whose row can flow into it.
    row_sources: tuple[Array, Array]
    #: The same for each chain.
    chain_sources: tuple[Array, Array]

    def after(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The intervals, ends included, after the round."""
        first, stop = _meeting(self.row_sources, low, high)
        return first, stop - 1

    def chains(self, low: Array, high: Array) -> tuple[Array, Array]:
        """For each interval, a range of chains outside which all turn only zeros."""
        return _meeting(self.chain_sources, low, high)


def positions_of(first: Array, second: Array, parts: int, height: int) -> Array:
    """A place for each row, part by part, such that the two rows of a plane lie close."""
    size = parts * height
    ends = (np.append(first, second), np.append(second, first))
    graph = sp.csr_array((np.ones(len(ends[0]), bool), ends), (size, size))
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    if order[0] > order[-1]:  # rows that were in order already stay so
        order = order[::-1]
    order = order[np.argsort(order // height, kind="stable")]
    return np.argsort(order)


def make_chains(first: Array, second: Array, position: Array) -> tuple[Chains, Reach]:
    """The planes (first[k], second[k]), which run in this order, as chains.

    A chain goes on as long as the next plane on its last row has nothing else to wait for. The
    next one starts with the plane whose sources end at the lowest position. So the work moves
    along the rows as a wave, through all layers of the round, and finds them in the first cache.
    """
    ends = list(zip(first.tolist(), second.tolist()))
    plane_sources, row_sources = _sources(ends, position)
    queues = _Queues(ends, len(position), priority=plane_sources[1].tolist())
    begin = []
    links: list[tuple[int, int]] = []
    while (plane := queues.lowest_ready()) is not None:
        begin.append(len(links))
        queues.take(plane)
        tail, head = ends[plane]
        if queues.ready_on(head) is None:
            tail, head = head, tail
        links += [(tail, -1), (head, plane)]
        while (plane := queues.ready_on(head)) is not None:
            queues.take(plane)
            head = sum(ends[plane]) - head
            links.append((head, plane))
    row, planes = np.array(links).T
    chains = Chains(np.array([*begin, len(links)]), row, planes)

    own = np.where(planes < 0, np.roll(planes, -1), planes)
    lowest = np.minimum.reduceat(plane_sources[0][own], begin)
    highest = np.maximum.reduceat(plane_sources[1][own], begin)
    return chains, Reach(position, _monotonic(*row_sources), _monotonic(lowest, highest))


class _Queues:
    """Each row's planes in their order. A plane is ready when it is next on both of its rows."""

    def __init__(self, ends: list[tuple[int, int]], size: int, priority: list[int]) -> None:
        self._ends = ends
        self._priority = priority
        self._waiting: list[list[int]] = [[] for _ in range(size)]  # the next plane is the last
        for plane in reversed(range(len(ends))):
            for row in ends[plane]:
                self._waiting[row].append(plane)
        self._heap: list[tuple[int, int]] = []
        for row in range(size):
            self._offer(row)

    def ready_on(self, row: int) -> int | None:
        """The row's next plane, if that is ready."""
        if not self._waiting[row]:
            return None
        plane = self._waiting[row][-1]
        other = sum(self._ends[plane]) - row
        return plane if self._waiting[other][-1] == plane else None

    def lowest_ready(self) -> int | None:
        while self._heap:
            _, plane = heapq.heappop(self._heap)
            if self.ready_on(self._ends[plane][0]) == plane:  # or else a chain has taken it
                return plane
        return None

    def take(self, plane: int) -> None:
        for row in self._ends[plane]:
            self._waiting[row].pop()
        for row in self._ends[plane]:
            self._offer(row)

    def _offer(self, row: int) -> None:
        if (plane := self.ready_on(row)) is not None:
            heapq.heappush(self._heap, (self._priority[plane], plane))


def _sources(ends: list[tuple[int, int]], position: Array) -> tuple[Array, Array]:
    """The lowest and the highest position that flows into each plane, and into each position."""
    lowest = position.tolist()
    highest = position.tolist()
    of_planes = []
    for i, j in ends:
        lowest[i] = lowest[j] = min(lowest[i], lowest[j])
        highest[i] = highest[j] = max(highest[i], highest[j])
        of_planes.append((lowest[i], highest[i]))
    of_rows = np.array([lowest, highest])
    return np.array(of_planes).T, of_rows[:, np.argsort(position)]


def _monotonic(lowest: Array, highest: Array) -> tuple[Array, Array]:
    """Looser bounds that never fall along the list, so that they can be searched."""
    return np.minimum.accumulate(lowest[::-1])[::-1], np.maximum.accumulate(highest)


def _meeting(sources: tuple[Array, Array], low: Array, high: Array) -> tuple[Array, Array]:
    """For each interval, the range of the items whose sources meet it."""
    lowest, highest = sources
    return np.searchsorted(highest, low), np.searchsorted(lowest, high, side="right")

"""Reorder Givens rotations into chains, and bound how far they spread an array's nonzero rows.

Rotations on disjoint rows commute, so any order that keeps the order on each row gives the same
circuit. A chain is a sequence of rotations on the rows (a, b), (b, c), (c, d), ..., in which the
shared row can stay in a register. The rotations that are reordered together, those of one layer or
a few, form a round.

Each row gets a position on a line, such that coupled rows lie close. The sources of a row or a
rotation are the positions at the start of the round on which its result depends: its backward
light cone. If they all hold zeros, it can be skipped.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gsim_jax._preprocess import Array


class Chains(NamedTuple):
    """Chains as lists of links. Chain k has the links from begin[k] to begin[k + 1].

    Link l applies rotation[l] to row[l - 1] and row[l]. The first link of a chain only names the
    row that it starts from, and has the rotation -1.
    """

    begin: Array
    row: Array
    rotation: Array


class Reach(NamedTuple):
    """What one round can change in an array that is zero outside an interval of positions."""

    #: The position of each row, from `positions_of`.
    position: Array
    #: For each position, a lower and an upper bound on its sources.
    row_sources: tuple[Array, Array]
    #: The same for each chain.
    chain_sources: tuple[Array, Array]

    def after(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the intervals, ends included, to which [low, high] spread in the round."""
        first, stop = _overlapping(self.row_sources, low, high)
        return first, stop - 1

    def chains(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return each interval's range (first, stop) of chains. All others rotate only zeros."""
        return _overlapping(self.chain_sources, low, high)


def positions_of(first: Array, second: Array, blocks: int, height: int) -> Array:
    """Give each row a position, such that the coupled rows first[k] and second[k] lie close.

    This is the reverse Cuthill-McKee order, within each of the `blocks` blocks of `height` rows.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # noqa: PLC0415

    size = blocks * height
    ends = (np.append(first, second), np.append(second, first))
    graph = sp.csr_array((np.ones(len(ends[0]), bool), ends), (size, size))
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    if order[0] > order[-1]:  # rows that were in order already stay so
        order = order[::-1]
    order = order[np.argsort(order // height, kind="stable")]
    return np.argsort(order)


def make_chains(first: Array, second: Array, position: Array) -> tuple[Chains, Reach]:
    """Group the rotations on the rows (first[k], second[k]), which act in this order, into chains.

    A chain goes on as long as the next rotation on its last row has nothing else to wait for. The
    next chain starts with the ready rotation whose sources end at the lowest position. So the work
    moves along the rows as a wavefront through all layers of the round, and stays in the L1 cache.
    """
    ends = list(zip(first.tolist(), second.tolist()))
    rotation_sources, row_sources = _sources(ends, position)
    queues = _RowQueues(ends, len(position), priority=rotation_sources[1].tolist())
    begin = []
    links: list[tuple[int, int]] = []
    while (rotation := queues.lowest_ready()) is not None:
        begin.append(len(links))
        queues.take(rotation)
        tail, head = ends[rotation]
        if queues.ready_on(head) is None:
            tail, head = head, tail
        links += [(tail, -1), (head, rotation)]
        while (rotation := queues.ready_on(head)) is not None:
            queues.take(rotation)
            head = sum(ends[rotation]) - head
            links.append((head, rotation))
    row, rotations = np.array(links).T
    chains = Chains(np.array([*begin, len(links)]), row, rotations)

    # A chain's first link has no rotation, so it takes the sources of the second.
    of_link = np.where(rotations < 0, np.roll(rotations, -1), rotations)
    lowest = np.minimum.reduceat(rotation_sources[0][of_link], begin)
    highest = np.maximum.reduceat(rotation_sources[1][of_link], begin)
    return chains, Reach(position, _monotonic(*row_sources), _monotonic(lowest, highest))


def rows_handed_on(chains: Chains) -> Array:
    """Count for each chain the rows that the next can take over one by one, as it finishes them.

    That one must start on rows of its own, and end along the first rows of this one. Otherwise the
    count is zero.
    """

    def count(leader: list[int], follower: list[int]) -> int:
        if leader[0] not in follower[1:]:
            return 0
        head = follower[: follower.index(leader[0], 1)]
        shared = follower[len(head) :]
        are_distinct = len({*head, *leader}) == len(head) + len(leader)
        return len(shared) if are_distinct and shared == leader[:-1][: len(shared)] else 0

    rows = chains.row.tolist()
    of_chains = (rows[begin:end] for begin, end in itertools.pairwise(chains.begin.tolist()))
    return np.array([*itertools.starmap(count, itertools.pairwise(of_chains)), 0])


class _RowQueues:
    """The rotations that wait on each row. One is ready when it is next on both of its rows."""

    def __init__(self, ends: list[tuple[int, int]], size: int, priority: list[int]) -> None:
        self._ends = ends
        self._priority = priority
        # Each queue is stored in reverse, so its next rotation is its last item.
        self._waiting: list[list[int]] = [[] for _ in range(size)]
        for rotation in reversed(range(len(ends))):
            for row in ends[rotation]:
                self._waiting[row].append(rotation)
        self._heap: list[tuple[int, int]] = []
        for row in range(size):
            self._push_if_ready(row)

    def ready_on(self, row: int) -> int | None:
        """Return the row's next rotation if it is ready, or else None."""
        if not self._waiting[row]:
            return None
        rotation = self._waiting[row][-1]
        other = sum(self._ends[rotation]) - row
        return rotation if self._waiting[other][-1] == rotation else None

    def lowest_ready(self) -> int | None:
        """Return the ready rotation with the lowest `priority`, or None once all are taken."""
        while self._heap:
            _, rotation = heapq.heappop(self._heap)
            if self.ready_on(self._ends[rotation][0]) == rotation:  # or else a chain has taken it
                return rotation
        return None

    def take(self, rotation: int) -> None:
        """Remove a ready rotation from both of its queues, which may make others ready."""
        for row in self._ends[rotation]:
            self._waiting[row].pop()
        for row in self._ends[rotation]:
            self._push_if_ready(row)

    def _push_if_ready(self, row: int) -> None:
        if (rotation := self.ready_on(row)) is not None:
            heapq.heappush(self._heap, (self._priority[rotation], rotation))


def _sources(ends: list[tuple[int, int]], position: Array) -> tuple[Array, Array]:
    """Return the lowest and highest source of each rotation and each position.

    The shapes are (2, rotations) and (2, positions).
    """
    lowest = position.tolist()
    highest = position.tolist()
    of_rotations = []
    for i, j in ends:
        lowest[i] = lowest[j] = min(lowest[i], lowest[j])
        highest[i] = highest[j] = max(highest[i], highest[j])
        of_rotations.append((lowest[i], highest[i]))
    of_rows = np.array([lowest, highest])
    return np.array(of_rotations).T, of_rows[:, np.argsort(position)]


def _monotonic(lowest: Array, highest: Array) -> tuple[Array, Array]:
    """Loosen the bounds until neither decreases along the list, which allows a binary search."""
    return np.minimum.accumulate(lowest[::-1])[::-1], np.maximum.accumulate(highest)


def _overlapping(sources: tuple[Array, Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Return for each interval the range (first, stop) of the items whose sources overlap it."""
    lowest, highest = sources
    return np.searchsorted(highest, low), np.searchsorted(lowest, high, side="right")

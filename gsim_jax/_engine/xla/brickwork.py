"""Lay local Givens rotations out as a brick wall, whatever their order and their rows' labels.

The rows stand on a line, which is cut into equal cells. A brick acts on two neighbouring cells: on
the cells a and a + 1 at the times t for which t - a is even. It holds a few steps, each of which is
a set of rotations on disjoint rows. On the Ising chain, a cell is a row and a brick a rotation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsim_jax._engine.chains import positions_of
from gsim_jax._preprocess import Array, ir

#: A cell has at most this many rows, and a brick at most this many steps.
_MAX_CELL = 8
_MAX_STEPS = 4
#: After this many layers, each one lies about as the one before it did.
_SETTLED = 4


class Brickwork(NamedTuple):
    """Where the rotations lie. In layer l, rotation k is in step[k] at time[k] + l * period."""

    #: The rows of a cell, and the steps of a brick.
    cell: int
    steps: int
    #: The position of each row on the line.
    position: Array
    time: Array
    step: Array
    period: int

    def duration(self, layers: int) -> int:
        """Return the number of times that this many layers take up."""
        return int(self.time.max()) + 1 + (layers - 1) * self.period


def brickworks(givens: ir.Couplings, blocks: int, height: int, layers: int) -> Iterator[Brickwork]:
    """Yield some ways to lay out the rotations, or none if they are not local."""
    as_given = np.arange(blocks * height)
    reordered = positions_of(givens.row, givens.col, blocks, height)
    for line in [as_given] if np.array_equal(as_given, reordered) else [as_given, reordered]:
        for cell, position in _cells(givens, line):
            for steps in range(1, _MAX_STEPS + 1):
                brickwork = _scheduled(givens, position, cell, steps, min(layers, _SETTLED))
                yield brickwork
                if brickwork.period == 2:  # no layer can be shorter
                    break


def _cells(givens: ir.Couplings, line: Array) -> Iterator[tuple[int, Array]]:
    """Yield sizes of a cell, with the shifted line, for which no rotation skips over a cell."""
    first, second = line[givens.row], line[givens.col]
    reach = int(np.abs(first - second).max())
    for cell in range(reach // 2 + 1, min(reach, _MAX_CELL) + 1):
        for shift in range(cell):
            if np.abs((first + shift) // cell - (second + shift) // cell).max() <= 1:
                yield cell, line + shift
                break


def _scheduled(
    givens: ir.Couplings, position: Array, cell: int, steps: int, layers: int
) -> Brickwork:
    """Run some layers with each rotation as early as it can be, and repeat the last of them.

    A tick counts the steps of all times on end.
    """
    order = np.argsort(givens.factor, kind="stable")
    rows = np.stack([givens.row, givens.col])
    low, high = np.sort(position[rows] // cell, axis=0)
    # A rotation within one cell fits at any time, and one between two cells at every other.
    barred_parity = np.where(low == high, -1, high % 2)
    rotations = list(zip(*rows[:, order].tolist(), barred_parity[order].tolist()))
    free_from = [0] * len(position)
    for _ in range(layers):
        ticks = []
        for i, j, barred in rotations:
            earliest = max(free_from[i], free_from[j])
            if earliest // steps % 2 == barred:
                earliest += steps - earliest % steps
            free_from[i] = free_from[j] = earliest + 1
            ticks.append(earliest)
    tick = np.empty(len(order), int)
    tick[order] = ticks

    # On each row, the next layer must begin after this one has ended.
    busy = int((np.array(free_from)[rows] - tick).max())
    time, step = np.divmod(tick, steps)
    period = 2 * -(-busy // (2 * steps))
    return Brickwork(cell, steps, position, time - time.min() // 2 * 2, step, period)

"""Cut a brick wall into diamonds, and build the tables from which their matrices are made.

A brick is a diamond of level 0. One of the next level is twice as wide, and is made of four:

        [ last  ]
    [ left ][ right ]
        [ first ]

The diamonds of the top level that lie side by side form a tier, which is a block-diagonal matrix.
Each tier is shifted against the one before by half a diamond. The line of rows is padded and closed
to a circle, so all tiers have one shape. The tables cover one group of tiers, and serve each one.
"""

import math
from typing import NamedTuple

import numpy as np

from gsim_jax._engine.xla.brickwork import Brickwork
from gsim_jax._preprocess import Array, ir

#: A group's matrices have about this many entries at most, so memory does not grow with depth.
_GROUP_ENTRIES = 2**19
#: A diamond has at most this many rows. Larger ones compile more slowly, and run no faster.
_MAX_SIDE = 16


class Cut(NamedTuple):
    """The sizes with which a brick wall is cut."""

    levels: int
    #: The rows of a diamond of the top level, and the number of those in a tier.
    side: int
    across: int
    #: The tiers of a group, the number of groups, and the layers from one group to the next.
    tiers: int
    groups: int
    stride: int

    @property
    def rows(self) -> int:
        """The rows of the circle."""
        return self.side * self.across


class DiamondTables(NamedTuple):
    """The bricks of one group, as an array (steps, rows, rows, bricks), and their rotations.

    Each level lists the first diamonds of all those of the next level, then the left, the right and
    the last ones. The top level is listed tier by tier.
    """

    cut: Cut
    #: The position of each row on the circle. Tier k begins at the position k * side / 2.
    position: Array
    #: A rotation's angle is rate * theta[layer + group * stride, gate], or zero past theta's ends.
    layer: Array
    gate: Array
    rate: Array
    #: For each entry of the bricks, its index in (0, 1, the cosines, the sines). Below the
    #: diagonal, it is negated.
    source: Array
    #: For each rotation, the index of its sine in the flattened bricks.
    sine_at: Array


def cuts_of(brickwork: Brickwork, layers: int) -> list[Cut]:
    """Return the sizes for each level that could be the top one."""
    count = (_MAX_SIDE // (2 * brickwork.cell)).bit_length()
    return [_cut(brickwork, levels, layers) for levels in range(count)]


def _cut(brickwork: Brickwork, levels: int, layers: int) -> Cut:
    half = 2**levels  # in cells, and also the time from one tier to the next
    side = 2 * half * brickwork.cell
    across = int(brickwork.position.max()) // side + 1
    tiers = math.ceil((brickwork.duration(layers) - 1) / half) + 1
    groups = math.ceil(tiers * across * side**2 * brickwork.steps / _GROUP_ENTRIES)
    # Groups look alike if they are whole layers and whole diamonds apart.
    unit = math.lcm(2, brickwork.period // math.gcd(brickwork.period, half))
    in_group = min(unit * math.ceil(tiers / (groups * unit)), tiers)
    stride = in_group * half // brickwork.period
    return Cut(levels, side, across, in_group, math.ceil(tiers / in_group), stride)


def diamond_tables(
    givens: ir.Couplings, brickwork: Brickwork, cut: Cut, layers: int
) -> DiamondTables:
    """Build the tables of one group."""
    cell, period = brickwork.cell, brickwork.period
    brick_time, brick_cell = _bricks(cut, cell)
    begin, end = brick_time.min(), brick_time.max() + 1
    brick_at = np.full((end - begin + period, cut.rows // cell), -1)
    brick_at[brick_time - begin, brick_cell] = np.arange(len(brick_time))

    # Every rotation, in each layer in which it falls between these times.
    layer = np.arange(math.ceil((end - begin) / period))[:, None]
    layer = layer - (brickwork.time - begin) // period
    time = brickwork.time + layer * period
    ends = brickwork.position[np.stack([givens.row, givens.col])]
    low = ends.min(0) // cell
    left = low - (low - brickwork.time) % 2
    brick = brick_at[time - begin, left]
    is_met = (layer < layers) & (layer + (cut.groups - 1) * cut.stride >= 0)
    chosen = np.nonzero((brick >= 0) & is_met)
    rotation = chosen[1]
    brick, step = brick[chosen], brickwork.step[rotation]
    i, j = np.sort(ends - left * cell, axis=0)[:, rotation]

    source = np.zeros((brickwork.steps, 2 * cell, 2 * cell, len(brick_time)), np.int32)
    source[:, np.arange(2 * cell), np.arange(2 * cell)] = 1
    cosine, sine = 2 + np.arange(2 * len(rotation)).reshape(2, -1)
    source[step, i, i, brick] = source[step, j, j, brick] = cosine
    source[step, i, j, brick] = source[step, j, i, brick] = sine
    return DiamondTables(
        cut=cut,
        position=brickwork.position,
        layer=layer[chosen],
        gate=givens.angle[givens.factor[rotation]],
        rate=(np.sign(ends[1] - ends[0]) * givens.value)[rotation],
        source=source,
        sine_at=np.ravel_multi_index((step, i, j, brick), source.shape),
    )


def _bricks(cut: Cut, cell: int) -> tuple[Array, Array]:
    """Return the time and the left cell of each brick of the first group."""
    half = 2**cut.levels
    tier, place = np.divmod(np.arange(cut.tiers * cut.across), cut.across)
    time = tier * half
    left = time + 2 * half * place
    while half := half // 2:
        time = np.concatenate([time - half, time, time, time + half])
        left = np.concatenate([left + half, left, left + 2 * half, left + half])
    return time, left % (cut.rows // cell)

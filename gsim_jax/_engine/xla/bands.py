"""Tables for multiplying a few layers out into one band matrix B.

With the rows in a good order, a few layers of local gates couple only rows that are at most a
bandwidth w apart. Columns of B that lie over 2 w apart then share no row, and can be added up
without loss. So B is found by sweeping a narrow array: the identity with such columns added.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsim_jax._engine.chains import positions_of
from gsim_jax._engine.fusion import earliest_steps
from gsim_jax._preprocess import Array, lowering, tools

#: Arrays with fewer entries stay in cache, where a plain sweep is fast.
_LEAST_ENTRIES = 2**14
#: The costs for one entry of an array, in multiplications of a matrix product: of a step forward,
#: of a step backward, and of copying it.
_FORWARD = 6
_BACKWARD = 40
_COPY = 6
#: A panel of B has about this many rows.
_SIDE = 20
#: Bands are used only if they promise this speed-up.
_LEAST_GAIN = 1.25


class Bands(NamedTuple):
    """The index tables of B, which is held as dense panels of consecutive rows.

    Each block's rows are sorted, and padded to whole panels. A position counts in that order. An
    index past the end of its array stands for a zero.
    """

    #: The layers in one B.
    layers: int
    #: The narrow array, whose image Z holds the entries of B.
    identity: Array
    #: For each block and position, its row; and for each block and row, its position. Both count
    #: on through the blocks.
    row: Array
    position: Array
    #: For each panel, the positions of its columns.
    window: Array
    #: For each panel, its entries in B and in Bᵀ, as indices into the flattened Z.
    entries: Array
    transposed: Array
    #: For each entry of Z, where it stands in the flattened B.
    origin: Array


def bands_of(compiled: lowering.CompiledGates, shape: tuple[int, ...], layers: int) -> Bands | None:
    """Return the cheapest bands for an array of this shape, or None if single steps are cheaper."""
    if compiled.basis_changes or len(compiled.expansions.row) or math.prod(shape) < _LEAST_ENTRIES:
        return None
    blocks, height, columns = shape
    givens = compiled.givens
    position = positions_of(givens.row, givens.col, blocks, height)
    step_of_rotation = earliest_steps(compiled, blocks * height)[givens.factor]
    steps = [
        (givens.row[members], givens.col[members]) for members in tools.groups(step_of_rotation)
    ]
    # A step with few rotations touches only their rows.
    steps_of_layer = min(len(steps), 4 * len(givens.row) / (blocks * height))

    least_cost = layers * steps_of_layer * columns * (_FORWARD + _BACKWARD) / _LEAST_GAIN
    best = None
    for count, bandwidth in zip(range(1, layers + 1), _bandwidths(steps, position)):
        narrow, _, window = _sizes(bandwidth, height)
        chunks = math.ceil(layers / count)
        sweeping = chunks * count * steps_of_layer * narrow * (2 * _FORWARD + _BACKWARD)
        multiplying = chunks * (window + 4 * _COPY) * (columns + 2 * height)
        cost = sweeping + multiplying + height * columns
        if cost < least_cost:
            least_cost = cost
            best = (count, bandwidth)
        if sweeping > 2 * least_cost:  # and it only grows with the bandwidth
            break
    return None if best is None else _tables(position.reshape(blocks, height) % height, *best)


def _bandwidths(steps: list[tuple[Array, Array]], position: Array) -> Iterator[int]:
    """Yield the bandwidth of the product of one layer, of two, and so on."""
    lowest = position.copy()
    highest = position.copy()
    while True:
        for first, second in steps:
            lowest[first] = lowest[second] = np.minimum(lowest[first], lowest[second])
            highest[first] = highest[second] = np.maximum(highest[first], highest[second])
        yield int(max((position - lowest).max(), (highest - position).max()))


def _sizes(bandwidth: int, height: int) -> tuple[int, int, int]:
    """Return the columns of the narrow array, and the rows and the columns of a panel."""
    panels = max(height // _SIDE, 1)
    side = math.ceil(height / panels)
    if side + 2 * bandwidth >= height:
        return min(2 * bandwidth + 1, height), height, height
    return 2 * bandwidth + 1, side, side + 2 * bandwidth


def _tables(position: Array, layers: int, bandwidth: int) -> Bands:
    """Build the tables, from each row's position within its block, as (blocks, rows)."""
    blocks, height = position.shape
    narrow, side, width = _sizes(bandwidth, height)
    padded = height + -height % side
    block = np.arange(blocks)[:, None]
    padded_position = block * padded + position
    row = np.full(blocks * padded, blocks * height)
    row[padded_position.ravel()] = np.arange(blocks * height)
    row = row.reshape(blocks, padded)

    in_panel = np.arange(padded).reshape(-1, side, 1)
    first = np.clip(in_panel[:, :1] - bandwidth, 0, padded - width)
    in_window = first + np.arange(width)

    def in_narrow(i: Array, j: Array) -> Array:
        """Return where B[i, j] stands in the flattened Z, for each panel of each block."""
        inside = (np.abs(i - j) <= bandwidth) & (np.maximum(i, j) < height)
        index = np.where(inside, row[:, i] * narrow + j % narrow, blocks * height * narrow)
        return index.reshape(-1, side, width)

    # Of the columns that were added up, one lies among `narrow` that cover the row's band.
    leftmost = np.clip(position - bandwidth, 0, height - narrow)[..., None]
    column = leftmost + (np.arange(narrow) - leftmost) % narrow
    return Bands(
        layers=layers,
        identity=np.eye(narrow)[position % narrow],
        row=row,
        position=padded_position,
        window=(block[..., None] * padded + in_window[:, 0]).reshape(-1, width),
        entries=in_narrow(in_panel, in_window),
        transposed=in_narrow(in_window, in_panel),
        origin=padded_position[..., None] * padded + column,
    )

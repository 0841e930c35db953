"""Tables for multiplying a few layers out into one band matrix B.

With the rows in a good order, a few layers of local gates join only rows at most `reach` places
apart. Columns of B that lie over 2 reach apart then share no row, and can be added up without loss.
So B is found by sweeping a narrow array, the identity with such columns added.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsim_jax._engine.chains import positions_of
from gsim_jax._engine.fusion import earliest_steps
from gsim_jax._preprocess import Array, CompiledGates, groups

#: Arrays with fewer entries stay in cache, where a plain sweep is fast.
_LEAST_ENTRIES = 2**14
#: The costs for one entry of an array, in multiplications of a matrix product: of a step forward,
#: of a step backward, and of copying it.
_FORWARD = 6
_BACKWARD = 40
_COPY = 6
#: A block of B has about this many rows.
_SIDE = 20
#: Bands are used only if they promise this speed-up.
_LEAST_GAIN = 1.25


class Bands(NamedTuple):
    """Each part's rows are put in order, and padded to whole blocks. A place counts in that order.

    An index past the end of its array stands for a zero.
    """

    #: The layers in one B.
    layers: int
    #: The narrow array, whose image Z holds the entries of B.
    identity: Array
    #: For each part and place, its row; and for each part and row, its place. Both count on
    #: through the parts.
    row: Array
    place: Array
    #: For each block of B, the places from which it takes.
    window: Array
    #: For each block, its entries in B and in Bᵀ, as indices into the flattened Z.
    entries: Array
    transposed: Array
    #: For each entry of Z, where it stands in the flattened B.
    origin: Array


def bands_of(program: CompiledGates, shape: tuple[int, ...], layers: int) -> Bands | None:
    """The cheapest bands for an array of this shape, or None if stepping through it is cheaper."""
    if program.frames or len(program.expansions.row) or math.prod(shape) < _LEAST_ENTRIES:
        return None
    parts, height, columns = shape
    planes = program.planes
    position = positions_of(planes.row, planes.col, parts, height)
    step_of_plane = earliest_steps(program, parts * height)[planes.factor]
    steps = [(planes.row[own], planes.col[own]) for own in groups(step_of_plane)]
    # A step with few planes touches only their rows.
    steps_of_layer = min(len(steps), 4 * len(planes.row) / (parts * height))

    least_cost = layers * steps_of_layer * columns * (_FORWARD + _BACKWARD) / _LEAST_GAIN
    best = None
    for count, reach in zip(range(1, layers + 1), _reaches(steps, position)):
        narrow, _, window = _sizes(reach, height)
        rounds = math.ceil(layers / count)
        sweeping = rounds * count * steps_of_layer * narrow * (2 * _FORWARD + _BACKWARD)
        multiplying = rounds * (window + 4 * _COPY) * (columns + 2 * height)
        cost = sweeping + multiplying + height * columns
        if cost < least_cost:
            least_cost = cost
            best = (count, reach)
        if sweeping > 2 * least_cost:  # and it only grows with the reach
            break
    return None if best is None else _tables(position.reshape(parts, height) % height, *best)


def _reaches(steps: list[tuple[Array, Array]], position: Array) -> Iterator[int]:
    """The farthest that a row can move in one layer, in two, and so on."""
    lowest = position.copy()
    highest = position.copy()
    while True:
        for first, second in steps:
            lowest[first] = lowest[second] = np.minimum(lowest[first], lowest[second])
            highest[first] = highest[second] = np.maximum(highest[first], highest[second])
        yield int(max((position - lowest).max(), (highest - position).max()))


def _sizes(reach: int, height: int) -> tuple[int, int, int]:
    """The columns of the narrow array, and the rows and the columns of a block."""
    blocks = max(height // _SIDE, 1)
    side = math.ceil(height / blocks)
    if side + 2 * reach >= height:
        return min(2 * reach + 1, height), height, height
    return 2 * reach + 1, side, side + 2 * reach


def _tables(position: Array, layers: int, reach: int) -> Bands:
    """`position` has the place of each row in its own part."""
    parts, height = position.shape
    narrow, side, width = _sizes(reach, height)
    padded = height + -height % side
    part = np.arange(parts)[:, None]
    place = part * padded + position
    row = np.full(parts * padded, parts * height)
    row[place.ravel()] = np.arange(parts * height)
    row = row.reshape(parts, padded)

    own = np.arange(padded).reshape(-1, side, 1)
    first = np.clip(own[:, :1] - reach, 0, padded - width)
    other = first + np.arange(width)

    def in_narrow(i: Array, j: Array) -> Array:
        """Where B[i, j] stands in Z, for each block of each part."""
        inside = (np.abs(i - j) <= reach) & (np.maximum(i, j) < height)
        index = np.where(inside, row[:, i] * narrow + j % narrow, parts * height * narrow)
        return index.reshape(-1, side, width)

    # Of the columns that were added up, one lies among `narrow` that cover the row's band.
    leftmost = np.clip(position - reach, 0, height - narrow)[..., None]
    column = leftmost + (np.arange(narrow) - leftmost) % narrow
    return Bands(
        layers=layers,
        identity=np.eye(narrow)[position % narrow],
        row=row,
        place=place,
        window=(part[..., None] * padded + other[:, 0]).reshape(-1, width),
        entries=in_narrow(own, other),
        transposed=in_narrow(other, own),
        origin=place[..., None] * padded + column,
    )

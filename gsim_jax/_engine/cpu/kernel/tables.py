"""The flat arrays that the kernel reads and writes."""

from typing import NamedTuple

from gsim_jax._preprocess import Array

#: The kinds of op; see `Tables`.
PLANES, CHAIN, ENTER, LEAVE, EXPAND = range(5)
#: The kinds of read-out; see `Form`.
LINEAR, QUADRATIC, PAIRED = range(3)
#: Rows of frame matrices are padded to a multiple of this.
PAD = 8
#: Rows of sparse matrices are padded to a multiple of this, which unrolls their short loops.
BUNDLE = 4


class Tables(NamedTuple):
    """One round, which is a layer or a few. An op is (kind, begin, end, operand):

    - PLANES turns each pair of rows in pairs[begin:end] by the slot `operand`.
    - CHAIN has a row and a slot in each of pairs[begin:end]. Each row but the first is turned
      with the one before it, by its slot.
    - ENTER multiplies rows[begin:end] by the transpose of the matrix at matrices[operand:].
    - LEAVE undoes that. The matrix that it reads follows the one of ENTER.
    - EXPAND applies exp(z A) to rows[begin:end], where z is the slot `operand`.
    """

    ops: Array
    pairs: Array
    #: In round r, slot s is the angle rate[s] * theta[r * stride + angle[s]], with theta flat.
    #: Past the end of theta it is zero.
    angle: Array
    rate: Array
    stride: int


class Blocks(NamedTuple):
    """What frames and expansions point into. A program of planes alone has None in its place."""

    rows: Array
    matrices: Array
    #: The row of A for rows[i] has values[starts[i]:stops[i]], in `columns` counted from `begin`.
    starts: Array
    stops: Array
    columns: Array
    values: Array
    #: The most rows of any frame or expansion.
    widest: int


class Tiles(NamedTuple):
    """Tile t holds columns[t] of part[t], where -1 stands for a column of zeros."""

    part: Array
    columns: Array
    #: In round r it runs the ops from spans[t, r, 0] to spans[t, r, 1]. The last span repeats.
    spans: Array


class Form(NamedTuple):
    """A read-out of one number. The terms of part p are those from first[p] to first[p + 1].

    With (i, j) = rows[k] and w = weights[p], term k is coefficient[k] times a sum over columns:

    - LINEAR: w[c] x[i, c]
    - QUADRATIC: w[c] x[i, c] x[j, c]
    - PAIRED: w[c] x[i, c] x[j, c'], where c' is the other column of c's pair
    """

    kind: int
    first: Array
    rows: Array
    coefficient: Array
    weights: Array


class Buffers(NamedTuple):
    """The arrays of one call, each with a first axis of samples.

    An input with one sample serves all. One with none is not there, nor is such an output wanted.
    """

    theta: Array
    #: The array at the start; or at the end, if its cotangent is given.
    source: Array
    cotangent: Array
    #: The array at the end; or the cotangent of the start, if that of the end is given.
    target: Array
    #: The array at the start, if the cotangent of the end is given.
    origin: Array
    #: These two are added to.
    value: Array
    gradient: Array
    #: One number, which another thread sets to make the kernel return early.
    stop: Array
